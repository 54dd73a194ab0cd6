"""Read the reports: as they stand, through a business date, or as they were known at a time."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime, time

from kwhbank.errors import Refused
from kwhbank.ledger.application import Ledger
from kwhbank.store import codec, opening
from kwhbank.store.codec import Logged
from kwhbank.store.log import Log
from kwhbank.store.sqlite import SQLite
from kwhbank_domain import outcomes as o
from kwhbank_domain.events import Posting
from kwhbank_domain.facts import kind_of, name_of, type_name
from kwhbank_domain.messages.validation import FIRST_YEAR, LAST_YEAR
from kwhbank_projections import reports
from kwhbank_projections.fields import Item
from kwhbank_projections.projector import MESSAGES, forget_after, project
from kwhbank_projections.repeated_reads import accounts_with_reads_of
from kwhbank_projections.reports import Filters, Report
from kwhbank_projections.sql import Row, Session

DATED = (reports.BALANCES, reports.STATEMENTS, reports.PAYMENTS)  # the reports that take a `When`
KnownAt = int | datetime
# What an account's deadlines need of facilities and tariffs. A facility's shares of kWh are not.
_CLOCK_TOPICS = [
    *codec.posting_topics(o.Registration, o.ShareSet, o.FacilityOutput, o.TariffVersion),
    *(codec.recorded_topic(type_name(each)) for each in MESSAGES),
]
# What can stop the payments of a facility's accounts.
_STOP_TOPICS = [*codec.posting_topics(o.Hold, o.MessageWarning)]


@dataclass(frozen=True)
class When:
    """The two time axes: the books through `as_of`, as the ledger knew them at `known_at`."""

    as_of: date | None = None
    known_at: KnownAt | None = None  # a log position or a time


NOW = When()


def today() -> date:
    return datetime.now(UTC).astimezone().date()


def day_of(when: When) -> date:
    """Today, or the day on which the books were known."""
    return when.known_at.date() if isinstance(when.known_at, datetime) else today()


def parse_time(text: str) -> datetime:
    """A time (UTC unless it says otherwise), or a date, meaning its start in UTC."""
    try:
        moment = datetime.fromisoformat(text.strip().upper())
        moment = moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise Refused(
            f"{text[:80]!r} is not a date or a time such as 2025-07-01 or 2025-07-01T09:00:00Z"
        ) from None
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        raise Refused(f"{text[:80]!r} is not in the years {FIRST_YEAR} to {LAST_YEAR}")
    return moment


def parse_known_at(text: str) -> KnownAt:
    """A log position, a time (UTC unless it says otherwise), or a date, meaning its end in UTC."""
    text = text.strip()
    try:
        if text.isascii() and text.isdigit():
            return int(text)
        if len(text) == len("2025-01-31"):
            return datetime.combine(date.fromisoformat(text), time.max, UTC)
        moment = datetime.fromisoformat(text.upper())
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise Refused(
            f"{text[:80]!r} is not a log position, a date or a time such as 2025-07-05T09:00:00Z"
        ) from None


def known(events: Sequence[Logged], known_at: KnownAt | None) -> Sequence[Logged]:
    """A stream's events up to a moment. A decision that had begun by then is taken whole."""
    begun = False
    for index, each in enumerate(events if known_at is not None else ()):
        if _is_later(each, known_at) and not begun:
            return events[:index]
        begun = each.envelope.more
    return events


def _is_later(logged: Logged, known_at: KnownAt | None) -> bool:
    if isinstance(known_at, datetime):
        return logged.at > known_at
    return known_at is not None and logged.position > known_at


@contextmanager
def scratch(streams: Mapping[str, Sequence[Logged]], when: When = NOW) -> Iterator[Session]:
    """Project some streams into a database in memory, which answers the same queries."""
    database = SQLite(None)
    try:
        opening.prepare(database)
        with database.session(write=True) as session:
            events = (each for stream in streams.values() for each in known(stream, when.known_at))
            project(session, events)
            if when.as_of:
                forget_after(session, when.as_of)
            yield session
    finally:
        database.close()


def items(
    ledger: Ledger, report: Report, filters: Filters, when: When = NOW, day: date | None = None
) -> Iterator[Item]:
    """All of a report, in flat memory. `day` is today, for deadlines."""
    with ledger.database.session() as session:
        for source in _sources(ledger, session, report, filters, when, ""):
            yield from reports.items(source, report, filters, day or day_of(when))


def page(
    ledger: Ledger,
    report: Report,
    filters: Filters,
    limit: int,
    after: Row | None = None,
    when: When = NOW,
    day: date | None = None,
) -> tuple[list[Item], Row | None]:
    """Up to `limit` items, and the `after` for the next page if there may be one."""
    found: list[Item] = []
    with ledger.database.session() as session:
        for source in _sources(ledger, session, report, filters, when, after[0] if after else ""):
            room = limit - len(found)
            some, last, more = reports.page(
                source, report, filters, room, after, day or day_of(when)
            )
            found += some
            if more or (len(found) == limit and when != NOW and not filters.get("account")):
                return found, last
    return found, None


def has_subject(ledger: Ledger, subject: str) -> bool:
    with ledger.database.session() as session:
        return has_subject_in(session, subject)


def has_subject_in(session: Session, subject: str) -> bool:
    sql = "SELECT 1 FROM stored_events WHERE originator_id = ? LIMIT 1"
    return bool(session.rows(sql, subject))


def _sources(
    ledger: Ledger, session: Session, report: Report, filters: Filters, when: When, first: str
) -> Iterator[Session]:
    """The stored projections, or for another time, each page of accounts projected afresh."""
    if when == NOW:
        yield session
        return
    is_deadlines = report.name == reports.DEADLINES.name
    if is_deadlines and when.as_of:
        raise Refused("the deadlines report takes no as-of: give today, or known-at")
    if report not in DATED and not is_deadlines:
        raise Refused(f"the {report.name} report takes no as-of or known-at")
    account = filters.get("account")
    pages = (
        [[f"account/{account}"]] if account else ledger.log.stream_names(session, "account/", first)
    )
    for names in pages:
        streams = ledger.log.streams(session, names)
        others: dict[str, list[Logged]] = {}
        if is_deadlines:
            others = _facilities_of(ledger.log, session, streams, when, _CLOCK_TOPICS)
        elif report.name == reports.PAYMENTS.name:
            others = _facilities_of(ledger.log, session, streams, when, _STOP_TOPICS)
            others |= _accounts_with_the_same_reads(ledger.log, session, streams)
        with scratch({**streams, **others}, when) as source:
            unasked = [name_of(each) for each in others if kind_of(each) == "account"]
            if unasked:
                source.execute("DELETE FROM payments WHERE account IN ?", unasked)
            yield source


def _outcomes(streams: Mapping[str, Sequence[Logged]]) -> Iterator[o.Outcome]:
    events = (each.event for stream in streams.values() for each in stream)
    return (event.outcome for event in events if isinstance(event, Posting))


def _accounts_with_the_same_reads(
    log: Log, session: Session, accounts: Mapping[str, Sequence[Logged]]
) -> dict[str, list[Logged]]:
    """The events of the other accounts that give these a `read_on_two_accounts` warning."""
    statements = (each for each in _outcomes(accounts) if isinstance(each, o.Statement))
    subjects = {f"account/{name}" for name in accounts_with_reads_of(session, statements)}
    others = sorted(subjects - accounts.keys())
    return log.streams(session, others) if others else {}


def _facilities_of(
    log: Log,
    session: Session,
    accounts: Mapping[str, Sequence[Logged]],
    when: When,
    topics: list[str],
) -> dict[str, list[Logged]]:
    """The known events of the facilities that some accounts ever shared in, and of the tariffs."""
    names = list(map(name_of, accounts))
    sql = (
        "SELECT owner FROM sharers WHERE account IN ? "
        "UNION SELECT owner FROM facilities WHERE remainder_to IN ?"
    )
    facilities = {name for (name,) in session.rows(sql, names, names)}
    facilities |= {it.facility for it in _outcomes(accounts) if isinstance(it, o.AllocationStatus)}
    if not facilities:
        return {}
    subjects = [f"facility/{name}" for name in facilities]
    subjects += [name for page in log.stream_names(session, "tariff/") for name in page]
    known_at = when.known_at
    if isinstance(known_at, int) and 0 < known_at < log.head(session):
        known_at = log.decision_end(session, known_at)
    # `known` cannot tell where a decision ends once some of its events are left out.
    return {
        subject: [each for each in events if not _is_later(each, known_at)]
        for subject, events in log.streams_of_topics(session, subjects, topics).items()
    }
