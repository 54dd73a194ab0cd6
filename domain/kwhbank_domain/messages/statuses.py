"""Whether each of a subject's messages counts, and if it does not, why."""

from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

from kwhbank_domain import facts as f
from kwhbank_domain.messages import precedence


class Status(NamedTuple):
    state: Literal["stands", "held", "retracted", "beaten"]
    by: f.Ref | None = None  # the retraction, or the message that beat it


def statuses(messages: Sequence[f.Message], held: Collection[f.Ref]) -> dict[f.Ref, Status]:
    """Needs all of a subject's messages, and the messages that its posted holds name."""
    ruling = precedence.judge(messages)
    found = {each.ref: Status("held" if each.ref in held else "stands") for each in messages}
    found |= {ref: Status("beaten", ruling.winner_over(ref).ref) for ref in list(ruling.beaten)}
    found |= _revised(messages)
    final = {each.ref for each in messages if isinstance(each.data, f.MessageRetracted)}
    for message in reversed(messages):
        if isinstance(fact := message.data, f.MessageRetracted) and fact.target not in final:
            found[fact.target] = Status("retracted", message.ref)
    return found


def _revised(messages: Sequence[f.Message]) -> dict[f.Ref, Status]:
    """The ledger's own messages are beaten by the last revision of the same allocation or move."""
    revisions = [
        (fact.revision, message.id.rpartition("-")[0], message.ref)
        for message in messages
        if isinstance(fact := message.data, f.AllocationDelivered | f.BankTransferred)
    ]
    last = {matter: ref for _, matter, ref in sorted(revisions)}
    return {
        ref: Status("beaten", last[matter]) for _, matter, ref in revisions if ref != last[matter]
    }
