"""Check only what has happened since a seal, taking the sealed books as right.

Nearly every account has a new read each month, so leaving out the quiet ones would save little.
Instead each subject is resumed: its new events are checked from the sealed books of a recent date,
as the ledger itself decides from a snapshot. Resuming can only pass a stream. One that it cannot
pass, for any reason, is checked whole, and that is where faults are named.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from itertools import groupby, islice
from operator import itemgetter

from msgspec.structs import replace

from kwhbank.audit import stored_state, streams
from kwhbank.audit.forwarded_messages import Forwarded
from kwhbank.audit.pages import PageChecker
from kwhbank.audit.seals import Seal
from kwhbank.audit.streams import Stream
from kwhbank.audit.verdict import Fault, counted
from kwhbank.store import codec, snapshots
from kwhbank.store.codec import Logged
from kwhbank_domain import aggregate, snapshot_dates
from kwhbank_domain.aggregate import Aggregate
from kwhbank_domain.events import Posting, Recorded
from kwhbank_domain.facts import Message, kind_of
from kwhbank_domain.resettling import is_parked
from kwhbank_domain.subjects import new_aggregate
from kwhbank_projections.sql import Row, Session

STREAMS_AT_ONCE = 200
RESUMABLE = ("account", "facility")


class Since:
    def __init__(self, session: Session, work: Session, checker: PageChecker, seal: Seal) -> None:
        self._session, self._work, self._checker, self._seal = session, work, checker, seal
        self._reference = checker.settler.reference
        # For each tariff, rate or price that has changed, the first date that it can restate.
        self._changed = {
            name: min(day for _, day in changes)
            for name, changes in checker.settler.changes_after(seal.position).items()
        }
        # Recent events are found by `reach`, which a seal of release 1 does not cover.
        self._may_resume = seal.columns is not None
        self.resumed = Counter[str]()  # by kind
        self._whole = 0

    @property
    def reaches_far_back(self) -> bool:
        return not self._may_resume or date.min in self._changed.values()

    def rows_to_check_whole(self) -> Iterator[Row]:
        """Resume each subject that may have changed, and yield the events of those that fail."""
        after = 0 if self._changed else self._seal.position
        sql = "SELECT DISTINCT originator_id FROM stored_events WHERE notification_id > ?"
        candidates = (name for (name,) in self._session.stream(sql, after))
        while names := list(islice(candidates, STREAMS_AT_ONCE)):
            passed = self._resume_all([name for name in names if kind_of(name) in RESUMABLE])
            if whole := [name for name in names if name not in passed]:
                self._whole += sum(kind_of(name) in RESUMABLE for name in whole)
                yield from streams.rows(self._session, "originator_id IN ?", whole)

    def taken_on_trust(self) -> list[str]:
        sql = (
            "SELECT count(*) FROM stored_events WHERE originator_version = 1 "
            "AND originator_id > ? AND originator_id < ?"
        )
        subjects = sum(self._session.rows(sql, f"{k}/", f"{k}0")[0][0] for k in RESUMABLE)
        resumed = self.resumed.total()
        quiet = subjects - resumed - self._whole
        return [
            f"that the books and forwarded messages up to position {self._seal.position} were "
            f"right. Of {counted(subjects, 'account or facility', 'accounts and facilities')}, "
            f"{self._whole:,} settled again from nothing, {resumed:,} from their sealed books, "
            f"and {quiet:,} not at all: no new event, tariff, rate or price concerns them",
            "the reports' tables and views, each facility's reconciliation, and the snapshots of "
            "subjects with no new event. No seal covers these: only a full `verify` checks them",
        ]

    def _resume_all(self, names: list[str]) -> set[str]:
        """Returns the subjects that need no more checking."""
        if not self._may_resume:
            return set()
        where, position = "originator_id IN ? AND notification_id > ?", self._seal.position
        new = _by_stream(streams.rows(self._session, where, names, position))
        passed, resumed = set(), []
        for start, group in self._by_start(names, new).items():
            where = "originator_id IN ? AND notification_id <= ? AND reach > ?"
            recent = _by_stream(streams.rows(self._session, where, group, position, str(start)))
            for name, rows in recent.items():
                try:
                    sealed = [codec.decode(*row[:4]) for row in rows]
                    if name in new:
                        resumed += self._resume(name, sealed, new[name], start)
                    elif self._is_still_right(snapshots.replay(name, sealed), start):
                        passed.add(name)
                except Exception:  # the whole check will say what is wrong
                    continue
        return passed | self._accept(resumed)

    def _by_start(self, names: list[str], new: dict[str, list[Row]]) -> dict[date, list[str]]:
        """The subjects, by the date after which their sealed events are likely to be needed.

        The stored snapshots are only a guide here. A start that is too late fails `_follows`.
        """
        groups = defaultdict(list)
        for name, snapshot in stored_state.readable(self._session, names).items():
            events = (streams.decoded(*row[:4]) for row in new.get(name, ()))
            messages = _messages(each for each in events if isinstance(each, Logged))
            try:
                day = self._first_affected(snapshot.state, messages)
                day = min(day, snapshot.state.snapshot_date)
                groups[(day - snapshots.LOOK_BACK).replace(day=1)].append(name)
            except Exception:  # it is affected from the beginning, or the whole check will fail it
                continue
        return groups

    def _resume(
        self, name: str, sealed: list[Logged], rows: list[Row], start: date
    ) -> list[Stream]:
        """The stream with just its new events, if they are right."""
        stream = streams.read(name, rows, sealed)
        if isinstance(stream, Fault) or stream.state is None or is_parked(stream.state):
            return []
        follows = self._follows(snapshots.replay(name, sealed), stream.events, start)
        return [stream] if follows else []

    def _is_still_right(self, sealed: Aggregate, start: date) -> bool:
        """For a subject with no new event, which a change of reference data may yet concern."""
        if self._changed.keys().isdisjoint(sealed.uses(self._reference)):
            return True
        follows = not is_parked(sealed) and self._follows(sealed, [], start)
        self.resumed[kind_of(sealed.subject)] += follows
        return follows

    def _follows(self, sealed: Aggregate, new: list[Logged], start: date) -> bool:
        """Whether the sealed books and the new events give what is posted now."""
        messages, events = _messages(new), [each.event for each in new]
        base = snapshot_dates.trimmed(sealed, self._first_affected(sealed, messages))
        if not snapshot_dates.needs_nothing_before(base, start):
            return False
        if any(isinstance(e, Posting) and base.is_behind_snapshot(e.outcome) for e in events):
            return False
        outcomes = aggregate.derive_outcomes(base, (*base.messages, *messages), self._reference)
        due = {each.key: each for each in outcomes if not base.is_behind_snapshot(each)}
        return due == {each.key: each for each in aggregate.evolve(base, events).outcomes()}

    def _first_affected(self, state: Aggregate, messages: list[Message]) -> date:
        added = replace(new_aggregate(state.subject), messages=tuple(messages))
        used = state.uses(self._reference) | added.uses(self._reference)
        changes = [self._changed[name] for name in used if name in self._changed]
        return min([snapshot_dates.snapshot_date_for(state, messages), *changes])

    def _accept(self, resumed: list[Stream]) -> set[str]:
        """Count those whose snapshots are right too, and keep what they sent and received."""
        doubtful = self._checker.snapshots.problems(self._session, resumed)
        passed = [each for each in resumed if each.name not in doubtful]
        forwarded = Forwarded()
        forwarded.gather(each for stream in passed for each in stream.events)
        forwarded.store(self._work)
        self.resumed.update(kind_of(each.name) for each in passed)
        return {each.name for each in passed}


def _by_stream(rows: Iterable[Row]) -> dict[str, list[Row]]:
    return {name: list(group) for name, group in groupby(rows, itemgetter(1))}


def _messages(events: Iterable[Logged]) -> list[Message]:
    return [each.event.message for each in events if isinstance(each.event, Recorded)]
