"""Chooses among the channels of one file that give the same thing for the same time."""

from dataclasses import replace
from itertools import pairwise, permutations

from kwhbank.importers.cells.numbers import KWH
from kwhbank.importers.job import Job
from kwhbank.importers.periods.channels import Channel
from kwhbank.importers.spool import Role
from kwhbank.importers.stops import Refusal, mapping
from kwhbank.importers.tables.columns import ENERGY, recognise

_ROUNDING = KWH // 100


def without_duplicates(channels: list[Channel], job: Job) -> list[Channel]:
    """Duplicates are never added up: --map or their sums decide, or else the file is refused."""
    named = _numbered([channel for channel in channels if channel.section or _is_bare(channel)])
    rest = [channel for channel in channels if not (channel.section or _is_bare(channel))]
    chosen: dict[int, str] = {}
    for number in named:
        if meaning := job.meaning(f"channel {number}"):
            chosen[number] = recognise("", meaning).role.kind
            if chosen[number] not in ENERGY | {"ignore"}:
                raise Refusal(f'--map cannot make "{meaning}" of channel {number}')
    by_kind: dict[str, dict[int, list[Channel]]] = {}
    for number, members in named.items():
        kind = chosen.get(number, members[0].kind)
        if kind != "ignore" and (number in chosen or kind not in chosen.values()):
            by_kind.setdefault(kind, {})[number] = [replace(c, kind=kind) for c in members]
    if {"delivered", "received"} <= by_kind.keys():
        by_kind = {k: v for k, v in by_kind.items() if k not in ("net", "usage")}
    for kind, duplicates in by_kind.items():
        # Where a meter gives both intervals and a register, the intervals are used.
        duplicates = {n: c for n, c in duplicates.items() if not c[0].register} or duplicates
        extents = sorted(_extent(members) for members in duplicates.values())
        if any(later[0] < earlier[1] for earlier, later in pairwise(extents)):
            rest += _told_apart(kind, duplicates, job)
        else:
            rest += [channel for members in duplicates.values() for channel in members]
    return rest


def _is_bare(channel: Channel) -> bool:
    return channel.layout.roles == (Role("usage"),)


def _extent(channels: list[Channel]) -> tuple[int, int]:
    spans = [span for channel in channels for span in channel.spans]
    return min(span.start for span in spans), max(span.end for span in spans)


def _numbered(channels: list[Channel]) -> dict[int, list[Channel]]:
    """A feed numbers its channels. In a table, a section that repeats times begins the next one."""
    numbered: dict[int, list[Channel]] = {}
    number, first, last = 0, 0, 0
    for channel in filter(lambda channel: channel.spans, channels):
        start, end = _extent([channel])
        if channel.name == f"channel {channel.section}":
            number = channel.section
        elif not number or (start < last and end > first):
            number, first, last = number + 1, start, end
        first, last = min(first, start), max(last, end)
        numbered.setdefault(number, []).append(channel)
    return numbered


def _told_apart(kind: str, duplicates: dict[int, list[Channel]], job: Job) -> list[Channel]:
    """SmartHub gives three sections one title: delivered + received (negative) = net."""
    values = {
        number: {span.times: span.energy or 0 for channel in members for span in channel.spans}
        for number, members in duplicates.items()
    }
    first, *others = values
    if kind == "usage" and all(values[other] == values[first] for other in others):
        return duplicates[first]
    fits = [
        (delivered, received)
        for delivered, received, net in (permutations(values) if len(values) == 3 else ())
        if kind == "usage" and _adds_up(values[delivered], values[received], values[net])
    ]
    if not fits or any(
        (values[d], values[r]) != (values[fits[0][0]], values[fits[0][1]]) for d, r in fits
    ):
        numbers = ", ".join(map(str, duplicates))
        raise Refusal(
            f"it is ambiguous: channels {numbers} all give {kind} energy for the same time, and "
            f"are never added up",
            *(r for n in duplicates for r in mapping(f"channel {n}", *_choices_for(kind))),
        )
    delivered, received = fits[0]
    place = duplicates[first][0].layout.place
    job.note(place, f"by their sums, channel {delivered} is delivered and {received} received")
    return [
        replace(channel, kind=direction)
        for number, direction in ((delivered, "delivered"), (received, "received"))
        for channel in duplicates[number]
    ]


def _choices_for(kind: str) -> tuple[str, ...]:
    return ("delivered", "received", "ignore") if kind == "usage" else (kind,)


def _adds_up(*channels: dict[tuple[int, int], int]) -> bool:
    delivered, received, net = channels
    shared = delivered.keys() & received.keys() & net.keys()
    return bool(shared) and all(
        received[when] <= 0 <= delivered[when]
        and abs(delivered[when] + received[when] - net[when]) <= _ROUNDING
        for when in shared
    )
