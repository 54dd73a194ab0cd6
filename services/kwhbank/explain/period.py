"""Explain one billing period, and any true-up or payment that follows from it."""

from collections.abc import Iterator
from datetime import date

from kwhbank.errors import Refused
from kwhbank.explain import billing, inflows, true_ups, words
from kwhbank.explain.charges import charges
from kwhbank.explain.evidence import Evidence, Found
from kwhbank.explain.model import Explanation, Step
from kwhbank.explain.netting import closing_bank, netting
from kwhbank.explain.outcome_summaries import fate, title_of
from kwhbank.explain.revisions import past
from kwhbank.explain.tariff_changes import new_tariff
from kwhbank.explain.warnings import warnings, with_caution
from kwhbank_domain import outcomes as o


def explain_period(evidence: Evidence, day: date) -> Explanation:
    found = period_of(evidence, day)
    statement, tariff = found.outcome, evidence.tariff(found.outcome)
    following = true_ups_after(evidence, statement)
    steps = [
        *new_tariff(evidence, found),
        inflows.reads(evidence, statement),
        *inflows.opening_bank(evidence, found, tariff),
        *inflows.allocations(evidence, found, tariff),
        *netting(statement, tariff),
        *closing_bank(statement, tariff),
        *charges(evidence, found, tariff),
        *billing.billing(evidence, statement),
        *true_ups.overflow(evidence, found, tariff),
        *_payment(evidence, statement.payment),
    ]
    for each in following:
        steps += [*true_ups.true_up(evidence, each), *_payment(evidence, each.outcome.payment)]
    owed = list(filter(None, [statement.payment, *(each.outcome.payment for each in following)]))
    steps += warnings(evidence, statement.end, pays=bool(owed))
    awaiting = dict.fromkeys([*statement.awaiting, *(name for p in owed for name in p.awaiting)])
    # Where a correction moved the read date, the periods that this one replaced are its past too.
    periods = (each.outcome for each in evidence.latest(o.Statement))
    keys = [it.key for it in periods if it.start < statement.end and statement.start < it.end]
    return Explanation(
        account=evidence.account,
        title=title_of(statement),
        summary=with_caution(_summary(statement, following), steps),
        start=statement.start,
        end=statement.end,
        revision=found.posting.revision,
        tariff=tariff.id,
        tariff_version=statement.tariff_version,
        regulation=tariff.regulation,
        awaiting=list(awaiting),
        steps=steps,
        revisions=past(evidence, keys, *([each.outcome.key] for each in following)),
    )


def period_of(evidence: Evidence, day: date) -> Found[o.Statement]:
    """The period that holds a day. The last period also answers for the date that it ends on."""
    statements = evidence.statements()
    for each in statements:
        if each.outcome.start <= day < each.outcome.end:
            return each
    if statements and day == statements[-1].outcome.end:
        return statements[-1]
    text = f"account {evidence.account} has no settled period"
    if statements:
        first, last = statements[0].outcome.start, statements[-1].outcome.end
        text += f" on {day}: its periods run from {first} to {last}"
    if holds := sorted((each.outcome for each in evidence.standing(o.Hold)), key=lambda h: h.until):
        text += f"; {holds[0].ref[1]} from {holds[0].ref[0]} is held: {holds[0].detail}"
    raise Refused(text)


def true_ups_after(evidence: Evidence, statement: o.Statement) -> list[Found[o.TrueUp]]:
    return [each for each in evidence.true_ups() if each.outcome.books.through == statement.end]


def _payment(evidence: Evidence, owed: o.Payment | None) -> Iterator[Step]:
    if owed:
        yield billing.payment(evidence, owed.id(evidence.account), owed)


def _summary(it: o.Statement, following: list[Found[o.TrueUp]]) -> str:
    allocated = f", and {words.kwh(it.allocated_wh)} allocated" if it.allocated_wh else ""
    due = (
        "the amount due is not yet known"
        if it.due_cents is None
        else f"{words.usd(it.due_cents)} is due"
    )
    sentences = [
        f"{words.kwh(it.delivered_wh)} kWh were delivered, {words.kwh(it.received_wh)} "
        f"received{allocated}."
    ]
    if it.opening_bank_wh != it.books.bank_wh:
        before, after = words.kwh(it.opening_bank_wh), words.kwh(it.books.bank_wh)
        sentences.append(f"The bank went from {before} to {after} kWh.")
    sentences.append(f"{words.kwh(it.billed_wh)} kWh are billed, and {due}.")
    sentences += [f"{title_of(each.outcome)}: {fate(each.outcome)}." for each in following]
    return " ".join(sentences)
