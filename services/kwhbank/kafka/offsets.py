"""How far the ledger has read each partition, kept in its database.

An offset is stored in the transaction that stores its records, and only then committed to the
consumer group. So a group that is ahead of the ledger means that the ledger has gone back in time.
Offsets are kept under the topic's id, so those of a deleted topic never apply to its successor.
"""

from dataclasses import dataclass
from datetime import UTC, datetime

from kwhbank.kafka.metadata import Topic
from kwhbank.ledger import Ledger
from kwhbank.store import offsets as counters
from kwhbank.store.offsets import PREFIX

TIME = "/time"  # after an offset's name: the newest record's time, in milliseconds


def name_of(topic: Topic, partition: int) -> str:
    return f"{PREFIX}{topic.name}/{topic.id}/{partition}"


def stored(ledger: Ledger, prefix: str = PREFIX) -> dict[str, int]:
    with ledger.database.session() as session:
        return counters.stored(session, prefix)


def of_predecessors(ledger: Ledger, topic: Topic) -> dict[str, int]:
    """What is stored about earlier topics of the same name."""
    found = stored(ledger, f"{PREFIX}{topic.name}/")
    return {name: value for name, value in found.items() if name.split("/")[2] != topic.id}


def since(milliseconds: int | None) -> str:
    """Which messages may be missing, given the time of the last record that the ledger read."""
    if not milliseconds:
        return "all that they have sent to it"
    # A sender's own clock may have stamped the record with any time at all.
    time = datetime.fromtimestamp(min(milliseconds / 1000, 2**33), UTC)
    return f"all that they sent to it since {time:%Y-%m-%dT%H:%M:%SZ}"


@dataclass(frozen=True)
class Place:
    """What the broker and the ledger each know of one partition."""

    first: int  # the oldest offset that the broker still has
    end: int
    committed: int | None  # by the consumer group
    stored: int | None  # by the ledger

    @property
    def truncated(self) -> range:
        """Offsets that the ledger has read and the broker no longer reaches."""
        return range(self.end, self.stored or 0)

    @property
    def expired(self) -> range:
        """Offsets that the broker deleted before the ledger read them."""
        return range(self.stored or 0, self.first)

    @property
    def ledger_went_back(self) -> bool:
        return self.stored is not None and (self.committed or 0) > self.stored

    @property
    def start(self) -> int:
        """Reading a record twice is safe, so take the earlier word: the ledger's or the group's.

        That also lets an operator have records read again, by winding the group back.
        """
        if self.truncated:
            return self.first
        return max(self.first, min(self.stored or 0, self.committed or 0))
