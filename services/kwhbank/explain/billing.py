"""What a period was billed at, and what was paid on a payment, by the reports' own rules."""

from collections.abc import Iterator, Sequence

from kwhbank.explain import words
from kwhbank.explain.evidence import Evidence
from kwhbank.explain.figures import money
from kwhbank.explain.model import Figure, Step
from kwhbank_domain import outcomes as o
from kwhbank_domain.billing.history import BillEntry, History, Revision, entries_of
from kwhbank_domain.billing.payable import Claim, PaymentBalance, payment_balances
from kwhbank_domain.billing.unbilled import PeriodBilling, period_billings

_REMITTED = {"confirmed": "Paid", "returned": "Returned", "written_off": "Written off"}


def billing(evidence: Evidence, statement: o.Statement) -> Iterator[Step]:
    """Nothing until a bill has reached the period."""
    history = _history(evidence)
    state = next(each for each in period_billings(history) if each.end == statement.end)
    entries = [each for each in history.entries if each.end == statement.end]
    if state.kind == "statement" and not entries:
        return
    entries.sort(key=lambda entry: (entry.issued_on, entry.position))
    terms = (
        ("+", state.due_cents, "due"),
        ("-", state.billed_cents, "billed"),
        ("-", state.waived_cents, "waived"),
    )
    figures = [
        *_line_figures(entries),
        money("Billed in all", state.billed_cents),
        money("Still to adjust", state.unbilled_cents, *terms, result=True),
    ]
    cited = evidence.cite(entry.ref for entry in entries)
    yield Step("Billing", _billing_text(state, entries), figures, messages=cited)


def payment(evidence: Evidence, payment_id: str, owed: o.Payment | None) -> Step:
    """What is owed, against what was paid. `owed` is None if the books call for no payment."""
    remittances, balance = evidence.remittances(payment_id), balance_of(evidence, payment_id)
    outstanding = balance.outstanding_cents
    whom = "the beneficiary" if o.is_for_beneficiary(payment_id) else "the customer"
    text = f"It is due by {owed.due_on}." if owed else "The books call for no payment."
    if outstanding is not None and outstanding < 0:
        text += " Money already paid stays paid, so the overpayment shows as a negative amount."
        if not o.is_for_beneficiary(payment_id):
            text += " It is set against the account's other payments."
    terms = (
        ("+", balance.claim.cents, "owed"),
        ("-", balance.paid_cents, "paid"),
        ("+", balance.written_off_cents, "written off"),
    )
    figures = [
        money(f"Owed to {whom}", balance.claim.cents),
        *(money(f"{_REMITTED[each.action]} on {each.paid_on}", each.cents) for each in remittances),
        money("Outstanding", outstanding, *terms, result=True),
    ]
    if balance.set_off_cents:
        left = ("+", outstanding, "outstanding"), ("-", balance.set_off_cents, "overpaid elsewhere")
        figures.append(money("Left to pay", balance.payable_cents, *left, result=True))
    cited = evidence.cite(each.ref for each in remittances)
    return Step(f"Payment {payment_id}", text, figures, messages=cited)


def balance_of(evidence: Evidence, payment_id: str) -> PaymentBalance:
    standing = (each.outcome for each in evidence.standing(o.Remittance))
    remittances = [each for each in standing if each.paid_on <= evidence.as_of]
    owed = [each.outcome.payment for each in evidence.statements()]
    owed += [each.outcome.payment for each in evidence.true_ups()]
    claims = {payment_id: Claim(payment_id, None, 0)}
    claims |= {each.payment: Claim(each.payment, each.cutoff, 0) for each in remittances}
    for each in filter(None, owed):
        name = each.id(evidence.account)
        claims[name] = Claim(name, each.cutoff, each.cents)
    balances = payment_balances(list(claims.values()), remittances)
    return next(each for each in balances if each.claim.id == payment_id)


def _history(evidence: Evidence) -> History:
    periods = {
        latest.outcome.end: [
            Revision(
                each.posting.revision,
                each.position,
                each.outcome.due_cents if each.stands else 0,
                not each.stands,
            )
            for each in evidence.postings[latest.outcome.key]
            if isinstance(each.outcome, o.Statement)
        ]
        for latest in evidence.latest(o.Statement)
    }
    bills = [each for each in evidence.standing(o.Bill) if each.outcome.issued_on <= evidence.as_of]
    entries = [
        entry
        for each in bills
        for entry in entries_of(each.outcome, each.position, each.posting.rules)
    ]
    status = next((each.outcome for each in evidence.standing(o.AccountStatus)), None)
    terminated = any(each.outcome.reason == "termination" for each in evidence.standing(o.TrueUp))
    start, end = (status.start, status.end) if status else (None, None)
    return History(periods, entries, {}, start, end, terminated)


def _billing_text(state: PeriodBilling, entries: Sequence[BillEntry]) -> str:
    days = [
        f"on {each.issued_on}"
        + (f", at revision {each.named_revision}" if each.named_revision else "")
        for each in entries
    ]
    sentences = [f"The period was billed {' and '.join(days)}." if days else "No bill names it."]
    if not state.has_lines and state.billed_revision:
        sentences.append(f"The bills so far cover revision {state.billed_revision}.")
    if state.unbilled_cents:
        verb = "add" if state.unbilled_cents > 0 else "take off"
        sentences.append(f"The next bill must {verb} {words.usd(abs(state.unbilled_cents))}.")
    return " ".join(sentences)


def _line_figures(entries: Sequence[BillEntry]) -> Iterator[Figure]:
    for entry in entries:
        if entry.cents is not None:
            yield money(f"Billed on {entry.issued_on}", entry.cents)
        if entry.waived_cents:
            yield money(f"Waived on {entry.issued_on}", entry.waived_cents)
