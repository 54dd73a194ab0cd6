"""A meter's rows, as one run of spans for each thing that they measure."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from msgspec.structs import replace

from kwhbank.importers.cells.dates import DAY, HOUR
from kwhbank.importers.cells.numbers import KWH
from kwhbank.importers.job import Job, Refusal, at
from kwhbank.importers.periods.registers import FACTORS, register_spans
from kwhbank.importers.periods.spans import Span
from kwhbank.importers.spool import Layout, Role, Row
from kwhbank.importers.tables.columns import ENERGY

# Under this average, the same numbers in Wh would be less than any house draws.
_SURELY_KWH_BELOW_KW = 20


@dataclass
class Channel:
    kind: str
    period: str
    spans: list[Span]
    layout: Layout
    name: str
    section: int = 0
    register: bool = False


def channels_of(rows: list[Row], layout: Layout, section: int, job: Job) -> Iterator[Channel]:
    if layout.scale != 1 or layout.estimated:
        rows = [_as_its_feed_says(row, layout) for row in rows]
    registers = {role._replace(register="") for role in layout.roles if role.register}
    if not registers and Role("multiplier") in layout.roles:
        _check_no_multiplier(rows, layout)
    if Role("check") in layout.roles:
        rows = _agreeing_with_net(rows, layout, job)
    for n, (role, name) in enumerate(zip(layout.roles, layout.names, strict=True)):
        if role.register in ("reading", "present"):
            spans = register_spans(rows, layout, role, job)
        elif role.kind in ENERGY | {"demand"} and not role.register and role not in registers:
            spans = [
                Span(row.start, row.end, energy, row.estimated, row.line, layout.place)
                for row in rows
                if (energy := row.values[n]) is not None and row.end > row.start
            ]
        else:
            continue
        channel = Channel(role.kind, role.period, spans, layout, name, section, bool(role.register))
        if spans and role.kind != "demand" and not layout.mapped:
            _check_not_register(channel)
        if (
            spans
            and role.kind != "demand"
            and layout.unitless
            and not set(FACTORS) & set(layout.roles)
        ):
            _check_unit(channel)
        yield channel


def _as_its_feed_says(row: Row, layout: Layout) -> Row:
    """A feed states the scale and the usual quality of a channel apart from its readings."""
    times, over = layout.scale.numerator, layout.scale.denominator
    estimated = layout.estimated if row.estimated is None else row.estimated
    values = [value and value * times // over for value in row.values]
    return Row(row.line, row.start, row.end, estimated, values)


def _agreeing_with_net(rows: list[Row], layout: Layout, job: Job) -> list[Row]:
    """Net may be written with either sign, rounded, or as zero for a surplus."""
    delivered, received, net = (
        layout.roles.index(Role(kind)) for kind in ("delivered", "received", "check")
    )
    name, agreeing = layout.names[net], []
    for row in rows:
        difference = (row.values[delivered] or 0) - abs(row.values[received] or 0)
        if (stated := row.values[net]) and abs(abs(stated) - abs(difference)) > KWH:
            cause = f'"{name}" is not delivered less received; correct it, or --map "{name}=ignore"'
            job.problem(at(layout.place, row.line), cause)
        else:
            agreeing.append(row)
    return agreeing


def _check_no_multiplier(rows: list[Row], layout: Layout) -> None:
    n = layout.roles.index(Role("multiplier"))
    if any(row.values[n] != KWH for row in rows):
        raise Refusal(
            f'"{layout.names[n]}" applies only to register readings; '
            f'if the kWh already include it, give --map "{layout.names[n]}=ignore"'
        )


def _check_unit(channel: Channel) -> None:
    energy = sum(abs(span.energy or 0) for span in channel.spans)
    seconds = sum(span.end - span.start for span in channel.spans)
    if energy * HOUR > _SURELY_KWH_BELOW_KW * KWH * seconds:
        meaning = f"{channel.name}={channel.kind}{' reading' * channel.register}"
        raise Refusal(
            f'"{channel.name}" has no unit, and can be Wh or kWh; '
            f'give --map "{meaning} wh" or --map "{meaning} kwh"'
        )


def _check_not_register(channel: Channel) -> None:
    if channel.register or not channel.layout.dated_once or len(channel.spans) < 3:
        return
    values = [span.energy or 0 for span in channel.spans]
    rises = (later - earlier for earlier, later in pairwise(values))
    large = values[-1] > max(values[0], 1000 * KWH)
    if large and all(0 <= rise < values[-1] // 2 for rise in rises):
        raise Refusal(
            f'"{channel.name}" only rises, as a register does; give --map '
            f'"{channel.name}={channel.kind} reading" or --map "{channel.name}={channel.kind}"'
        )


def merged(spans: list[Span], job: Job) -> list[Span]:
    """In order. A repeat counts once, an actual beats an estimate, and a clash leaves a hole."""
    if all(earlier.end <= later.start for earlier, later in pairwise(spans)):
        return spans
    kept: list[Span] = []
    for span in sorted(
        spans, key=lambda span: (span.start, span.end, bool(span.estimated), span.line)
    ):
        last = kept[-1] if kept else None
        if last is None or span.start >= last.end:
            kept.append(span)
        elif span.times != last.times or (
            span.energy != last.energy and bool(span.estimated) == bool(last.estimated)
        ):
            other = f"line {last.line}" if last.file == span.file else last.place
            clash = "differs from" if span.times == last.times else "overlaps"
            whose = " (is there a column of accounts or meters to --map?)" * (clash != "overlaps")
            job.problem(span.place, f"it {clash} {other}, so both are left out{whose}")
            kept[-1] = replace(last, end=max(last.end, span.end), energy=None)
    return kept


def is_billing(channels: list[Channel]) -> bool:
    """Whether each span is a billing period, and not an interval within one."""
    if any(channel.layout.billing for channel in channels):
        return True
    lengths = [span.end - span.start for channel in channels for span in channel.spans]
    return 2 * sum(length > DAY + HOUR for length in lengths) >= len(lengths)
