"""How explanations write quantities, times and what is awaited."""

from datetime import date
from decimal import Decimal

from kwhbank.contracts.tariff_files import ALWAYS
from kwhbank_domain.units import kwh_text, plain, usd_text

UNKNOWN = "?"


def grouped(amount: str | None) -> str:
    """A quantity from a report, with thousands separators."""
    return UNKNOWN if amount is None else f"{Decimal(amount):,f}"


def dollars(amount: str | None) -> str:
    text = grouped(amount)
    return f"-${text[1:]}" if text.startswith("-") else f"${text}"


def number(value: Decimal) -> str:
    return f"{plain(value):,f}"


def kwh(wh: int) -> str:
    """For a sentence. A column of figures keeps all three decimals."""
    return number(Decimal(kwh_text(wh)))


def usd(cents: int | None) -> str:
    return dollars(None if cents is None else usd_text(cents))


def price_text(price: Decimal | None) -> str | None:
    """At least two decimals, and as many more as the price has."""
    if price is None:
        return None
    whole, _, decimals = f"{plain(price):f}".partition(".")
    return f"{whole}.{decimals:0<2}"


def per_kwh(price: Decimal | None) -> str:
    return f"{dollars(price_text(price))}/kWh"


def clock(stamp: str) -> str:
    """A time as the reports stamp it, cut to the second."""
    return f"{stamp[:10]} {stamp[11:19]} UTC"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def awaited(name: str) -> str:
    """One entry of `awaiting`, as a phrase."""
    kind, _, rest = name.partition("/")
    if kind == "price":
        series, _, when = rest.rpartition(" ")
        if when.isdigit():
            return f"the {when} price in series {series}"
        return f"the price in series {series} on {when}"
    return f"the rate {rest}" if kind == "rate" else name


def since(day: date) -> str:
    """A tariff's earliest date stands for no date at all."""
    return "the start" if day == ALWAYS else str(day)
