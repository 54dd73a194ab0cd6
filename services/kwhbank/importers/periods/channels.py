"""A meter's rows, as one run of spans for each thing that they measure."""

from dataclasses import dataclass
from itertools import pairwise
from operator import attrgetter, le

from msgspec.structs import replace

from kwhbank.importers.cells.dates import DAY, HOUR
from kwhbank.importers.cells.numbers import KWH
from kwhbank.importers.job import Job, at
from kwhbank.importers.periods.registers import register_spans
from kwhbank.importers.periods.spans import Span
from kwhbank.importers.spool import Layout, Role, Row
from kwhbank.importers.stops import Refusal, Remedy, assuming, mapping
from kwhbank.importers.tables.columns import ENERGY, meaning_of

# Under this average, the same numbers in Wh would be less than any house draws.
_SURELY_KWH_BELOW_KW = 20
_START, _END = attrgetter("start"), attrgetter("end")


@dataclass
class Channel:
    kind: str
    period: str
    spans: list[Span]
    layout: Layout
    name: str
    section: int = 0
    register: bool = False


def channels_of(rows: list[Row], layout: Layout, section: int, job: Job) -> list[Channel]:
    if layout.scale != 1 or layout.estimated:
        rows = [_as_its_feed_says(row, layout) for row in rows]
    registers = {role._replace(register="") for role in layout.roles if role.register}
    multiplied = layout.multiplier or Role("multiplier") in layout.roles
    if Role("check") in layout.roles:
        rows = _agreeing_with_net(rows, layout, job)
    if multiplied and not registers:
        rows = _multiplied(rows, layout, job)
    channels = []
    for n, (role, name) in enumerate(zip(layout.roles, layout.names, strict=True)):
        if role.register in ("reading", "present"):
            spans = register_spans(rows, layout, role, job)
        elif role.kind in ENERGY | {"demand"} and not role.register and role not in registers:
            spans = _quantity_spans(rows, n, layout)
        else:
            continue
        register = bool(role.register)
        channels.append(Channel(role.kind, role.period, spans, layout, name, section, register))
    energy = [channel for channel in channels if channel.spans and channel.kind != "demand"]
    _check_no_registers(energy)
    if layout.unitless and not multiplied and Role("dials") not in layout.roles:
        _check_unit(energy)
    return channels


def _quantity_spans(rows: list[Row], column: int, layout: Layout) -> list[Span]:
    spans = [
        Span(row.start, row.end, energy, row.estimated, row.line, layout.place)
        for row in rows
        if (energy := row.values[column]) is not None and row.end > row.start
    ]
    if not layout.power or layout.roles[column].kind == "demand":
        return spans
    if any(span.end - span.start > HOUR for span in spans):
        name, kind = layout.names[column], layout.roles[column].kind
        raise Refusal(
            f'"{name}" is in kW over more than an hour, which is a peak and gives no energy',
            Remedy("map", (f"{name}={kind} kwh",), "it is really in kWh"),
        )
    return [span.holding((span.energy or 0) * (span.end - span.start) // HOUR) for span in spans]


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


def _multiplied(rows: list[Row], layout: Layout, job: Job) -> list[Row]:
    """A table with kWh and no register readings may have applied its multiplier already."""
    if layout.multiplier:
        name, factors = layout.multiplier.name, [layout.multiplier.value] * len(rows)
    else:
        n = layout.roles.index(Role("multiplier"))
        name, factors = layout.names[n], [row.values[n] or KWH for row in rows]
    if set(factors) <= {KWH}:
        return rows
    if "kwh-before-multiplier" not in job.choices.assume:
        raise Refusal(
            f'"{name}" stands beside kWh, which may include it already',
            Remedy("map", (f"{name}=ignore",), "the kWh already include it"),
            *assuming("kwh-before-multiplier"),
        )
    return [
        replace(row, values=[value and value * factor // KWH for value in row.values])
        for row, factor in zip(rows, factors, strict=True)
    ]


def _check_unit(channels: list[Channel]) -> None:
    for channel in channels:
        energy = sum(abs(span.energy or 0) for span in channel.spans)
        seconds = sum(span.end - span.start for span in channel.spans)
        if energy * HOUR > _SURELY_KWH_BELOW_KW * KWH * seconds:
            unitless = channel.layout.unitless
            role = channel.layout.roles[channel.layout.names.index(unitless)]
            raise Refusal(
                f'"{unitless}" has no unit, and can be Wh or kWh',
                *mapping(unitless, meaning_of(role, "kwh"), meaning_of(role, "wh")),
            )


def _check_no_registers(channels: list[Channel]) -> None:
    rising = [channel for channel in channels if _rises_as_a_register(channel)]
    if not rising:
        return

    def remedy(word: str, when: str) -> Remedy:
        meanings = (f"{c.name}={meaning_of(Role(c.kind, c.period), word)}" for c in rising)
        return Remedy("map", tuple(meanings), when)

    raise Refusal(
        f'"{rising[0].name}" only rises, as a register does',
        remedy("reading", "these are meter readings"),
        remedy("quantity", "each row has its own energy"),
    )


def _rises_as_a_register(channel: Channel) -> bool:
    layout = channel.layout
    if channel.register or channel.name in layout.quantities or not layout.dated_once:
        return False
    first, last = channel.spans[0].energy or 0, channel.spans[-1].energy or 0
    rises = ((b.energy or 0) - (a.energy or 0) for a, b in pairwise(channel.spans))
    large = len(channel.spans) >= 3 and last > max(first, 1000 * KWH)
    return large and all(0 <= rise < last // 2 for rise in rises)


def merged(spans: list[Span], job: Job) -> list[Span]:
    """In order. A repeat counts once, an actual beats an estimate, and a clash leaves a hole."""
    if all(map(le, map(_END, spans), map(_START, spans[1:]))):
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
            cause = f"it {clash} {other}, so both are left out"
            if span.times == last.times:
                cause += " (is there a column of accounts or meters to --map?)"
            job.problem(span.place, cause)
            kept[-1] = replace(last, end=max(last.end, span.end), energy=None)
    return kept


def is_billing(channels: list[Channel]) -> bool:
    """Whether each span is a billing period, and not an interval within one."""
    if any(channel.layout.billing for channel in channels):
        return True
    longest_day = DAY + HOUR
    long = [s for channel in channels for s in channel.spans if s.end - s.start > longest_day]
    return 2 * len(long) >= sum(len(channel.spans) for channel in channels)
