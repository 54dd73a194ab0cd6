"""A period as a customer's statement: the same figures as its explanation, without the proof."""

from collections.abc import Iterator

from kwhbank.explain.charges import credit_adjustment_figures, delivery_figures, sale_figures
from kwhbank.explain.evidence import Evidence
from kwhbank.explain.figures import energy, money, priced
from kwhbank.explain.meter_charges import meter_figures
from kwhbank.explain.model import Figure
from kwhbank.explain.outcome_summaries import title_of
from kwhbank.explain.period import true_ups_after
from kwhbank_domain import outcomes as o


def sections(evidence: Evidence, statement: o.Statement) -> dict[str, list[Figure]]:
    """Figures by heading. A section with nothing to say is left out."""
    found = {
        "Energy": _energy(statement),
        "kWh bank": _bank(statement),
        "Charges": _charges(statement),
        "Money credit": _credit(statement),
    }
    if statement.payment:
        found["Overflow"] = _owed(statement)
    for each in true_ups_after(evidence, statement):
        found[title_of(each.outcome)] = _true_up(each.outcome)
    return {title: listed for title, figures in found.items() if (listed := list(figures))}


def _some(**moves: int) -> list[Figure]:
    return [energy(verb.capitalize(), wh) for verb, wh in moves.items() if wh]


def _energy(it: o.Statement) -> Iterator[Figure]:
    for meter in it.meters:
        whose = f", meter {meter.meter}" * (len(it.meters) > 1) + " (estimated)" * meter.estimated
        for flow in meter.time_of_use or (meter,):
            period = f", {flow.period}" if isinstance(flow, o.TimedFlow) else ""
            yield energy(f"Delivered to you{period}{whose}", flow.delivered_wh)
            yield energy(f"Received from you{period}{whose}", flow.received_wh)
    for each in it.allocations:
        yield energy(f"Allocated from {each.facility}, {each.start} to {each.end}", each.wh)
    yield energy("Billed", it.billed_wh, result=True)


def _bank(it: o.Statement) -> Iterator[Figure]:
    moves = _some(
        adjusted=it.adjusted_wh, banked=it.banked_wh, drawn=-it.drawn_wh, overflow=-it.overflow_wh
    )
    if moves or it.books.bank_wh:
        yield energy("Brought forward", it.opening_bank_wh - it.adjusted_wh)
        yield from moves
        yield energy("Closing bank", it.books.bank_wh, result=True)
        yield from (energy(f"Of which {name}", wh) for name, wh in it.books.timed_wh.items())


def _charges(it: o.Statement) -> Iterator[Figure]:
    for meter in it.meters:
        whose = f"Meter {meter.meter}: " * (len(it.meters) > 1)
        unpriced = [money(f"Charges on rate {meter.schedule}", None)]
        for each in meter_figures(meter, meter.rate) if meter.rate else unpriced:
            yield Figure(whose + each.label, each.amount, each.unit, each.working)
    yield from delivery_figures(it)
    if it.resa_cents != 0:
        yield money("RESA surcharge", it.resa_cents)
    if it.credit_applied_cents != 0:
        yield money("Money credit applied", _negated(it.credit_applied_cents))
    yield money("Amount due", it.due_cents, result=True)
    if it.offset_cents:
        yield money("Energy charges that your kWh credits saved", it.offset_cents)


def _credit(it: o.Statement) -> Iterator[Figure]:
    if it.sales or it.credit_adjustments or it.opening_credit_cents != 0:
        yield money("Brought forward", it.opening_credit_cents)
        yield from credit_adjustment_figures(it)
        yield from sale_figures(it)
        yield money("Applied", _negated(it.credit_applied_cents))
        yield money("Carried forward", it.books.credit_cents, result=True)


def _true_up(it: o.TrueUp) -> Iterator[Figure]:
    if it.opening_bank_wh:
        yield energy("Bank before", it.opening_bank_wh)
        yield from _some(bought=-it.bought_wh, forfeited=-it.forfeited_wh, moved=-it.moved_wh)
        yield energy("Bank after", it.books.bank_wh, result=True)
    if it.forfeited_cents != 0:
        yield money("Money credit forfeited", it.forfeited_cents)
    if it.payment and it.payment.payee:
        yield money(f"Given to {it.payment.payee}", it.payment.cents, result=True)
    else:
        yield from _owed(it)
    if it.books.credit_cents != 0:
        yield money("Money credit kept", it.books.credit_cents)


def _owed(it: o.Statement | o.TrueUp) -> Iterator[Figure]:
    if it.quote and isinstance(it, o.TrueUp):
        yield priced("Value of the kWh", it.bought_wh, it.quote.usd_per_kwh, it.bought_cents)
    elif it.quote and it.payment:
        yield priced("Value of the kWh", it.payment.wh, it.quote.usd_per_kwh, it.payment.cents)
    if it.payment:
        yield money(f"Payable to you by {it.payment.due_on}", it.payment.cents, result=True)


def _negated(cents: int | None) -> int | None:
    return None if cents is None else -cents
