"""Approve or retract a recorded message, given only its id and a reason."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from hashlib import sha256
from typing import Literal

from kwhbank import followers
from kwhbank.contracts.cloud_events import Received, Submission, cloud_event, decode
from kwhbank.errors import Refused
from kwhbank.ledger.application import Ledger
from kwhbank.ledger.preview import Preview, preview
from kwhbank.store import codec, snapshots
from kwhbank.store.log import Log
from kwhbank_domain import facts as f
from kwhbank_domain.events import Recorded
from kwhbank_domain.messages.advice import advice_on
from kwhbank_domain.messages.holds import listed, name
from kwhbank_domain.messages.statuses import Status, statuses
from kwhbank_domain.outcomes import Hold
from kwhbank_projections.sql import Session

SOURCE = "kwhbank/review"
Verb = Literal["approve", "retract"]
FACTS: dict[Verb, type[f.MessageApproved | f.MessageRetracted]] = {
    "approve": f.MessageApproved,
    "retract": f.MessageRetracted,
}


@dataclass(frozen=True)
class Standing:
    """Where a message stands among those of its subject."""

    message: f.Message
    statuses: dict[f.Ref, Status]  # of all the subject's messages
    hold: Hold | None
    reviews: list[f.Message]  # of this message, even those that were retracted

    @property
    def status(self) -> Status:
        return self.statuses[self.message.ref]

    def review_in_force(self, verb: Verb) -> f.Message | None:
        of_kind = (each for each in self.reviews if isinstance(each.data, FACTS[verb]))
        return next((e for e in of_kind if self.statuses[e.ref].state != "retracted"), None)


@dataclass(frozen=True)
class Reviewed:
    target: Standing  # after the review, unless it was only previewed
    review: f.Message  # the approval or retraction
    effect: Preview | None  # None if that review had been recorded before


def approve(
    ledger: Ledger, id: str, reason: str, by: str, *, source: str | None = None, store: bool = True
) -> Reviewed:
    """Lift a message's hold or clear its warnings. Raises `Refused` if it would do neither."""
    return review(ledger, "approve", id, reason, by, source=source, store=store)


def retract(
    ledger: Ledger, id: str, reason: str, by: str, *, source: str | None = None, store: bool = True
) -> Reviewed:
    """Make a message count as never sent. Raises `Refused` if it cannot be retracted."""
    return review(ledger, "retract", id, reason, by, source=source, store=store)


def review(
    ledger: Ledger,
    verb: Verb,
    id: str,
    reason: str,
    by: str,
    *,
    source: str | None = None,
    store: bool = True,
) -> Reviewed:
    """Without `store`, this is a preview. With it, it returns once the reports show the effect."""
    if store:
        followers.catch_up(ledger)
    with ledger.database.session() as session:
        target = _standing(ledger.log, session, _find(ledger.log, session, id, source))
    if verb == "retract":
        _check_retraction(target)
    if earlier := target.review_in_force(verb):
        return Reviewed(target, earlier, None)
    submission = _submission(verb, target, reason)
    effect = preview(ledger, [submission])
    if verb == "approve":
        _check_approval(target, effect)
    if store:
        target = _record(ledger, verb, target.message, submission, by)
    return Reviewed(target, submission.message, effect)


def _record(
    ledger: Ledger, verb: Verb, message: f.Message, submission: Received, by: str
) -> Standing:
    def unless_done_meanwhile(session: Session) -> Sequence[Submission]:
        return [] if _standing(ledger.log, session, message).review_in_force(verb) else [submission]

    for result in ledger.record_from(unless_done_meanwhile, by).results:
        if result.outcome == "rejected":
            raise Refused(f"the ledger rejected it: {result.detail}")
    followers.catch_up(ledger)
    with ledger.database.session() as session:
        return _standing(ledger.log, session, message)


def _find(log: Log, session: Session, id: str, source: str | None) -> f.Message:
    wanted = [codec.identity((each, id)) for each in ([source] if source else _sources(session))]
    events = (each.event for each in log.by_identity(session, wanted).values())
    found = sorted((e.message for e in events if isinstance(e, Recorded)), key=lambda m: m.source)
    if len(found) > 1:
        which = listed([f"{each.source} ({each.type} on {each.subject})" for each in found])
        raise Refused(f"{len(found)} messages have the id {id}. Give one's source: {which}")
    if found:
        return found[0]
    sql = "SELECT detail FROM exceptions WHERE state = 'rejected' AND id = ? LIMIT 1"
    for (detail,) in session.rows(sql, id):
        raise Refused(f"message {id} was rejected, so it is not recorded: {detail}")
    raise Refused(
        f"the ledger has no message {id}{f' from {source}' if source else ''}: "
        "`kwhbank exceptions` and `kwhbank history ACCOUNT` show the ids"
    )


def _sources(session: Session) -> Iterator[str]:
    """Each step skips to the next source in the inbox's index, so no message is scanned."""
    sql, after = "SELECT identity FROM stored_events WHERE identity > ? ORDER BY 1 LIMIT 1", ""
    while rows := session.rows(sql, after):
        source = rows[0][0].partition("\t")[0]
        yield source
        after = source + "\n"  # sorts just after the tab that ends a source


def _standing(log: Log, session: Session, message: f.Message) -> Standing:
    subject = message.subject
    state = snapshots.replay(subject, log.streams(session, [subject])[subject])
    holds = {each.ref: each for each in state.outcomes() if isinstance(each, Hold)}
    reviews = [
        each
        for each in state.messages
        if isinstance(each.data, f.Review) and each.data.target == message.ref
    ]
    return Standing(message, statuses(state.messages, holds), holds.get(message.ref), reviews)


def _submission(verb: Verb, target: Standing, reason: str) -> Received:
    """It is decoded like any message, and so gets the same checks."""
    message = target.message
    if not reason.strip():
        raise Refused("give a reason: auditors will read it")
    digest = sha256(codec.identity(message.ref).encode()).hexdigest()[:12]
    id = f"{verb}-{digest}-{len(target.reviews) + 1}"
    fact = FACTS[verb](message.source, message.id, reason.strip())
    sent = cloud_event(f.Message(SOURCE, id, datetime.now(UTC), message.subject, fact))
    submission = decode(json.dumps(sent).encode(), "")
    if not isinstance(submission, Received):
        raise Refused(submission.detail.removeprefix("data."))
    return submission


def _check_retraction(target: Standing) -> None:
    message = target.message
    if isinstance(message.data, f.MessageRetracted):
        raise Refused("a retraction is final: send the retracted fact again under a new id")
    if message.source == f.TARIFF_SOURCE:
        raise Refused("a tariff is replaced, not retracted: see `kwhbank tariffs add --help`")
    if message.source in f.RESERVED_SOURCES:
        raise Refused(
            f"the ledger made {message.id} itself, so it cannot be retracted: correct what it "
            "follows from, such as the facility's read or shares"
        )


def _check_approval(target: Standing, effect: Preview) -> None:
    """An approval that clears nothing could still change the books, now or later."""
    message, hold = target.message, target.hold
    clears = any((each.source, each.id) == message.ref for each in effect.cleared)
    if hold and not clears:
        raise Refused(
            f"no approval can lift the hold on {name(message)}: {hold.detail} ({hold.code}). "
            + remedy_without_approval(hold)
        )
    if not clears:
        raise Refused(f"there is nothing to approve: {name(message)} {_where(target.status)}")
    if not hold and effect.changes:
        raise Refused(
            f"{name(message)} {_where(target.status)}, and approving it would also let it replace "
            "what it overlaps: to clear its warning, retract it"
        )


def remedy_without_approval(hold: Hold) -> str:
    """The advice on a hold, less any closing sentence that offers approval."""
    before, offer, _ = advice_on(hold.code, *hold.ref).remedy.partition("`kwhbank approve ")
    return before[: before.rfind(". ") + 1] if offer else before


def _where(status: Status) -> str:
    if status.by is None:
        return "stands, with no hold or warning"
    return f"is {status.state} by {status.by[1]} from {status.by[0]}"
