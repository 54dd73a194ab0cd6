"""May this system connect? One finding for each of a tariff's limits."""

from collections.abc import Iterator
from decimal import Decimal

from kwhbank_domain.facts import System, Waiver
from kwhbank_domain.tariff.rules import CustomerClass, Tariff
from kwhbank_domain.units import Value, plain


class Profile(Value, frozen=True):
    """An account's particulars from some date."""

    customer_class: CustomerClass = "residential"
    average_annual_kwh: Decimal | None = None
    system: System | None = None
    waiver: Waiver | None = None


class Finding(Value, frozen=True):
    """`passed` is None where a figure that the limit needs was not given."""

    code: str
    passed: bool | None
    detail: str
    clause: str


def findings(tariff: Tariff, profile: Profile) -> Iterator[Finding]:
    system, limits = profile.system, tariff.limits
    if system is None:
        return
    if output := limits.output:
        use = profile.average_annual_kwh
        yield output_finding(system.annual_kwh, use, output.percent_of_use, output.clause)
    if rule := limits.service_entrance:
        entrance = system.service_entrance_kw
        if entrance is None:
            yield Finding(
                "over_service_entrance", None, "no service entrance kW given", rule.clause
            )
        else:
            yield _at_most(
                "over_service_entrance", system.kw, entrance, "the service entrance", rule.clause
            )
    if metering := limits.production_meter:
        needed = system.kw > metering.above_kw
        detail = (
            f"a production meter is required above {metering.above_kw} kW; this system is "
            f"{plain(system.kw)} kW and has {'one' if system.production_meter else 'none'}"
        )
        passed = system.production_meter or not needed
        yield Finding("production_meter_required", passed, detail, metering.clause)
    if size := limits.size:
        residential = size.residential_kw if profile.customer_class == "residential" else None
        most = size.kw if residential is None else residential
        whose = f"the {profile.customer_class} limit"
        yield _at_most("over_size_limit", system.kw, most, whose, size.clause)
    if sources := limits.sources:
        passed = _spelt(system.source) in map(_spelt, sources.allowed)
        detail = f"{system.source} is {'' if passed else 'not '}one of {', '.join(sources.allowed)}"
        yield Finding("source_not_eligible", passed, detail, sources.clause)


def output_finding(
    annual_kwh: Decimal | None, use_kwh: Decimal | None, percent: Decimal, clause: str
) -> Finding:
    if annual_kwh is None:
        return Finding("over_output_limit", None, "no yearly output given", clause)
    if use_kwh is None:
        detail = f"average_annual_kwh is needed to test yearly output against {percent}% of use"
        return Finding("average_use_needed", False, detail, clause)
    passed = annual_kwh * 100 <= use_kwh * percent
    detail = (
        f"yearly output of {plain(annual_kwh):,} kWh is {'within' if passed else 'over'} "
        f"{percent}% of the average annual use of {plain(use_kwh):,} kWh"
    )
    return Finding("over_output_limit", passed, detail, clause)


def breaches(tariff: Tariff, profile: Profile) -> list[Finding]:
    return [finding for finding in findings(tariff, profile) if finding.passed is False]


def _at_most(code: str, kw: Decimal, most: Decimal, whose: str, clause: str) -> Finding:
    detail = f"{plain(kw)} kW is {'within' if kw <= most else 'over'} {whose} of {plain(most)} kW"
    return Finding(code, kw <= most, detail, clause)


def _spelt(source: str) -> str:
    words = source.casefold().replace("_", " ").replace("-", " ")
    return words.removesuffix(" energy").removesuffix("power").removesuffix("electric").strip()
