"""Who sent what, when and why: the ledger's messages in the order in which it recorded them."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from difflib import get_close_matches
from typing import Any, get_args

from msgspec import Struct

from kwhbank.contracts.cloud_events import cloud_event
from kwhbank.errors import Refused
from kwhbank.explain.fact_summaries import fact_summary
from kwhbank.store import codec
from kwhbank.store.codec import Logged
from kwhbank_domain import facts as f
from kwhbank_domain.events import Recorded
from kwhbank_projections.fields import Item
from kwhbank_projections.posting_times import stamp
from kwhbank_projections.sql import Session

TYPES = sorted(map(f.type_name, get_args(f.Fact)))
# An entry by hand is one that has to give its reason.
MANUAL_TYPES = sorted(
    f.type_name(each) for each in get_args(f.PublicFact) if "reason" in each.__struct_fields__
)
CHUNK = 1000


class RecordedMessage(Struct):
    """`at` and `by` are the ledger's own record. `source` and `time` are the sender's word."""

    position: int
    at: datetime
    by: str
    subject: str
    type: str
    source: str
    id: str
    time: datetime
    reason: str | None
    summary: str
    data: dict[str, Any]


FIELDS = RecordedMessage.__struct_fields__


@dataclass(frozen=True)
class Wanted:
    types: tuple[str, ...] = ()
    manual: bool = False
    by: str | None = None
    subject: str | None = None
    since: datetime | None = None
    until: datetime | None = None

    def __post_init__(self) -> None:
        for name in self.types:
            if name not in TYPES:
                close = get_close_matches(name[:80].lower(), TYPES, n=1)
                hint = f"did you mean {close[0]}?" if close else f"there are {', '.join(TYPES)}"
                raise Refused(f"there is no message type {name[:80]!r}: {hint}")

    def topics(self) -> list[str]:
        names = [name for name in self.types or TYPES if name in MANUAL_TYPES or not self.manual]
        return list(map(codec.recorded_topic, names))

    def has(self, logged: Logged) -> bool:
        at = logged.envelope.at
        in_time = (not self.since or self.since <= at) and (not self.until or at < self.until)
        return in_time and self.by in (None, logged.envelope.by)


def messages(session: Session, wanted: Wanted, after: int = 0) -> Iterator[Item]:
    """Those recorded beyond a position, in flat memory."""
    subject = [wanted.subject] if wanted.subject else []
    sql = (
        "SELECT notification_id, originator_id, originator_version, state FROM stored_events "
        f"WHERE notification_id > ? AND topic IN ? {'AND originator_id = ?' * len(subject)} "
        "ORDER BY 1 LIMIT ?"
    )
    while rows := session.rows(sql, after, wanted.topics(), *subject, CHUNK):
        for logged in (codec.decode(*row) for row in rows):
            if isinstance(event := logged.event, Recorded) and wanted.has(logged):
                yield _item(logged, event.message)
        after = rows[-1][0]


def _item(logged: Logged, message: f.Message) -> Item:
    item = cloud_event(message) | {
        "position": logged.position,
        "at": stamp(logged.envelope.at),
        "by": logged.envelope.by,
        "reason": getattr(message.data, "reason", None) or None,
        "summary": fact_summary(message.data),
    }
    return {name: item[name] for name in FIELDS}
