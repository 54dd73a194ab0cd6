"""Check that the snapshots, from which the next messages are settled, are what the log gives."""

from collections.abc import Iterator
from functools import cached_property

from kwhbank.audit.settling import reference_at
from kwhbank.audit.streams import REJECTED, Stream
from kwhbank.audit.verdict import Fault
from kwhbank.errors import Refused
from kwhbank.store import snapshots
from kwhbank.store.snapshots import Snapshot
from kwhbank_domain import abridging, snapshot_dates
from kwhbank_domain.aggregate import Aggregate
from kwhbank_domain.facts import kind_of
from kwhbank_domain.tariff.reference import Reference
from kwhbank_projections.sql import Session


class Snapshots:
    def __init__(self, shared: list[Stream], reference: Reference) -> None:
        self._reference = reference
        self._tariffs = [stream for stream in shared if kind_of(stream.name) == "tariff"]

    def faults(self, session: Session, streams: list[Stream]) -> Iterator[Fault]:
        for name, detail in self.problems(session, streams).items():
            yield Fault(f"snapshot of {name}", detail)

    def problems(self, session: Session, streams: list[Stream]) -> dict[str, str]:
        """What is wrong with each stream's snapshot, for those where something is."""
        names = [stream.name for stream in streams if stream.state]
        uses: dict[str, str] = dict(
            session.rows("SELECT stream, uses FROM snapshots WHERE stream IN ?", names)
        )
        stored, found = readable(session, names), {}
        for stream in streams:
            if (state := stream.state) is None:
                continue
            if stream.name not in uses:
                detail = "it is missing"
            elif (snapshot := stored.get(stream.name)) is None:
                detail = "it cannot be read"
            elif snapshot.head != stream.head:
                detail = f"it does not end at the stream's last event, {stream.events[-1].position}"
            elif not _is_trimmed_from(snapshot.state, state):
                detail = "it is not what the stream's events give"
            elif not self._may_use(uses[stream.name], state, stream.events[-1].position):
                detail = "it does not list the tariffs, rates and prices that its subject uses"
            else:
                continue
            found[stream.name] = detail
        return found

    def _may_use(self, uses: str, state: Aggregate, since: int) -> bool:
        """A new version of a tariff rewrites a snapshot only if it changes the subject's books."""
        if uses == _listed(state, self._reference):
            return True
        replaced = (tariffs for until, tariffs in self._earlier_tariffs if until > since)
        return any(uses == _listed(state, tariffs) for tariffs in replaced)

    @cached_property
    def _earlier_tariffs(self) -> list[tuple[int, Reference]]:
        """The tariffs as they stood before each event that may have changed them."""
        positions = (each.position for stream in self._tariffs for each in stream.events)
        return [(until, reference_at(self._tariffs, until - 1)) for until in positions]


def strays(session: Session) -> Iterator[Fault]:
    sql = (
        "SELECT stream FROM snapshots s WHERE stream LIKE ? OR NOT EXISTS "
        "(SELECT 1 FROM stored_events e WHERE e.originator_id = s.stream)"
    )
    for (name,) in session.stream(sql, f"{REJECTED}/%"):
        yield Fault(f"snapshot of {name}", "the log has no such subject")


def readable(session: Session, names: list[str]) -> dict[str, Snapshot]:
    """The snapshots of these subjects, without any that cannot be read."""
    try:
        return snapshots.load(session, names)
    except (Refused, TypeError, ValueError):
        singly = (readable(session, [name]) for name in names if len(names) > 1)
        return {name: each for found in singly for name, each in found.items()}


def _listed(state: Aggregate, reference: Reference) -> str:
    return "\t".join(sorted(state.uses(reference)))


def _is_trimmed_from(stored: Aggregate, whole: Aggregate) -> bool:
    """A snapshot holds all that is relevant after its date, and may keep more of the stream."""
    least = snapshot_dates.trimmed(whole, stored.snapshot_date)
    if stored.abridged:
        if not stored.messages:
            return False
        least = abridging.abridged(least, stored.messages[-1])
    if stored == least:
        return True
    kept = {message.ref: message for message in stored.messages}
    recorded = {message.ref: message for message in whole.messages}
    return (
        (stored.subject, stored.version) == (least.subject, least.version)
        and (stored.snapshot_date, stored.base) == (least.snapshot_date, least.base)
        and len(kept) == len(stored.messages)
        and all(message.ref in kept for message in least.messages)
        and kept.items() <= recorded.items()
        and least.postings.items() <= stored.postings.items() <= whole.postings.items()
    )
