"""The event log: append in batches, read by stream or by position, and follow."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from time import perf_counter
from typing import NamedTuple

from eventsourcing.application import LocalNotificationLog

from kwhbank.errors import Conflict
from kwhbank.store import codec, schema
from kwhbank.store.codec import Envelope, Logged
from kwhbank.store.database import Database
from kwhbank.store.recorder import Recorder
from kwhbank.store.schema import EVENTS, SNAPSHOTS, counter
from kwhbank_domain.events import Event, Recorded, relevant_until
from kwhbank_projections.sql import Row, Session

PAGE = 4000
_COLUMNS = "notification_id, originator_id, originator_version, state"


class Mark(NamedTuple):
    """The last event that some work has seen.

    A failover or a restore can lose commits, and their positions are then used again. Work is
    stored only if its mark is still in the log, so nothing that follows from a lost event is.
    """

    position: int = 0
    hash: bytes = b""


NOTHING_SEEN = Mark()


@dataclass(frozen=True)
class Advance:
    """A follower's step, to be committed with the work that it did."""

    follower: str
    start: int
    stop: int
    seen: Mark = NOTHING_SEEN


@dataclass(frozen=True)
class Page:
    events: list[Logged]
    advance: Advance


class Commit:
    """Events and snapshots, encoded and hashed before the log's lock is taken."""

    def __init__(self, by: str) -> None:
        self.at, self.by = datetime.now(UTC), by
        self.events: list[Row] = []
        self.snapshots: list[Row] = []
        self.topics: set[str] = set()
        self.offsets: Mapping[str, int] = {}  # how far a consumer has read, by counter name
        self.seen = NOTHING_SEEN

    def add(self, stream: str, version: int, head: bytes, events: Sequence[Event]) -> bytes:
        """Add events after a stream's `version` and hash. Returns the stream's new hash."""
        last = len(events) - 1
        for index, event in enumerate(events):
            # A decision is some recorded messages, and then the postings that follow from them.
            more = index < last and (
                isinstance(event, Recorded) or not isinstance(events[index + 1], Recorded)
            )
            version += 1
            topic = codec.topic_of(event)
            state = codec.encode(Envelope(self.at, self.by, event, more))
            head = codec.chained(head, stream, version, topic, state)
            reach, identity = relevant_until(event).isoformat(), codec.identity_of(stream, event)
            self.events.append((stream, version, topic, state, head, reach, identity))
            self.topics.add(topic)
        return head


class Log(LocalNotificationLog):
    """The library's notification log, with batched appends, bulk reads and paged followers."""

    def __init__(self, database: Database) -> None:
        super().__init__(Recorder(database), section_size=PAGE)
        self.database = database
        self.locked_seconds = 0.0

    def append(
        self, commit: Commit, edition: int, new_edition: bool, advance: Advance | None
    ) -> int:
        """Store a commit that was decided on `edition` of the reference data. Returns the head.

        The edition is checked under the lock. So an account is either stored before a new price,
        where propagation will find it, or is decided again with that price.
        """
        with self.database.session(write=True) as session:
            schema.require_current(self.database, session)
            self._require_mark(session, commit.seen)
            if advance:
                self.advance(session, advance)
            self.raise_offsets(session, commit.offsets)
            if not commit.events:
                return self.head(session)
            session.upsert(SNAPSHOTS, sorted(commit.snapshots))
            self.database.lock_log(session)
            locked_at = perf_counter()
            if counter(session, "edition") != edition:
                raise Conflict("the reference data changed")
            if new_edition:
                schema.new_edition(session)
            head = self.head(session)
            rows = [(position, *row) for position, row in enumerate(commit.events, head + 1)]
            session.insert(EVENTS, rows)
        self.locked_seconds += perf_counter() - locked_at
        return head + len(rows)

    def raise_offsets(self, session: Session, offsets: Mapping[str, int]) -> None:
        """An offset never falls, since a consumer that has lost its partition may commit late."""
        sql = (
            "INSERT INTO counters VALUES (?, ?) ON CONFLICT (name) "
            "DO UPDATE SET value = excluded.value WHERE counters.value < excluded.value"
        )
        for name, offset in sorted(offsets.items()):
            session.execute(sql, name, offset)

    def head(self, session: Session) -> int:
        return int(session.rows("SELECT max(notification_id) FROM stored_events")[0][0] or 0)

    def mark(self, session: Session) -> Mark:
        sql = "SELECT notification_id, hash FROM stored_events ORDER BY 1 DESC LIMIT 1"
        return next((Mark(*row) for row in session.rows(sql)), NOTHING_SEEN)

    def by_identity(self, session: Session, identities: list[str]) -> dict[str, Logged]:
        sql = f"SELECT identity, {_COLUMNS} FROM stored_events WHERE identity IN ?"
        return {row[0]: codec.decode(*row[1:]) for row in session.rows(sql, identities)}

    def times(self, session: Session, positions: Sequence[int]) -> dict[int, datetime]:
        """When the events at some positions were stored."""
        return {at: each.at for at, each in self.at_positions(session, positions).items()}

    def at_positions(self, session: Session, positions: Sequence[int]) -> dict[int, Logged]:
        rows = _at(session, _COLUMNS, positions)
        return {row[0]: codec.decode(*row) for row in rows}

    def hashes(self, session: Session, positions: Sequence[int]) -> dict[int, bytes]:
        return dict(_at(session, "notification_id, hash", positions))

    def streams(
        self, session: Session, streams: list[str], beyond: date = date.min
    ) -> dict[str, list[Logged]]:
        """Each stream's events in order: all of them, or those still relevant after a date."""
        found: dict[str, list[Logged]] = {stream: [] for stream in streams}
        rows = session.rows(
            f"SELECT {_COLUMNS} FROM stored_events WHERE originator_id IN ? AND reach > ?",
            streams,
            "" if beyond == date.min else beyond.isoformat(),
        )
        for row in sorted(rows):
            found[row[1]].append(codec.decode(*row))
        return found

    def streams_of_topics(
        self, session: Session, streams: list[str], topics: list[str]
    ) -> dict[str, list[Logged]]:
        """Like `streams`, with only some kinds of event."""
        found: dict[str, list[Logged]] = {stream: [] for stream in streams}
        sql = f"SELECT {_COLUMNS} FROM stored_events WHERE originator_id IN ? AND topic IN ?"
        for row in sorted(session.rows(sql, streams, topics)):
            found[row[1]].append(codec.decode(*row))
        return found

    def stream_names(
        self, session: Session, prefix: str = "", first: str = "", size: int = 100
    ) -> Iterator[list[str]]:
        """In pages, the streams under a prefix such as `account/`, from the name `first`."""
        least = prefix + first
        before = prefix[:-1] + "0" if prefix else "\U0010ffff"  # "0" sorts just after "/"
        sql = (
            "SELECT originator_id FROM stored_events WHERE originator_version = 1 "
            "AND originator_id >= ? AND originator_id < ? ORDER BY originator_id LIMIT ?"
        )
        while names := [name for (name,) in session.rows(sql, least, before, size)]:
            yield names
            least = names[-1] + "\x01"

    def page(self, follower: str, topics: Sequence[str] = (), size: int = PAGE) -> Page | None:
        """A follower's next events, or None if it is up to date. No decision is cut in two."""
        with self.database.session() as session:
            return self.page_in(session, follower, topics, size)

    def page_in(
        self, session: Session, follower: str, topics: Sequence[str] = (), size: int = PAGE
    ) -> Page | None:
        start, head = counter(session, follower), self.mark(session)
        if start >= head.position:
            return None
        stop = head.position
        if start + size < stop:
            stop = self.decision_end(session, start + size)
        sql = f"SELECT {_COLUMNS} FROM stored_events WHERE notification_id BETWEEN ? AND ?"
        if topics:
            rows = session.rows(f"{sql} AND topic IN ? ORDER BY 1", start + 1, stop, [*topics])
        else:
            rows = session.rows(f"{sql} ORDER BY 1", start + 1, stop)
        return Page([codec.decode(*row) for row in rows], Advance(follower, start, stop, head))

    def advance(self, session: Session, step: Advance) -> None:
        """Move a follower on. Raises `Conflict` if its work is done already, or out of date."""
        schema.require_current(self.database, session)
        self.move(session, step)

    def move(self, session: Session, step: Advance) -> None:
        """`advance` for a build of the read tables, which may run before the format is migrated."""
        self._require_mark(session, step.seen)
        if step.start == 0:
            session.execute(
                "INSERT INTO counters VALUES (?, 0) ON CONFLICT DO NOTHING", step.follower
            )
        sql = "UPDATE counters SET value = ? WHERE name = ? AND value = ?"
        if not session.execute(sql, step.stop, step.follower, step.start):
            raise Conflict(f"{step.follower} has moved on")

    def is_next(self, session: Session, step: Advance) -> bool:
        """Whether a step is still the one that its follower should take."""
        return counter(session, step.follower) == step.start and self._has(session, step.seen)

    def lag(self, session: Session, follower: str) -> int:
        return self.head(session) - counter(session, follower)

    def _has(self, session: Session, mark: Mark) -> bool:
        sql = "SELECT hash FROM stored_events WHERE notification_id = ?"
        return mark == NOTHING_SEEN or session.rows(sql, mark.position) == [(mark.hash,)]

    def _require_mark(self, session: Session, mark: Mark) -> None:
        if not self._has(session, mark):
            raise Conflict(f"the log has lost the event that was at position {mark.position}")

    def decision_end(self, session: Session, position: int) -> int:
        """The last position of the decision that has this one."""
        sql = f"SELECT {_COLUMNS} FROM stored_events WHERE notification_id >= ? ORDER BY 1 LIMIT ?"
        size = 8
        while rows := session.rows(sql, position, size):
            for row in rows:
                if not codec.decode(*row).envelope.more:
                    return int(row[0])
            position, size = rows[-1][0] + 1, min(PAGE, size * 8)
        return position - 1


def _at(session: Session, columns: str, positions: Sequence[int]) -> list[Row]:
    listed = ", ".join(f"{each:d}" for each in {0, *positions})
    return session.rows(f"SELECT {columns} FROM stored_events WHERE notification_id IN ({listed})")
