"""Explain one payment, also one that was restated to nothing or paid without being owed."""

from kwhbank.errors import Refused
from kwhbank.explain import billing, true_ups, words
from kwhbank.explain.evidence import Evidence, Found
from kwhbank.explain.model import Explanation, Step
from kwhbank.explain.netting import closing_bank
from kwhbank.explain.revisions import Settled, past
from kwhbank.explain.warnings import warnings, with_caution
from kwhbank_domain import outcomes as o
from kwhbank_domain.payment_ids import parse_payment_id

_LISTED = 5


def account_of(payment_id: str) -> str | None:
    """The account that a payment id names, or None if the text is not a payment id."""
    try:
        return parse_payment_id(payment_id).account
    except ValueError:
        return None


def explain_one(evidence: Evidence, payment_id: str) -> Explanation:
    key = _key(evidence, payment_id)
    dated = [each.outcome for each in evidence.postings.get(key, []) if _counts(evidence, each)]
    ever_owed = any(it.payment for it in dated if isinstance(it, Settled))
    remittances = evidence.remittances(payment_id)
    # A true-up that pays nothing is worth explaining. A period that did not overflow is not.
    if not (ever_owed or remittances or (dated and key.startswith("true-up/"))):
        raise _no_such(evidence, payment_id)

    steps: list[Step] = []
    source: Found[Settled] | None = None
    for true_up in evidence.true_ups():
        if true_up.outcome.key == key:
            source, steps = true_up, list(true_ups.true_up(evidence, true_up))
    for period in evidence.statements():
        if period.outcome.key == key:
            source, rules = period, evidence.tariff(period.outcome)
            steps += closing_bank(period.outcome, rules)
            steps += true_ups.overflow(evidence, period, rules)
    owed = source.outcome.payment if source else None
    if owed and owed.id(evidence.account) != payment_id:  # the year end pays someone else
        owed = None
    steps.append(billing.payment(evidence, payment_id, owed))
    if source:
        steps += warnings(evidence, source.outcome.books.through, pays=bool(owed))
    paid_cents = billing.balance_of(evidence, payment_id).paid_cents
    return Explanation(
        account=evidence.account,
        title=f"Payment {payment_id}",
        summary=with_caution(_summary(owed, paid_cents, ever_owed), steps),
        payment=payment_id,
        revision=source.posting.revision if source else None,
        tariff=source.outcome.tariff if source else None,
        tariff_version=source.outcome.tariff_version if source else None,
        regulation=evidence.tariff(source.outcome).regulation if source else None,
        awaiting=list(owed.awaiting) if owed else [],
        steps=steps,
        revisions=past(evidence, [key]) if dated else [],
    )


def _key(evidence: Evidence, payment_id: str) -> str:
    """The key of the outcome that such a payment is part of."""
    if account_of(payment_id) != evidence.account:
        raise _no_such(evidence, payment_id)
    _, reason, cutoff = parse_payment_id(payment_id)
    if reason == "overflow":
        return f"statement/{cutoff}"
    return f"true-up/{cutoff or 'termination'}" + ("/tariff" if reason == "tariff_change" else "")


def _counts(evidence: Evidence, found: Found[o.Keyed]) -> bool:
    it = found.outcome
    return (it.on if isinstance(it, o.TrueUp) else it.relevant_until) <= evidence.as_of


def _no_such(evidence: Evidence, payment_id: str) -> Refused:
    owed = [each.outcome.payment for each in evidence.statements()]
    owed += [each.outcome.payment for each in evidence.true_ups()]
    latest = sorted(filter(None, owed), key=lambda each: each.cutoff)[-_LISTED:]
    ids = ", ".join(each.id(evidence.account) for each in latest)
    text = f"account {evidence.account} has no payment {payment_id}"
    return Refused(f"{text}; its latest: {ids}" if ids else text)


def _summary(owed: o.Payment | None, paid_cents: int, ever_owed: bool) -> str:
    paid = f"{words.usd(paid_cents)} has been paid." if paid_cents else "Nothing has been paid."
    if owed is None:
        return f"{'It was restated to nothing' if ever_owed else 'Nothing is owed'}. {paid}"
    amount = "An amount not yet known" if owed.cents is None else words.usd(owed.cents)
    bought = f" for {words.kwh(owed.wh)} kWh" if owed.wh else ""
    return (
        f"{amount} is owed to {owed.payee or 'the customer'}{bought}, due by {owed.due_on}. {paid}"
    )
