"""What retractions and approvals leave behind, apart from their effect on other messages."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date

from msgspec.structs import replace

from kwhbank_domain import facts as f
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.precedence import retracted
from kwhbank_domain.messages.ruling import Ruling
from kwhbank_domain.outcomes import Hold, MessageWarning


def idle_reviews(messages: Sequence[f.Message], ruling: Ruling) -> Iterator[Hold]:
    """Holds on retractions and approvals that did nothing. Needs all the subject's messages."""
    reviews = [(m, m.data) for m in messages if isinstance(m.data, f.Review)]
    if not reviews:
        return
    known, void = {each.ref: each.data for each in messages}, retracted(messages)
    for message, review in reviews:
        approves = isinstance(review, f.MessageApproved)
        if message.ref in ruling.approved or (approves and message.ref in void):
            continue
        if review.target not in known:
            code = Code.NOTHING_TO_APPROVE if approves else Code.NOTHING_TO_RETRACT
            detail = f"no message {review.id} from {review.source} is recorded on this subject"
            yield Hold(message.ref, code, detail, date.min)
        elif not approves and isinstance(known[review.target], f.MessageRetracted):
            detail = "a retraction is final: send the fact again under a new id"
            yield Hold(message.ref, Code.RETRACTION_IS_FINAL, detail, date.min)


def unapproved(
    warnings: Iterable[MessageWarning], messages: Sequence[f.Message], ruling: Ruling
) -> list[MessageWarning]:
    """The warnings on messages that nobody has approved, one for each message and code."""
    approved = {message.ref for message in messages if ruling.is_approved(message)}
    merged: dict[str, MessageWarning] = {}
    for warning in warnings:
        if warning.ref not in approved:
            first = merged.setdefault(warning.key, warning)
            if first is not warning:
                merged[warning.key] = replace(first, detail=f"{first.detail}; {warning.detail}")
    return list(merged.values())
