"""The result of weighing a subject's messages against each other."""

from dataclasses import dataclass, field
from datetime import datetime

from kwhbank_domain import facts as f
from kwhbank_domain.outcomes import Hold


@dataclass(slots=True)
class Ruling:
    """A fact that is not retracted either stands, is beaten, or is held as doubtful."""

    approved: set[f.Ref]
    standing: list[f.Message] = field(default_factory=list)
    # Each loser, with the message that beat it.
    beaten: dict[f.Ref, tuple[f.Message, f.Message]] = field(default_factory=dict)
    held: list[Hold] = field(default_factory=list)

    def is_approved(self, message: f.Message) -> bool:
        """Release 1 doubted nothing, so its messages count as approved and their figures stay."""
        return message.from_release_1 or message.ref in self.approved

    def beat(self, loser: f.Message, winner: f.Message) -> None:
        self.beaten[loser.ref] = loser, winner

    def winner_over(self, ref: f.Ref) -> f.Message:
        """The last in the line of messages that replaced a beaten one."""
        loser, winner = self.beaten[ref]
        passed = [loser]
        while winner.ref in self.beaten:
            passed.append(winner)
            winner = self.beaten[winner.ref][1]
        for each in passed:  # so that a long line of corrections is walked only once
            self.beat(each, winner)
        return winner


def age(message: f.Message) -> tuple[datetime, str, str]:
    """Sorts oldest first. Of two with the same time, the greater source and id counts as newer."""
    return message.time, message.source, message.id


def is_estimate(message: f.Message) -> bool:
    return isinstance(message.data, f.MeterRead) and message.data.estimated


def rank(message: f.Message) -> tuple[bool, datetime, str, str]:
    """Sorts worst first: an actual read beats an estimate, and otherwise the newer wins."""
    return not is_estimate(message), message.time, message.source, message.id
