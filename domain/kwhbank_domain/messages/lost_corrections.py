"""Warnings on messages that were beaten in a way that their senders cannot have meant."""

from collections.abc import Callable, Iterator, Sequence

from msgspec.structs import asdict

from kwhbank_domain import facts as f
from kwhbank_domain.messages.holds import name, no_effect
from kwhbank_domain.messages.precedence import are_unrelated
from kwhbank_domain.messages.ruling import Ruling, is_estimate, rank
from kwhbank_domain.outcomes import MessageWarning


def lost_corrections(ruling: Ruling) -> Iterator[MessageWarning]:
    for ref, (loser, _) in list(ruling.beaten.items()):
        winner = ruling.winner_over(ref)
        accepted = winner.ref in ruling.approved or loser.source in f.RESERVED_SOURCES
        if not accepted and loser.data != winner.data and (why := _why_it_lost(loser, winner)):
            yield no_effect(loser, why)


def beaten_on_arrival(
    known: Sequence[f.Message],
    new: Sequence[f.Message],
    judge: Callable[[Sequence[f.Message]], Ruling],
) -> dict[f.Ref, f.Message]:
    """Each new message that lost to one that had arrived before it, with that winner."""
    messages = [*known, *new]
    if are_unrelated(messages) or _outranks_all(new, known):
        return {}
    ruling = judge(messages)
    arrival = {message.ref: index for index, message in enumerate(messages)}
    winners = {each.ref: ruling.winner_over(each.ref) for each in new if each.ref in ruling.beaten}
    return {ref: winner for ref, winner in winners.items() if arrival[winner.ref] < arrival[ref]}


def _outranks_all(new: Sequence[f.Message], known: Sequence[f.Message]) -> bool:
    """Whether one new message is better than all before it, as a correction usually is."""
    return len(new) == 1 and rank(new[0]) > max(map(rank, known), default=())


def _why_it_lost(loser: f.Message, winner: f.Message) -> str | None:
    if is_estimate(loser) and not is_estimate(winner):
        if loser.time <= winner.time:
            return None
        return f"this estimate is later than the actual read {name(winner)}, which still stands"
    if winner.received_at:
        return (
            f"it lost to {name(winner)}, whose time, {winner.time:%Y-%m-%d %H:%M} UTC, was still "
            "to come when it was received: if that time is a mistake, retract that message"
        )
    if loser.time == winner.time:
        return (
            f"it has the same time as {name(winner)}, which wins on its source and id: send the "
            "right one again with a later time"
        )
    if dropped := _dropped_particulars(loser.data, winner.data):
        return (
            f"{name(winner)} has the same start and replaces it whole, so its "
            f"{' and '.join(dropped)} no longer counts: send both changes in one message"
        )
    return None


def _dropped_particulars(old: f.Fact, new: f.Fact) -> list[str]:
    if not isinstance(old, f.AccountChanged):
        return []
    kept = asdict(new)
    return [field for field, was in asdict(old).items() if was is not None and kept[field] is None]
