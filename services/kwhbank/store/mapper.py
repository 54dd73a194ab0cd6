"""The `eventsourcing` mapper and repository, over the stored bytes and the domain's fold."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

from eventsourcing import application, persistence
from eventsourcing.domain import DomainEventProtocol
from eventsourcing.persistence import Notification, StoredEvent

from kwhbank.store import codec, snapshots
from kwhbank.store.codec import Logged
from kwhbank_domain.aggregate import Aggregate


class Mapper(persistence.Mapper[str]):
    """Topics are pinned names, not class paths, so that code can move without a migration."""

    def to_stored_event(self, domain_event: DomainEventProtocol[str]) -> StoredEvent:
        if not isinstance(domain_event, Logged):
            raise TypeError(f"{type(domain_event).__name__} is not an event of the ledger")
        topic, state = codec.topic_of(domain_event.event), codec.encode(domain_event.envelope)
        return StoredEvent(domain_event.stream, domain_event.version, topic, state)

    def to_domain_event(self, stored_event: StoredEvent) -> Logged:
        position = stored_event.id if isinstance(stored_event, Notification) else 0
        stream, version = str(stored_event.originator_id), stored_event.originator_version
        return codec.decode(position, stream, version, stored_event.state)


def project_subject(initial: None, events: Iterable[Logged]) -> Aggregate | None:
    """A subject's state after its events, from the first on. None if there are none."""
    remaining = iter(events)
    first = next(remaining, None)
    if first is None:
        return None
    return snapshots.replay(first.stream, chain([first], remaining))


class Repository(application.Repository[str]):
    """Replays a subject, such as `account/A-1`, from its first event. It uses no snapshot."""

    def get(self, aggregate_id: str, **options: Any) -> Any:
        return super().get(aggregate_id, **{"projector_func": project_subject, **options})
