"""Which of a subject's messages stand: those that are not retracted, beaten or doubtful."""

from collections.abc import Callable, Hashable, Iterable, Sequence

from kwhbank_domain import facts as f
from kwhbank_domain.messages import overlaps
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.holds import hold, name
from kwhbank_domain.messages.ruling import Ruling, age, rank
from kwhbank_domain.outcomes import Hold

VOIDING = {f.MessageRetracted, f.AllocationDelivered, f.BankTransferred}
ACT_ON_OTHERS = {*VOIDING, f.MessageApproved}
Reopenings = Callable[[], list[Hold]]


def judge(messages: Sequence[f.Message], reopenings: Reopenings | None = None) -> Ruling:
    """Weigh a subject's messages. Those that stand are listed best first.

    Whether an opening is held depends on old reads, which a snapshot has dropped. With a
    snapshot's messages, `reopenings` gives the holds that it has on openings, and they are kept.
    """
    if are_unrelated(messages):
        return Ruling(set(), sorted(messages, key=rank, reverse=True))
    live = in_play(messages)
    ruling = Ruling({m.data.target for m in live if isinstance(m.data, f.MessageApproved)})
    for series in overlaps.series_of(live):
        overlaps.weigh(series, ruling)
    competing: dict[Hashable, list[f.Message]] = {}
    for message in live:
        if not isinstance(fact := message.data, f.Ranged | f.Review):
            competing.setdefault(fact.competes_on or message.ref, []).append(message)
    for group in competing.values():
        if len(group) == 1:
            ruling.standing.append(group[0])
        else:
            _weigh_competing(sorted(group, key=age), live, reopenings, ruling)
    ruling.standing.sort(key=rank, reverse=True)
    return ruling


def are_unrelated(messages: Sequence[f.Message]) -> bool:
    """Whether no message can beat, void or approve another, which is the usual case."""
    matters = set()
    for message in messages:
        fact = message.data
        if type(fact) in ACT_ON_OTHERS:
            return False
        matters.add(fact.competes_on or message.ref)
    return len(matters) == len(messages)


def standing(messages: Iterable[f.Message]) -> list[f.Message]:
    """The messages that count, best first, out of all that a subject has."""
    return judge(list(messages)).standing


def retracted(messages: Iterable[f.Message]) -> set[f.Ref]:
    return {m.data.target for m in messages if isinstance(m.data, f.MessageRetracted)}


def in_play(messages: Sequence[f.Message]) -> Sequence[f.Message]:
    """All but the retracted messages, and the ledger's own that it has revised since."""
    if VOIDING.isdisjoint([type(message.data) for message in messages]):
        return messages
    void = retracted(messages) | _revised(messages)
    return [message for message in messages if message.ref not in void]


def _weigh_competing(
    oldest_first: Sequence[f.Message],
    live: Sequence[f.Message],
    reopenings: Reopenings | None,
    ruling: Ruling,
) -> None:
    """Each message replaces the one before, unless that is doubtful."""
    current, *newer = oldest_first
    doubted: list[tuple[f.Message, Hold]] = []
    for message in newer:
        if ruling.is_approved(message):
            doubt = None
        elif isinstance(message.data, f.AccountOpened) and reopenings is not None:
            doubt = next((each for each in reopenings() if each.ref == message.ref), None)
        else:
            doubt = _reopening(message, current, ruling) or _readdition(message, current, live)
        if doubt:
            doubted.append((message, doubt))
            continue
        for loser in (current, *(each for each, _ in doubted)):
            ruling.beat(loser, message)
        current, doubted = message, []
    ruling.standing.append(current)
    ruling.held += [doubt for _, doubt in doubted]


def _reopening(newer: f.Message, older: f.Message, ruling: Ruling) -> Hold | None:
    """A later start would drop the periods before it."""
    new, old = newer.data, older.data
    if not (isinstance(new, f.AccountOpened) and isinstance(old, f.AccountOpened)):
        return None
    reads = (each.data for each in ruling.standing if isinstance(each.data, f.MeterRead))
    if not any(old.start <= read.start < new.start for read in reads):
        return None
    detail = (
        f"the account was opened from {old.start} by {name(older)}, and opening it again would "
        f"drop its periods before {new.start}: give a returning customer a new account id"
    )
    return hold(newer, Code.REOPENING, detail)


def _readdition(newer: f.Message, older: f.Message, live: Sequence[f.Message]) -> Hold | None:
    """Adding a meter again after it has left would drop its first time in service."""
    new, old = newer.data, older.data
    if not (isinstance(new, f.MeterAdded) and isinstance(old, f.MeterAdded)):
        return None
    exits = (each.data for each in live if isinstance(each.data, f.MeterRemoved | f.MeterReplaced))
    days = [
        each.on for each in exits if each.meter == new.meter and old.start < each.on <= new.start
    ]
    if not days:
        return None
    detail = (
        f"meter {new.meter} served this account from {old.start} to {min(days)}, and adding it "
        f"again would replace {name(older)}"
    )
    return hold(newer, Code.METER_IN_USE, detail)


def _revised(messages: Sequence[f.Message]) -> set[f.Ref]:
    """The ledger's own messages go by revision, and one of no kWh withdraws those before it."""
    forwarded: list[tuple[int, Hashable, bool, f.Ref]] = []
    for message in messages:
        if isinstance(fact := message.data, f.AllocationDelivered):
            allocation = fact.facility, fact.start, fact.end
            forwarded.append((fact.revision, allocation, not fact.kwh, message.ref))
        elif isinstance(fact, f.BankTransferred):
            forwarded.append((fact.revision, fact.from_account, not fact.kwh, message.ref))
    forwarded.sort(key=lambda each: each[0])
    latest = {matter: ref for _, matter, _, ref in forwarded}
    return {ref for _, matter, empty, ref in forwarded if empty or latest[matter] != ref}
