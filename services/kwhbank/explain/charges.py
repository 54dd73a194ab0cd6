"""The steps that price a period: each meter, delivery, RESA, money credit and the amount due."""

from collections.abc import Iterator

from kwhbank.explain import words
from kwhbank.explain.evidence import Evidence, Found
from kwhbank.explain.figures import amount_of, energy, money, priced
from kwhbank.explain.meter_charges import cite_rates, meter_steps
from kwhbank.explain.model import Figure, Step
from kwhbank.explain.quotes import average_figures, price_named
from kwhbank_domain import outcomes as o
from kwhbank_domain.tariff.rules import Tariff
from kwhbank_domain.units import DAY, known_sum, kwh_text


def charges(evidence: Evidence, found: Found[o.Statement], tariff: Tariff) -> Iterator[Step]:
    statement = found.outcome
    for meter in statement.meters:
        yield from meter_steps(evidence, meter, found.position)
    if delivery := delivery_figures(statement):
        text = "Each credited allocation is charged at the rate that its agreement fixed."
        rule = tariff.allocations.delivery if tariff.allocations else None
        yield Step("Delivery charge", text, delivery, [rule.clause] if rule else [])
    if tariff.resa and statement.resa:
        yield _resa(evidence, found, statement.resa, tariff)
    if statement.sales or statement.credit_adjustments or statement.opening_credit_cents != 0:
        yield _credit(evidence, found, tariff)
    yield _due(statement)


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


def credit_adjustment_figures(statement: o.Statement) -> list[Figure]:
    offered = statement.credit_adjustments
    figures = [money(f"Adjusted on {each.on}: {each.reason}", each.cents) for each in offered]
    beyond = known_sum(statement.credit_adjusted_cents, *[-each.cents for each in offered])
    return [*figures, money("Not taken: the credit stops at zero", beyond)] if beyond else figures


def sale_figures(statement: o.Statement) -> list[Figure]:
    return [priced(_sale_label(it), it.wh, it.usd_per_kwh, it.cents) for it in statement.sales]


def _sale_label(sale: o.Sale) -> str:
    label = f"Earned, {sale.period}" if sale.period else "Earned"
    if sale.retail_usd_per_kwh is None:
        return label
    return f"{label}, where retail is {words.per_kwh(sale.retail_usd_per_kwh)}"


def _resa(evidence: Evidence, found: Found[o.Statement], resa: o.Surcharge, tariff: Tariff) -> Step:
    statement, percent, cited = found.outcome, f"{words.number(resa.percent)}%", []
    if resa.use_cents is None:
        text = f"With no production meter, it is {percent} of the energy rate on a set volume."
        volume = f"{words.grouped(kwh_text(resa.wh))} kWh x {words.per_kwh(resa.usd_per_kwh)}"
        figures, working = [], f"{percent} x {volume}"
        schedule = (tariff.resa and tariff.resa.rate_schedule) or statement.meters[0].schedule
        if statement.meters[0].time_of_use:
            text += " Time-of-use prices are weighted by delivered kWh, or equally with none."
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
        cited = cite_rates(evidence, statement.meters, found.position)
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
    average = []
    if statement.sales and statement.quote and tariff.netting.sells_at_price:
        sold = "Received" if tariff.netting.method == "sale" else "Surplus"
        text += f" {sold} kWh are bought at {price_named(statement.quote)}."
        average = average_figures(statement.quote)
        clauses = list(dict.fromkeys([*clauses, statement.quote.clause]))
        cited = evidence.cite_quote(statement.quote, statement.end - DAY, found.position)
    elif statement.sales:
        percent = tariff.netting.percent_of_retail
        part = "" if percent == 100 else f"{words.number(percent)}% of "
        text += f" A surplus is valued at {part}its period's energy rate."
        clauses = list(dict.fromkeys([*clauses, tariff.netting.clause]))
    earned = known_sum(*[sale.cents for sale in statement.sales])
    terms = (
        ("+", statement.opening_credit_cents, "brought forward"),
        ("+", statement.credit_adjusted_cents, "adjusted"),
        ("+", earned, "earned"),
        ("-", statement.credit_applied_cents, "applied"),
    )
    figures = [
        money("Credit brought forward", statement.opening_credit_cents),
        *credit_adjustment_figures(statement),
        *average,
        *sale_figures(statement),
        money("Credit applied", statement.credit_applied_cents),
        money("Credit carried forward", statement.books.credit_cents, *terms, result=True),
    ]
    adjusted_by = evidence.cite(each.ref for each in statement.credit_adjustments)
    return Step("Money credit", text, figures, clauses, [*adjusted_by, *cited])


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
