"""Make figures. The amount is always the stored one; the working only shows how it came about."""

from collections.abc import Callable, Sequence
from decimal import Decimal

from kwhbank.explain import words
from kwhbank.explain.model import Figure
from kwhbank_domain.units import kwh_text, usd_text

Term = tuple[str, int | None, str]  # + or -, an amount, and what it is


def energy(label: str, wh: int, *terms: Term, result: bool = False) -> Figure:
    return Figure(label, kwh_text(wh), "kWh", _working(terms, _kwh), result)


def money(label: str, cents: int | None, *terms: Term, result: bool = False) -> Figure:
    return Figure(label, amount_of(cents), "USD", _working(terms, words.usd), result)


def priced(label: str, wh: int, usd_per_kwh: Decimal | None, cents: int | None) -> Figure:
    return Figure(label, amount_of(cents), "USD", f"{_kwh(wh)} kWh x {words.per_kwh(usd_per_kwh)}")


def amount_of(cents: int | None) -> str | None:
    return None if cents is None else usd_text(cents)


def _kwh(wh: int | None) -> str:
    return words.grouped(None if wh is None else kwh_text(wh))


def _working(terms: Sequence[Term], show: Callable[[int | None], str]) -> str | None:
    """Terms of nothing are left out, and a lone term needs no working."""
    parts = []
    for index, (sign, amount, what) in enumerate(terms):
        if index == 0:
            parts.append(f"{show(amount)} {what}")
        elif amount is not None and amount < 0:
            parts.append(f"{'-' if sign == '+' else '+'} {show(-amount)} {what}")
        elif amount != 0:
            parts.append(f"{sign} {show(amount)} {what}")
    return " ".join(part.strip() for part in parts) if len(parts) > 1 else None
