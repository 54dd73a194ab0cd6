"""Money credit: what a period's sales earn, and how much of the credit its charges take."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from kwhbank_domain.account.settlement.charges import Charges
from kwhbank_domain.account.settlement.netting import ByPeriod
from kwhbank_domain.account.settlement.quotes import quote
from kwhbank_domain.account.terms import Terms
from kwhbank_domain.account.usage import Usage
from kwhbank_domain.outcomes import MeterBill, Quote, Sale
from kwhbank_domain.tariff.rates import mean_price
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.rules import Netting, Tariff
from kwhbank_domain.units import Value, charge, known_sum, plain


class Earnings(Value, frozen=True):
    sales: tuple[Sale, ...] = ()
    cents: int | None = 0
    quote: Quote | None = None
    awaiting: tuple[str, ...] = ()


class Credit(Value, frozen=True):
    applied_cents: int | None = 0
    closing_cents: int | None = 0


NO_EARNINGS = Earnings()
NO_CREDIT = Credit()


def earnings_from(
    sold: ByPeriod,
    usages: Sequence[Usage],
    tariff: Tariff,
    terms: Terms,
    last_day: date,
    reference: Reference,
) -> Earnings:
    """Value what is sold: at the tariff's price, or at a percent of its retail energy rate."""
    if not any(sold.values()):
        return NO_EARNINGS
    quoted = None
    if tariff.netting.sells_at_price:
        quoted = quote(tariff, terms, reference, last_day, last_day, usages[0].delivered)
    sales = tuple(
        _sale(wh, quoted.usd_per_kwh, period)
        if quoted
        else _retail_sale(wh, _energy_rate(usages, period), period, tariff.netting)
        for period, wh in sold.items()
        if wh
    )
    cents = known_sum(*[sale.cents for sale in sales])
    return Earnings(sales, cents, quoted, (quoted.name,) if quoted and cents is None else ())


def apply_credit(available: int | None, tariff: Tariff, charges: Charges) -> Credit:
    if available == 0:
        return NO_CREDIT
    room = _room_for_credit(tariff, charges)
    if room is not None and room <= 0:
        return Credit(0, available)
    if available is None or room is None:
        return Credit(None, None)
    applied = min(available, room)
    return Credit(applied, available - applied)


def _sale(wh: int, usd_per_kwh: Decimal | None, period: str) -> Sale:
    return Sale(wh, usd_per_kwh, None if usd_per_kwh is None else charge(wh, usd_per_kwh), period)


def _retail_sale(wh: int, retail: Decimal | None, period: str, rule: Netting) -> Sale:
    if retail is None or rule.percent_of_retail == 100:
        return _sale(wh, retail, period)
    usd_per_kwh = plain((retail * rule.percent_of_retail).scaleb(-2))
    return replace(_sale(wh, usd_per_kwh, period), retail_usd_per_kwh=retail)


def _energy_rate(usages: Sequence[Usage], period: str) -> Decimal | None:
    """The retail price in a period, on the first meter that received kWh in it.

    Allocated kWh have no time: they take the designated meter's prices, weighted by its use.
    """
    usage = next((each for each in usages if each.received.get(period)), usages[0])
    if period in usage.delivered or not usage.parts:
        return usage.usd_per_kwh(period)
    prices = [usage.usd_per_kwh(each) or Decimal(0) for each in usage.delivered]
    return mean_price(prices, list(usage.delivered.values()))


def _room_for_credit(tariff: Tariff, charges: Charges) -> int | None:
    if tariff.credit and tariff.credit.offsets == "bill":
        return charges.total_cents
    if charges.energy_cents is None:
        return None
    return sum(map(_energy_above_minimum, charges.meters))


def _energy_above_minimum(meter: MeterBill) -> int:
    """How much of a meter's energy charge can be offset, leaving its minimum due."""
    above_minimum = meter.energy_cents + meter.fixed_cents - meter.minimum_cents
    return max(0, min(meter.energy_cents, above_minimum))
