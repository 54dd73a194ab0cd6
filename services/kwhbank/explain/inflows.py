"""The steps that bring kWh to a period: reads, the opening bank and allocations."""

from collections.abc import Iterator

from kwhbank.explain.evidence import Evidence, Found
from kwhbank.explain.figures import energy
from kwhbank.explain.model import Citation, Figure, Step
from kwhbank.explain.words import grouped, kwh, number
from kwhbank_domain import facts as f
from kwhbank_domain import outcomes as o
from kwhbank_domain.tariff.rules import Tariff
from kwhbank_domain.units import kwh_text


def reads(evidence: Evidence, statement: o.Statement) -> Step:
    meters, figures = statement.meters, []
    text = "Delivered kWh flow from the utility to the customer, and received kWh the other way."
    for meter in meters:
        figures += [
            energy(f"Meter {meter.meter} delivered", meter.delivered_wh),
            energy(f"Meter {meter.meter} received", meter.received_wh),
        ]
        if meter.produced_wh is not None:
            figures.append(energy(f"Meter {meter.meter} produced", meter.produced_wh))
        if meter.demand_kw is not None:
            figures.append(Figure(f"Meter {meter.meter} demand", f"{meter.demand_kw:f}", "kW"))
        if len(meter.reads) > 1:
            text += f" Meter {meter.meter}'s reads, with any of a meter it replaced, count as one."
        if meter.estimated:
            text += f" The read of {meter.meter} is an estimate, which an actual read will replace."
    for name, day in statement.books.read_through.items():
        text += f" Meter {name} has read dates of its own, and is counted up to {day}."
    if len(meters) > 1:
        delivered = [("+", meter.delivered_wh, "") for meter in meters]
        received = [("+", meter.received_wh, "") for meter in meters]
        figures += [
            energy("Delivered", statement.delivered_wh, *delivered, result=True),
            energy("Received", statement.received_wh, *received, result=True),
        ]
    cited = evidence.cite(ref for meter in meters for ref in meter.reads)
    return Step("Meter reads", text, figures, messages=cited)


def opening_bank(evidence: Evidence, found: Found[o.Statement], tariff: Tariff) -> Iterator[Step]:
    statement, cited = found.outcome, []
    if tariff.netting.method != "kwh" and not (statement.opening_bank_wh or statement.adjustments):
        return
    if evidence.statements()[0].outcome == statement:
        text = "The bank starts from the balance that the account opened with"
        cited = evidence.cite_facts(found.position, lambda it: isinstance(it, f.AccountOpened))
    else:
        text = f"The bank is brought forward from the period to {statement.start}"
    true_ups = (each.outcome for each in evidence.true_ups())
    between = [str(each.cutoff) for each in true_ups if each.books.through == statement.start]
    text += f", as the true-up of {between[-1]} left it." if between else "."

    brought_wh, figures = statement.opening_bank_wh - statement.adjusted_wh, []
    terms = [("+", brought_wh, "brought forward")]
    if statement.adjustments:
        text += " Adjustments and transfers dated before the period's end enter it."
        figures.append(energy("Brought forward", brought_wh))
        terms.append(("+", sum(each.wh for each in statement.adjustments), "adjusted"))
    for each in statement.adjustments:
        what = f"Moved from account {each.from_account}" if each.from_account else "Adjusted"
        figures.append(energy(f"{what} on {each.on}", each.wh))
    if short_wh := statement.adjusted_wh - sum(each.wh for each in statement.adjustments):
        text += " The bank never goes below zero, so part of the deduction has no effect."
        terms.append(("+", short_wh, "not there to take"))
    cited += evidence.cite(each.ref for each in statement.adjustments)
    if origins := {each.from_account for each in statement.adjustments if each.from_account}:
        cited += evidence.cite_facts(
            found.position,
            lambda it: isinstance(it, f.BankTransferred) and it.from_account in origins,
        )
    figures.append(energy("Opening bank", statement.opening_bank_wh, *terms, result=True))
    yield Step("Opening bank", text, figures, [tariff.netting.clause], cited)


def allocations(evidence: Evidence, found: Found[o.Statement], tariff: Tariff) -> Iterator[Step]:
    statement = found.outcome
    if not statement.allocations:
        return
    figures: list[Figure] = []
    cited: list[Citation] = []
    for allocation in statement.allocations:
        more_figures, more_cited = _allocation(evidence, allocation, found.position)
        figures += more_figures
        cited += [each for each in more_cited if each not in cited]
    taken = [("+", each.wh, "") for each in statement.allocations]
    figures.append(energy("Allocated", statement.allocated_wh, *taken, result=True))
    text = (
        "A facility's output is split by share, to the Wh. The account takes the part that falls "
        "on its days of service, in the first period that ends after them."
    )
    clauses = [tariff.allocations.clause] if tariff.allocations else []
    yield Step("Allocations", text, figures, clauses, cited)


def _allocation(
    evidence: Evidence, taken: o.Allocation, position: int
) -> tuple[list[Figure], list[Citation]]:
    identity = taken.facility, taken.start, taken.end
    status = next(
        each.outcome
        for each in evidence.standing(o.AllocationStatus)
        if (each.outcome.facility, each.outcome.start, each.outcome.end) == identity
    )
    label = f"From {taken.facility}, {taken.start} to {taken.end}"
    if status.direct:
        figures = [energy(label, status.wh)]
        cited = evidence.cite_facts(
            position,
            lambda it: (
                isinstance(it, f.AllocationCredited) and (it.facility, it.start, it.end) == identity
            ),
        )
    else:
        figures, cited = _share(evidence, status, label, position)
    if status.lapsed_wh:
        lapsed = "-", status.lapsed_wh, "lapsed"
        figures.append(energy("On days of service", taken.wh, ("+", status.wh, ""), lapsed))
    return figures, cited


def _share(
    evidence: Evidence, status: o.AllocationStatus, label: str, position: int
) -> tuple[list[Figure], list[Citation]]:
    """Trace an allocation to the facility's read, as they stood when the period was posted."""
    subject, mine = f"facility/{status.facility}", (evidence.account, status.start, status.wh)
    for share in evidence.before(position, subject, o.AllocationShare, status.end):
        if (share.account, share.start, share.wh) == mine:
            break
    else:
        return [energy(label, status.wh)], []
    outputs = evidence.before(position, subject, o.FacilityOutput)
    output = next(each for each in outputs if each.start <= share.start < each.end)
    days, all_days = (share.end - share.start).days, (output.end - output.start).days
    part = f" x {days}/{all_days} days" if days != all_days else ""
    shared = f"{grouped(kwh_text(output.wh))} kWh"
    if output.consumed_wh:
        shared = f"({kwh(output.generated_wh)} generated - {kwh(output.consumed_wh)} consumed)"
    working = f"{shared}{part} x {number(share.percent)}%"
    sets = evidence.cite_shares(subject, share.start, position)
    return [Figure(label, kwh_text(share.wh), "kWh", working)], evidence.cite([output.ref]) + sets
