"""The steps that price a period: each meter, delivery, RESA, money credit and the amount due."""

from collections.abc import Iterator

from kwhbank.explain import words
from kwhbank.explain.evidence import Evidence, Found
from kwhbank.explain.figures import amount_of, energy, money, priced
from kwhbank.explain.model import Figure, Step
from kwhbank_domain import outcomes as o
from kwhbank_domain.tariff.rates import Line, Rate
from kwhbank_domain.tariff.rules import Tariff
from kwhbank_domain.units import DAY, known_sum, kwh_text


def charges(evidence: Evidence, found: Found[o.Statement], tariff: Tariff) -> Iterator[Step]:
    statement = found.outcome
    for meter in statement.meters:
        yield _meter(evidence, meter, found.position)
    if delivery := delivery_figures(statement):
        text = "Each credited piece is charged at the rate that its agreement fixed."
        rule = tariff.allocations.delivery if tariff.allocations else None
        yield Step("Delivery charge", text, delivery, [rule.clause] if rule else [])
    if tariff.resa and statement.resa:
        yield _resa(evidence, found, statement.resa, tariff)
    if statement.sales or statement.opening_credit_cents != 0:
        yield _credit(evidence, found, tariff)
    yield _due(statement)


def meter_figures(meter: o.MeterBill, rate: Rate) -> list[Figure]:
    """A meter's charge lines, as on a bill."""
    figures = [
        priced(_line_label(line, rate), line.wh, line.usd_per_kwh, line.cents)
        for line in meter.lines
    ]
    if rate.customer_cents:
        figures.append(money("Customer charge", rate.customer_cents))
    if meter.demand_cents and meter.demand_kw:
        per_kw = words.dollars(words.price_text(rate.demand_usd_per_kw))
        working = f"{words.number(meter.demand_kw)} kW x {per_kw}/kW"
        figures.append(Figure("Demand charge", amount_of(meter.demand_cents), "USD", working))
    if meter.top_up_cents:
        charged = meter.energy_cents + rate.customer_cents + meter.demand_cents
        terms = ("+", rate.minimum_cents, "minimum"), ("-", charged, "charged")
        figures.append(money("Top-up to the minimum", meter.top_up_cents, *terms))
    return figures


def delivery_figures(statement: o.Statement) -> list[Figure]:
    return [
        priced(
            f"Delivery from {each.facility}, {each.start} to {each.end}",
            each.wh,
            each.delivery_usd_per_kwh,
            each.delivery_cents,
        )
        for each in statement.allocations
        if each.delivery_usd_per_kwh is not None or each.delivery_cents is None
    ]


def sale_figures(statement: o.Statement) -> list[Figure]:
    return [
        priced(f"Earned, {it.period}" if it.period else "Earned", it.wh, it.usd_per_kwh, it.cents)
        for it in statement.sales
    ]


def _meter(evidence: Evidence, meter: o.MeterBill, position: int) -> Step:
    title, rate = f"Charges on meter {meter.meter}", meter.rate
    if rate is None:
        text = f"Rate {meter.schedule} is not published for the period's last day."
        return Step(title, text, [money("Charges", None, result=True)])
    text = (
        f"Priced on rate {meter.schedule}, in the version from {rate.start}. Each line is rounded "
        "half up to the cent, and kWh credits never reduce a fixed charge."
    )
    if rate.tiers:
        edges = " and ".join(words.kwh(above_wh) for above_wh, _ in rate.tiers)
        text += f" Tiers price the billed kWh block by block, changing above {edges} kWh."
    figures = meter_figures(meter, rate)
    parts = ("+", meter.energy_cents, "energy"), ("+", meter.fixed_cents, "fixed")
    figures.append(money("Charges", meter.energy_cents + meter.fixed_cents, *parts, result=True))
    if meter.offset_cents:
        gross, net = (
            words.usd(meter.offset_cents + meter.energy_cents),
            words.usd(meter.energy_cents),
        )
        working = f"{gross} for delivered kWh - {net} for billed kWh"
        label = "Bill credit: the energy charge saved"
        figures.append(Figure(label, amount_of(meter.offset_cents), "USD", working))
    return Step(title, text, figures, messages=evidence.cite_rate(rate, position))


def _line_label(line: Line, rate: Rate) -> str:
    parts = [line.component.capitalize(), line.period]
    if line.above_wh is not None:
        edges = [0, *(above_wh for above_wh, _ in rate.tiers if above_wh)]
        tier = edges.index(line.above_wh) + 1
        if tier == 1 and len(edges) > 1:
            parts.append(f"tier 1 (first {words.kwh(edges[1])} kWh)")
        else:
            parts.append(f"tier {tier} (above {words.kwh(line.above_wh)} kWh)")
    return ", ".join(filter(None, parts))


def _resa(evidence: Evidence, found: Found[o.Statement], resa: o.Surcharge, tariff: Tariff) -> Step:
    statement, percent, cited = found.outcome, f"{words.number(resa.percent)}%", []
    if resa.use_cents is None:
        text = f"With no production meter, it is {percent} of the energy rate on a set volume."
        volume = f"{words.grouped(kwh_text(resa.wh))} kWh x {words.per_kwh(resa.usd_per_kwh)}"
        figures, working = [], f"{percent} x {volume}"
        schedule = (tariff.resa and tariff.resa.rate_schedule) or statement.meters[0].schedule
        cited = evidence.cite_schedule(schedule, statement.end - DAY, found.position)
    else:
        text = (
            f"It is {percent} of the energy charge on total use, less the energy charge billed, "
            "and at least zero."
        )
        produced_wh = sum(meter.produced_wh or 0 for meter in statement.meters)
        net_wh = statement.delivered_wh - statement.received_wh + produced_wh
        terms = (
            ("+", statement.delivered_wh, "delivered"),
            ("-", statement.received_wh, "received"),
            ("+", produced_wh, "produced"),
            ("+", resa.wh - net_wh, "as no meter's use is below zero"),
        )
        figures = [
            energy("Total use", resa.wh, *terms),
            money("Energy charge on it", resa.use_cents),
        ]
        rates = {meter.schedule: meter.rate for meter in statement.meters if meter.rate}
        cited = [it for rate in rates.values() for it in evidence.cite_rate(rate, found.position)]
        billed = min(resa.use_cents, statement.energy_cents or 0)
        working = f"{percent} x ({words.usd(resa.use_cents)} - {words.usd(billed)} billed)"
    figures.append(Figure("RESA surcharge", amount_of(statement.resa_cents), "USD", working, True))
    return Step("RESA surcharge", text, figures, [tariff.resa.clause] if tariff.resa else [], cited)


def _credit(evidence: Evidence, found: Found[o.Statement], tariff: Tariff) -> Step:
    statement, clauses, cited = found.outcome, [(tariff.credit or tariff.netting).clause], []
    if tariff.credit and tariff.credit.offsets == "bill":
        text = "Money credit offsets the whole bill, and the rest is carried forward."
    else:
        text = (
            "Money credit offsets energy charges, down to the minimum. It leaves fixed charges "
            "alone, and the rest is carried forward."
        )
    if statement.quote and tariff.netting.method == "sale":
        text += f" Received kWh are bought at {words.awaited(statement.quote.name)}."
        clauses = list(dict.fromkeys([*clauses, statement.quote.clause]))
        cited = evidence.cite_quote(statement.quote, statement.end - DAY, found.position)
    elif statement.sales:
        text += " A surplus is valued at its period's energy rate."
    earned = known_sum(*[sale.cents for sale in statement.sales])
    terms = (
        ("+", statement.opening_credit_cents, "brought forward"),
        ("+", earned, "earned"),
        ("-", statement.credit_applied_cents, "applied"),
    )
    figures = [
        money("Credit brought forward", statement.opening_credit_cents),
        *sale_figures(statement),
        money("Credit applied", statement.credit_applied_cents),
        money("Credit carried forward", statement.books.credit_cents, *terms, result=True),
    ]
    return Step("Money credit", text, figures, clauses, cited)


def _due(statement: o.Statement) -> Step:
    terms = (
        ("+", statement.energy_cents, "energy"),
        ("+", statement.fixed_cents, "fixed"),
        ("+", statement.delivery_cents, "delivery"),
        ("+", statement.resa_cents, "RESA"),
        ("-", statement.credit_applied_cents, "credit"),
    )
    due = money("Amount due", statement.due_cents, *terms, result=True)
    return Step("Amount due", "Totals add the rounded lines.", [due])
