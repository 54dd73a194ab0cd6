"""A meter's rows, as one run of spans for each thing that they measure."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from kwhbank.importers.cells.dates import DAY, HOUR
from kwhbank.importers.cells.numbers import KWH
from kwhbank.importers.job import Job, Refusal, at
from kwhbank.importers.periods.registers import FACTORS, Span, register_spans
from kwhbank.importers.spool import Form, Role, SpooledRow
from kwhbank.importers.tables.columns import ENERGY

# Under this average, the same numbers in Wh would be less than any house draws.
_SURELY_KWH_BELOW_KW = 20


@dataclass
class Channel:
    kind: str
    period: str
    spans: list[Span]
    form: Form
    name: str
    section: int = 0
    register: bool = False


def channels_of(rows: list[SpooledRow], form: Form, section: int, job: Job) -> Iterator[Channel]:
    if form.scale != 1 or form.estimated:
        times, over = form.scale.numerator, form.scale.denominator
        rows = [
            (*row[:3], form.estimated if row[3] is None else row[3], row[4] * times // over)
            for row in rows
        ]
    registers = {role._replace(register="") for role in form.roles if role.register}
    if not registers and Role("multiplier") in form.roles:
        _check_no_multiplier(rows, form)
    if Role("check") in form.roles:
        rows = _agreeing_with_net(rows, form, job)
    for n, (role, name) in enumerate(zip(form.roles, form.names, strict=True), 4):
        if role.register in ("reading", "present"):
            spans = register_spans(rows, form, role, job)
        elif role.kind in ENERGY | {"demand"} and not role.register and role not in registers:
            place = form.place
            spans = [(r[1], r[2], r[n], r[3], r[0], place) for r in rows if r[n] is not None]
            spans = [span for span in spans if span[1] > span[0]] if form.utc else spans
        else:
            continue
        channel = Channel(role.kind, role.period, spans, form, name, section, bool(role.register))
        if spans and role.kind != "demand" and not form.mapped:
            _check_not_register(channel)
        if spans and role.kind != "demand" and form.unitless and not set(FACTORS) & set(form.roles):
            _check_unit(channel)
        yield channel


def _agreeing_with_net(rows: list[SpooledRow], form: Form, job: Job) -> list[SpooledRow]:
    """Net may be written with either sign, rounded, or as zero for a surplus."""
    delivered, received, net = (
        4 + form.roles.index(Role(kind)) for kind in ("delivered", "received", "check")
    )
    name, agreeing = form.names[net - 4], []
    for row in rows:
        difference = row[delivered] - abs(row[received] or 0)
        if row[net] and abs(abs(row[net]) - abs(difference)) > KWH:
            cause = f'"{name}" is not delivered less received; correct it, or --map "{name}=ignore"'
            job.problem(at(form.place, row[0]), cause)
        else:
            agreeing.append(row)
    return agreeing


def _check_no_multiplier(rows: list[SpooledRow], form: Form) -> None:
    n = form.roles.index(Role("multiplier"))
    if any(row[4 + n] != KWH for row in rows):
        raise Refusal(
            f'"{form.names[n]}" applies only to register readings; if the kWh already include it, '
            f'give --map "{form.names[n]}=ignore"'
        )


def _check_unit(channel: Channel) -> None:
    energy = sum(abs(span[2] or 0) for span in channel.spans)
    seconds = sum(span[1] - span[0] for span in channel.spans)
    if energy * HOUR > _SURELY_KWH_BELOW_KW * KWH * seconds:
        meaning = f"{channel.name}={channel.kind}{' reading' * channel.register}"
        raise Refusal(
            f'"{channel.name}" has no unit, and can be Wh or kWh; '
            f'give --map "{meaning} wh" or --map "{meaning} kwh"'
        )


def _check_not_register(channel: Channel) -> None:
    if channel.register or not channel.form.dated_once or len(channel.spans) < 3:
        return
    values = [span[2] or 0 for span in channel.spans]
    rises = (later - earlier for earlier, later in pairwise(values))
    large = values[-1] > max(values[0], 1000 * KWH)
    if large and all(0 <= rise < values[-1] // 2 for rise in rises):
        raise Refusal(
            f'"{channel.name}" only rises, as a register does; give --map '
            f'"{channel.name}={channel.kind} reading" or --map "{channel.name}={channel.kind}"'
        )


def merged(spans: list[Span], job: Job) -> list[Span]:
    """In order. A repeat counts once, an actual beats an estimate, and a clash leaves a hole."""
    if all(earlier[1] <= later[0] for earlier, later in pairwise(spans)):
        return spans
    kept: list[Span] = []
    for span in sorted(spans, key=lambda span: (span[0], span[1], bool(span[3]), span[4])):
        last = kept[-1] if kept else None
        if last is None or span[0] >= last[1]:
            kept.append(span)
        elif span[:2] != last[:2] or (span[2] != last[2] and bool(span[3]) == bool(last[3])):
            other = f"line {last[4]}" if last[5] == span[5] else at(last[5], last[4])
            clash = "differs from" if span[:2] == last[:2] else "overlaps"
            whose = " (is there a column of accounts or meters to --map?)" * (clash != "overlaps")
            job.problem(at(span[5], span[4]), f"it {clash} {other}, so both are left out{whose}")
            kept[-1] = (last[0], max(last[1], span[1]), None, *last[3:])
    return kept


def is_billing(channels: list[Channel]) -> bool:
    """Whether each span is a billing period, and not an interval within one."""
    if any(channel.form.billing for channel in channels):
        return True
    lengths = [span[1] - span[0] for channel in channels for span in channel.spans]
    return 2 * sum(length > DAY + HOUR for length in lengths) >= len(lengths)
