"""Explain one payment, also one that was restated to nothing or paid without being owed."""

import re

from msgspec.structs import replace

from kwhbank.errors import Refused
from kwhbank.explain import true_ups, words
from kwhbank.explain.evidence import Evidence, Found
from kwhbank.explain.model import Explanation, Step
from kwhbank.explain.netting import closing_bank
from kwhbank.explain.revisions import Settled, postings, revisions
from kwhbank_domain import outcomes as o

_ID = re.compile(r"(.+):(?:termination|(year_end|overflow):(\d{4}-\d\d-\d\d))")
_LISTED = 5


def account_of(payment_id: str) -> str | None:
    """The account that a payment id names, or None if the text is not a payment id."""
    parts = _ID.fullmatch(payment_id)
    return parts[1] if parts else None


def explain_one(evidence: Evidence, payment_id: str) -> Explanation:
    key = _key(evidence, payment_id)
    chain = [each for each in evidence.postings.get(key, []) if _counts(evidence, each.outcome)]
    ever_owed = any(getattr(each.outcome, "payment", None) for each in chain)
    remittances = evidence.remittances(payment_id)
    # A true-up that pays nothing is worth explaining. A period that did not overflow is not.
    if not (ever_owed or remittances or (chain and key.startswith("true-up/"))):
        raise _no_such(evidence, payment_id)

    steps: list[Step] = []
    owed, explanation = None, Explanation(account=evidence.account, title="", summary="")
    last = chain[-1] if chain and chain[-1] is evidence.postings[key][-1] else None
    if last and last.stands and isinstance(it := last.outcome, Settled):
        tariff, owed = evidence.tariff(it), it.payment
        if isinstance(it, o.TrueUp):
            steps += true_ups.true_up(evidence, Found(it, last.posting, last.logged))
        else:
            steps += closing_bank(it, tariff)
            steps += true_ups.overflow(evidence, Found(it, last.posting, last.logged), tariff)
        explanation = replace(
            explanation,
            tariff=tariff.id,
            tariff_version=it.tariff_version,
            regulation=tariff.regulation,
        )
    paid = sum(each.cents for each in remittances)
    return replace(
        explanation,
        title=f"Payment {payment_id}",
        summary=_summary(owed, paid, ever_owed),
        payment=payment_id,
        revision=last.posting.revision if last else None,
        awaiting=list(owed.awaiting) if owed else [],
        steps=[*steps, true_ups.payment(evidence, payment_id, owed)],
        revisions=list(revisions(evidence, postings(evidence, [key] if chain else []))),
    )


def _key(evidence: Evidence, payment_id: str) -> str:
    """The key of the outcome that such a payment is part of."""
    parts = _ID.fullmatch(payment_id)
    if parts is None or parts[1] != evidence.account:
        raise _no_such(evidence, payment_id)
    return f"{'statement' if parts[2] == 'overflow' else 'true-up'}/{parts[3] or 'termination'}"


def _counts(evidence: Evidence, outcome: o.Result) -> bool:
    if isinstance(outcome, o.TrueUp):
        return outcome.cutoff <= evidence.as_of
    return outcome.reach <= evidence.as_of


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
    return f"{amount} is owed to the customer{bought}, due by {owed.due_on}. {paid}"
