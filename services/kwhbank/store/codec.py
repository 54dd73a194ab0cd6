"""Events as stored: a topic, a JSON envelope, and a hash that chains each stream."""

from datetime import datetime
from functools import cache
from hashlib import sha256

from msgspec import DecodeError, Struct, json

from kwhbank.errors import Refused
from kwhbank_domain.events import Event, Posted, Posting, Recorded, Withdrawn
from kwhbank_domain.facts import Data, Ref, type_name
from kwhbank_domain.outcomes import Keyed


class Envelope(Struct, frozen=True, omit_defaults=True, gc=False):
    """An event, when it was stored, and who sent it.

    `more` is true on all but the last event of one decision.
    """

    at: datetime
    by: str
    event: Event
    more: bool = False


class Logged(Struct, frozen=True, gc=False):
    """An event with its place in the log. To `eventsourcing`, this is the domain event."""

    position: int
    stream: str
    version: int
    envelope: Envelope

    @property
    def event(self) -> Event:
        return self.envelope.event

    @property
    def at(self) -> datetime:
        return self.envelope.at

    @property
    def originator_id(self) -> str:
        return self.stream

    @property
    def originator_version(self) -> int:
        return self.version


encode = json.Encoder().encode
_decode = json.Decoder(Envelope).decode


def decode(position: int, stream: str, version: int, state: bytes) -> Logged:
    try:
        return Logged(position, stream, version, _decode(state))
    except (DecodeError, UnicodeDecodeError) as error:
        raise Refused(
            f"event {position} ({stream}, version {version}) cannot be read: {error}"
        ) from error


def topic_of(event: Event) -> str:
    if isinstance(event, Recorded):
        return _topic_of_fact(type(event.message.data))
    if isinstance(event, Posting):
        return posting_topic(type(event), type(event.outcome))
    return "rejected.v1"


@cache
def _topic_of_fact(fact: type[Data]) -> str:
    return recorded_topic(type_name(fact))


def recorded_topic(message_type: str) -> str:
    return f"recorded.{message_type}.v1"


@cache
def posting_topic(posting: type[Posting], outcome: type[Keyed]) -> str:
    return f"{posting.__struct_config__.tag}.{outcome.__struct_config__.tag}.v1"


def posting_topics(*outcomes: type[Keyed]) -> list[str]:
    return [posting_topic(each, outcome) for each in (Posted, Withdrawn) for outcome in outcomes]


def chained(previous: bytes, stream: str, version: int, topic: str, state: bytes) -> bytes:
    """An event's hash. `previous` is that of the event before it in its stream, or empty."""
    return sha256(b"".join((previous, f"{stream}\n{version}\n{topic}\n".encode(), state))).digest()


def identity(ref: Ref) -> str:
    """A message's key in the inbox. Neither source nor id can hold a tab."""
    return "\t".join(ref)


def identity_of(stream: str, event: Event) -> str | None:
    if isinstance(event, Recorded):
        return identity(event.message.ref)
    return None if isinstance(event, Posting) else identity(("", stream))
