"""The prices of one of URDB's numbered periods."""

from decimal import Decimal
from typing import Any

from msgspec.structs import replace

from kwhbank.importers.job import quoted
from kwhbank.importers.stops import Refusal
from kwhbank.importers.urdb.records import Record, amount, number
from kwhbank_domain.facts.rates import Energy, PeriodEnergy, Tier

TIER_FIELDS = ("rate", "adj", "max", "unit", "sell")
NO_LIMIT = 10**9  # a last tier may have a huge `max` in place of none
THRESHOLDS = {"kwh": "above_kwh", "kwh daily": "above_kwh_per_day"}
UrdbTier = dict[str, Any]


def energy_prices(record: Record, period: int) -> PeriodEnergy:
    """`rate` is the bundled price, and `adj` the riders."""
    field = f"energyratestructure[{period}]"
    tiers = _tiers(record, "energyratestructure", period)
    has_riders = any(tier.get("adj") for tier in tiers)
    prices = [_energy(tier, f"{field}[{n}]", has_riders) for n, tier in enumerate(tiers)]
    *lower, last = tiers
    steps = [_step(tier, f"{field}[{n}]", prices[n + 1]) for n, tier in enumerate(lower)]
    _unit(last)
    _check_no_limit(last, f"{field}[{len(lower)}]")
    limits = [number(tier["max"], field) for tier in lower]
    if limits != sorted(set(limits)):
        raise Refusal(f"{field} has tiers whose max does not rise")
    return PeriodEnergy(bundled=prices[0].bundled, riders=prices[0].riders, tiers=tuple(steps))


def first_price(energy: Energy) -> Decimal:
    return (energy.bundled or Decimal(0)) + (energy.riders or Decimal(0))


def with_riders(energy: PeriodEnergy) -> PeriodEnergy:
    """A season must name riders of zero, or it would keep those of the rest of the year."""
    return energy if energy.riders is not None else replace(energy, riders=Decimal(0))


def demand_price(record: Record, structure: str, period: int) -> Decimal:
    field = f"{structure}[{period}]"
    tier, *higher = _tiers(record, structure, period)
    if higher:
        raise Refusal(f"{structure} has demand tiers, which cannot be priced")
    _check_no_limit(tier, f"{field}[0]")
    price = first_price(_energy(tier, f"{field}[0]", has_riders=True))
    name = "flatdemandunit" if structure == "flatdemandstructure" else "demandrateunit"
    for where, unit in ((name, record.get(name, "kW")), (field, tier.get("unit", "kW"))):
        if price and str(unit).strip().lower() != "kw":
            raise Refusal(f"{where} is in {quoted(str(unit))}; kwhbank prices demand in kW only")
    return price


def has_sell_rates(record: Record) -> bool:
    periods = (each for each in record["energyratestructure"] if isinstance(each, list))
    return any(tier.get("sell") for each in periods for tier in each if isinstance(tier, dict))


def _tiers(record: Record, structure: str, period: int) -> list[UrdbTier]:
    periods = record.get(structure)
    if not isinstance(periods, list) or period >= len(periods):
        raise Refusal(f"its schedule names period {period}, which {structure} does not have")
    tiers = periods[period]
    if not tiers or not isinstance(tiers, list) or not all(isinstance(it, dict) for it in tiers):
        raise Refusal(f"{structure}[{period}] must be a list of tiers")
    for name in (name for tier in tiers for name in tier if name not in TIER_FIELDS):
        raise Refusal(f"{structure}[{period}] has the unknown field {quoted(name)}")
    return [{name: value for name, value in tier.items() if value is not None} for tier in tiers]


def _energy(tier: UrdbTier, field: str, has_riders: bool) -> Energy:
    if "rate" not in tier:
        raise Refusal(f"{field} is a tier with no rate")
    riders = amount(tier.get("adj", "0"), f"{field}.adj") if has_riders else None
    return Energy(bundled=amount(tier["rate"], f"{field}.rate"), riders=riders)


def _step(tier: UrdbTier, field: str, prices_above: Energy) -> Tier:
    """URDB says where a tier ends, and kwhbank where the next starts."""
    unit = _unit(tier)
    if "max" not in tier:
        raise Refusal(f"{field} has no max, but another tier follows it")
    return Tier(energy=prices_above, **{THRESHOLDS[unit]: amount(tier["max"], f"{field}.max")})


def _unit(tier: UrdbTier) -> str:
    unit = str(tier.get("unit", "kWh")).strip()
    if unit.lower() not in THRESHOLDS:
        raise Refusal(f"energyratestructure has tiers in {quoted(unit)}, which cannot be priced")
    return unit.lower()


def _check_no_limit(last: UrdbTier, field: str) -> None:
    if "max" in last and number(last["max"], f"{field}.max") < NO_LIMIT:
        raise Refusal(f"{field} is the last tier and has a max, so what is above it has no price")
