"""The steps that price one meter: the energy in each part of the period, and the fixed charges."""

from collections.abc import Iterator, Sequence
from datetime import timedelta

from kwhbank.explain import words
from kwhbank.explain.evidence import Evidence
from kwhbank.explain.figures import amount_of, money, priced
from kwhbank.explain.model import Citation, Figure, Step
from kwhbank_domain import outcomes as o
from kwhbank_domain.tariff.energy_charges import Line
from kwhbank_domain.tariff.fixed_charges import FixedCharge
from kwhbank_domain.tariff.rate_parts import RatePart
from kwhbank_domain.tariff.rates import Rate, Tiers

ROUNDING = "Each line is rounded half up to the cent, and kWh credits never reduce a fixed charge."


def meter_steps(evidence: Evidence, meter: o.MeterBill, position: int) -> Iterator[Step]:
    title, rate = f"Charges on meter {meter.meter}", meter.rate
    if rate is None:
        text = f"Rate {meter.schedule} is not published for the days that it must price."
        yield Step(title, text, [money("Charges", None, result=True)])
        return
    if len(meter.parts) > 1:
        for index, part in enumerate(meter.parts):
            yield _part(meter, rate, index, evidence.cite_rate(part.rate, position))
        text = f"The parts' energy charges, and the fixed charges for their days. {ROUNDING}"
        figures = _part_totals(meter, rate)
    else:
        text = f"Priced on {_version(rate)}. {ROUNDING}{_tier_text(meter, rate, 0)}"
        figures = [_line(line, meter, rate) for line in meter.lines]
    if meter.parts and (days := sum(part.days for part in meter.parts)) != meter.parts[0].of_days:
        text += (
            f" {days} days is not a normal period, so monthly blocks and charges are multiplied "
            f"by {days} / {meter.parts[0].of_days}."
        )
    figures += [*_fixed(meter, rate), *_totals(meter)]
    yield Step(title, text, figures, messages=cite_rates(evidence, [meter], position))


def meter_figures(meter: o.MeterBill, rate: Rate) -> list[Figure]:
    """A meter's charge lines, as on a bill."""
    dated = len(meter.parts) > 1
    return [*(_line(line, meter, rate, dated) for line in meter.lines), *_fixed(meter, rate)]


def cite_rates(evidence: Evidence, meters: Sequence[o.MeterBill], position: int) -> list[Citation]:
    rates = [meter.rate for meter in meters if meter.rate and not meter.parts]
    rates += [part.rate for meter in meters for part in meter.parts]
    return list(dict.fromkeys(it for rate in rates for it in evidence.cite_rate(rate, position)))


def _part(meter: o.MeterBill, rate: Rate, index: int, cited: list[Citation]) -> Step:
    part, days = meter.parts[index], sum(each.days for each in meter.parts)
    text = (
        f"{part.days} of the period's {days} days are priced on {_version(part.rate)}. The kWh "
        f"billed after netting are split by days.{_tier_text(meter, rate, index)}"
    )
    lines = _lines_of(meter, index)
    figures = [_line(line, meter, rate) for line in lines]
    figures.append(money("Energy charge", sum(line.cents for line in lines), result=True))
    return Step(f"Energy on meter {meter.meter}, {_dates(part)}", text, figures, messages=cited)


def _part_totals(meter: o.MeterBill, rate: Rate) -> list[Figure]:
    totals = [
        money(f"Energy, {_dates(part)}", sum(line.cents for line in _lines_of(meter, index)))
        for index, part in enumerate(meter.parts)
    ]
    return totals + [_line(line, meter, rate) for line in meter.lines if line.up_to_zero]


def _lines_of(meter: o.MeterBill, index: int) -> list[Line]:
    return [line for line in meter.lines if line.part == index and not line.up_to_zero]


def _dates(part: RatePart) -> str:
    return f"{part.start} through {part.start + timedelta(part.days - 1)}"


def _version(rate: Rate) -> str:
    season = f", in its season {rate.season}" if rate.season else ""
    return f"rate {rate.schedule}, in the version from {rate.start}{season}"


def _tiers(meter: o.MeterBill, rate: Rate, index: int, period: str) -> Tiers:
    if meter.parts:
        return meter.parts[index].tiers(period)
    return rate.period_tiers.get(period, rate.tiers)


def _tier_text(meter: o.MeterBill, rate: Rate, index: int) -> str:
    own = meter.parts[index].rate if meter.parts else rate
    if own.period_tiers:
        return " Tiers go by the meter's billed total, and the periods share each block."
    if not own.tiers:
        return ""
    edges = " and ".join(words.kwh(above_wh) for above_wh, _ in _tiers(meter, rate, index, ""))
    text = f" Tiers price the billed kWh block by block, changing above {edges} kWh"
    if not meter.parts or not (own.tiers_are_daily or _is_prorated(meter.parts[index])):
        return text + "."
    part, published = meter.parts[index], " and ".join(words.kwh(wh) for wh, _ in own.tiers)
    share = f"a day x {part.days}" if own.tiers_are_daily else f"x {part.days} / {part.of_days}"
    return f"{text} ({published} kWh {share} days)."


def _is_prorated(part: RatePart) -> bool:
    return part.days != part.of_days


def _line(line: Line, meter: o.MeterBill, rate: Rate, dated: bool = False) -> Figure:
    if line.up_to_zero:
        return money(f"{line.component.capitalize()} is at least zero", line.cents)
    tier = _tier_label(line, _tiers(meter, rate, line.part, line.period))
    dates = _dates(meter.parts[line.part]) if dated else ""
    label = ", ".join(filter(None, [line.component.capitalize(), line.period, tier, dates]))
    return priced(label, line.wh, line.usd_per_kwh, line.cents)


def _tier_label(line: Line, tiers: Tiers) -> str:
    if line.above_wh is None:
        return ""
    edges = [0, *(above_wh for above_wh, _ in tiers if above_wh)]
    tier = edges.index(line.above_wh) + 1
    if tier == 1 and len(edges) > 1:
        return f"tier 1 (first {words.kwh(edges[1])} kWh)"
    return f"tier {tier} (above {words.kwh(line.above_wh)} kWh)"


def _fixed(meter: o.MeterBill, rate: Rate) -> Iterator[Figure]:
    if meter.parts:
        yield from (_fixed_charge(each) for each in meter.fixed_charges if each.kind != "minimum")
    else:
        yield from _monthly_charges(meter, rate)
    if meter.top_up_cents:
        minimums = [each for each in meter.fixed_charges if each.kind == "minimum"]
        how = f" ({' + '.join(map(_working, minimums))})" if minimums else ""
        charged = meter.energy_cents + meter.customer_cents + meter.demand_cents
        terms = ("+", meter.minimum_cents, "minimum"), ("-", charged, "charged")
        yield money(f"Top-up to the minimum{how}", meter.top_up_cents, *terms)


def _monthly_charges(meter: o.MeterBill, rate: Rate) -> Iterator[Figure]:
    if rate.customer_cents:
        yield money("Customer charge", rate.customer_cents)
    if meter.demand_cents and meter.demand_kw:
        per_kw = words.dollars(words.price_text(rate.demand_usd_per_kw))
        working = f"{words.number(meter.demand_kw)} kW x {per_kw}/kW"
        yield Figure("Demand charge", amount_of(meter.demand_cents), "USD", working)


def _fixed_charge(charge: FixedCharge) -> Figure:
    label = ", ".join(filter(None, [f"{charge.kind.capitalize()} charge", charge.period]))
    whole = charge.kw is None and charge.days == charge.of_days
    return Figure(label, amount_of(charge.cents), "USD", None if whole else _working(charge))


def _working(charge: FixedCharge) -> str:
    price = words.dollars(words.price_text(charge.usd))
    if charge.kw is not None:
        price = f"{words.number(charge.kw)} kW x {price}/kW"
    if charge.of_days is None:
        return f"{price} x {words.counted(charge.days, 'day')}"
    if charge.days == charge.of_days:
        return price
    return f"{price} x {charge.days} / {charge.of_days} days"


def _totals(meter: o.MeterBill) -> Iterator[Figure]:
    terms = ("+", meter.energy_cents, "energy"), ("+", meter.fixed_cents, "fixed")
    yield money("Charges", meter.energy_cents + meter.fixed_cents, *terms, result=True)
    if meter.offset_cents:
        gross = words.usd(meter.offset_cents + meter.energy_cents)
        working = f"{gross} for delivered kWh - {words.usd(meter.energy_cents)} for billed kWh"
        label = "Bill credit: the energy charge saved"
        yield Figure(label, amount_of(meter.offset_cents), "USD", working)
