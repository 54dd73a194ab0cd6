"""What the log holds. Tags and field names are the stored format: they never change."""

from datetime import date

from kwhbank_domain.facts import Message, Ref
from kwhbank_domain.journal import Entry
from kwhbank_domain.outcomes import Outcome
from kwhbank_domain.rules_version import FIRST_RULES
from kwhbank_domain.units import Value


class Happened(Value, frozen=True, tag_field="type"):
    pass


class Recorded(Happened, frozen=True, tag="recorded"):
    message: Message


class Posted(Happened, frozen=True, tag="posted"):
    """An outcome follows from the facts, or now follows differently.

    `entry` is the difference from the revision before, and `causes` the messages that made it.
    A statement is `carried`, under the same revision, when none of its own figures changed and
    only the running totals that it hands on did.
    """

    outcome: Outcome
    revision: int
    causes: tuple[Ref, ...]
    entry: Entry
    carried: bool = False
    rules: int = FIRST_RULES  # the version of the rules that made it


class Withdrawn(Happened, frozen=True, tag="withdrawn"):
    """An outcome no longer follows. `entry` reverses it."""

    outcome: Outcome
    revision: int
    causes: tuple[Ref, ...]
    entry: Entry
    rules: int = FIRST_RULES


class Rejected(Happened, frozen=True, tag="rejected"):
    """Input that is wrong on its face. `raw` has its first bytes; `size` counts them all."""

    place: str
    code: str
    detail: str
    raw: bytes
    size: int
    subject: str | None = None
    source: str | None = None
    id: str | None = None


Posting = Posted | Withdrawn
Event = Recorded | Posted | Withdrawn | Rejected


def relevant_until(event: Event) -> date:
    if isinstance(event, Recorded):
        return event.message.data.relevant_until
    return date.min if isinstance(event, Rejected) else event.outcome.relevant_until
