"""The holds and warnings that a draft raises and clears."""

from collections import Counter
from collections.abc import Iterator
from typing import Literal, NamedTuple

from kwhbank.ledger.preview.draft import SUBJECTS_AT_ONCE, Draft
from kwhbank.store import codec
from kwhbank.store.log import Log
from kwhbank.store.scratch import scratch
from kwhbank_domain import outcomes as o
from kwhbank_domain.facts import kind_of, name_of
from kwhbank_projections.projector import project
from kwhbank_projections.sql import Session
from kwhbank_projections.tables import TABLES
from kwhbank_projections.views import VIEWS


class Caution(NamedTuple):
    """A message that needs a look. One that was answered on arrival has a `place`."""

    state: Literal["held", "warning", "superseded", "duplicate", "rejected"]
    subject: str | None
    source: str | None
    id: str | None
    code: str
    detail: str
    place: str | None = None

    @property
    def identity(self) -> tuple[object, ...]:
        """An exception that only has a new detail is the same exception."""
        return self.subject, self.source, self.id, self.code


def exception_changes(draft: Draft) -> tuple[list[Caution], list[Caution]]:
    """Those that would be new, and those that would be over."""
    before: list[Caution] = []
    after: list[Caution] = []
    for subject, old, new in draft.differences(o.Hold, o.MessageWarning):
        before += _posted(subject, old)
        after += _posted(subject, new)
    if subjects := sorted(_subjects_to_project(draft)):
        before += _projected(draft.log, draft.stored, subjects)
        after += _projected(draft.log, draft.both, subjects)
    return _only_in(after, before), _only_in(before, after)


def _only_in(these: list[Caution], others: list[Caution]) -> list[Caution]:
    known = {each.identity for each in others}
    return [each for each in these if each.identity not in known]


def _posted(subject: str, found: o.Outcome | None) -> Iterator[Caution]:
    if isinstance(found, o.Hold | o.MessageWarning):
        said = subject, *found.ref, found.code.value, found.detail
        yield Caution("held" if isinstance(found, o.Hold) else "warning", *said)


def _projected(log: Log, session: Session, subjects: list[str]) -> list[Caution]:
    """The warnings that only projections find: on bills, prices, and reads on two accounts."""
    with scratch(*TABLES) as work:
        for first in range(0, len(subjects), SUBJECTS_AT_ONCE):
            streams = log.streams(session, subjects[first : first + SUBJECTS_AT_ONCE])
            events = (each for stream in streams.values() for each in stream)
            project(work, events)
        sql = (
            f"SELECT owner, source, id, code, detail FROM ({VIEWS['unapproved_exceptions']}) "
            "WHERE position = 0 ORDER BY owner, key"
        )
        return [Caution("warning", *row) for row in work.rows(sql)]


def _subjects_to_project(draft: Draft) -> set[str]:
    """Projecting takes a subject's whole past, so only those that can have such a warning."""
    billed = "SELECT DISTINCT originator_id FROM stored_events WHERE topic IN ?"
    topics = [*codec.posting_topics(o.Bill, o.Remittance), "withdrawn.statement.v1"]
    subjects = {subject for (subject,) in draft.drafted.rows(billed, topics)}
    warned = "SELECT owner FROM exceptions WHERE owner IN ? AND position = 0"
    for page in draft.subjects():
        subjects.update(subject for (subject,) in draft.stored.rows(warned, page))
    return subjects | _sharing_meters(draft, subjects) | _judging_prices(draft)


def _judging_prices(draft: Draft) -> set[str]:
    """The draft's price series, and what shows which prices are wanted.

    That is the tariffs in use, with one account or facility on each.
    """
    series = {each for page in draft.subjects() for each in page if kind_of(each) == "price"}
    if not series:
        return set()
    sql = (
        "SELECT tariff, 'facility/' || min(owner) FROM facilities GROUP BY tariff "
        "UNION ALL SELECT tariff, 'account/' || min(owner) FROM accounts GROUP BY tariff"
    )
    users: dict[str, str] = dict(draft.stored.rows(sql))
    for subject, _, after in draft.differences(o.AccountStatus, o.Registration):
        if isinstance(after, o.AccountStatus | o.Registration):
            users.setdefault(after.tariff, subject)
    return {*series, *users.values(), *(f"tariff/{name}" for name in users)}


def _sharing_meters(draft: Draft, projected: set[str]) -> set[str]:
    """Every account of each meter that has been on two, and that the draft has to do with."""
    served = {
        (meter.meter, name_of(difference.subject))
        for difference in draft.differences(o.Statement)
        for statement in (difference.before, difference.after)
        if isinstance(statement, o.Statement)
        for meter in statement.meters
    }
    shared = "SELECT DISTINCT meter, owner FROM shared_reads WHERE {} IN ?"
    served.update(draft.stored.rows(shared.format("owner"), list(map(name_of, projected))))
    meters = list({meter for meter, _ in served})
    served.update(draft.stored.rows(shared.format("meter"), meters))
    alone = "SELECT meter, account FROM meters WHERE meter IN ? AND account IS NOT NULL"
    served.update(draft.stored.rows(alone, meters))
    accounts = Counter(meter for meter, _ in served)
    return {f"account/{account}" for meter, account in served if accounts[meter] > 1}
