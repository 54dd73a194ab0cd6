"""Energy from the difference of two readings of a register, which may have rolled over."""

from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from msgspec.structs import replace

from kwhbank.importers.cells.numbers import KWH
from kwhbank.importers.job import Job, at
from kwhbank.importers.periods.spans import Span
from kwhbank.importers.spool import Layout, Role, Row
from kwhbank.importers.stops import Refusal, mapping
from kwhbank.importers.tables.columns import meaning_of

FACTORS = (Role("multiplier"), Role("dials"))
_SIGNED = ("net", "net_export")


class _Step(NamedTuple):
    """Two readings of one register, and the row that gives the later."""

    start: int
    previous: int
    present: int
    previous_line: int
    row: Row


def register_spans(rows: list[Row], layout: Layout, role: Role, job: Job) -> list[Span]:
    """`role` is that of the present reading, or of the only one."""
    name = layout.names[layout.roles.index(role)]
    steps = _steps(rows, layout, role, job)
    spans: list[Span] = []
    for step in steps:
        row = step.row
        try:
            energy = _energy(step, layout, role, job)
        except ValueError as error:
            job.problem(at(layout.place, row.line), str(error))
            energy = None
            # If this reading is above the one two rows back, the one between may be too high.
            chained = role.register == "reading" and spans
            if chained and step.present >= steps[len(spans) - 1].previous:
                cause = "this reading may be the wrong one"
                job.problem(at(layout.place, step.previous_line), cause)
                spans[-1] = spans[-1].holding(None)
        spans.append(Span(step.start, row.end, energy, bool(row.estimated), row.line, layout.place))
    doubtful = sum(span.energy is None for span in spans)
    if role.register == "reading" and doubtful > max(2, len(spans) // 4):
        raise Refusal(
            f'"{name}" does not behave like a register',
            *mapping(name, meaning_of(role._replace(register=""), "quantity")),
        )
    return _with_swaps_added(spans, steps) if role.register == "present" else spans


def _steps(rows: list[Row], layout: Layout, role: Role, job: Job) -> list[_Step]:
    present = layout.roles.index(role)
    if role.register == "present":
        previous = layout.roles.index(role._replace(register="previous"))
        pairs = [(row, row) for row in rows]
    else:
        previous, ordered = present, sorted(rows, key=lambda row: row.start)
        _check_same_day(ordered, present, layout, job)
        pairs = [(a, b) for a, b in pairwise(ordered) if a.start != b.start]
    return [
        _Step(a.start, a.values[previous] or 0, b.values[present] or 0, a.line, b) for a, b in pairs
    ]


def _energy(step: _Step, layout: Layout, role: Role, job: Job) -> int:
    values = dict(zip(layout.roles, step.row.values, strict=True))
    name = layout.names[layout.roles.index(role)]
    multiplier, dials = (values.get(factor) for factor in FACTORS)
    if layout.multiplier:
        multiplier = layout.multiplier.value
    turned = _advance(step.previous, step.present, dials and dials // KWH, role.kind, name)
    if turned != step.present - step.previous:
        job.note(at(layout.place, step.row.line), f'"{name}" has rolled over')
    energy = turned * (multiplier or KWH) // KWH
    quantity = role._replace(register="")
    stated = values.get(quantity)
    if stated is not None and min(abs(abs(stated) - abs(e)) for e in (turned, energy)) > KWH:
        stated_in = layout.names[layout.roles.index(quantity)]
        raise ValueError(f'"{stated_in}" is not what the readings give')
    return energy


def _advance(previous: int, present: int, dials: int | None, kind: str, name: str) -> int:
    turned = present - previous
    if min(previous, present) < 0:
        if kind in _SIGNED or (kind == "received" and present <= previous <= 0):
            return turned if kind in _SIGNED else -turned
        raise ValueError(f'"{name}" is negative')
    digits = len(str(max(previous, present) // KWH))
    if dials and digits > dials:
        raise ValueError(f'"{name}" has more than {dials} digits')
    circle: int = 10 ** (dials or digits) * KWH
    # With the dials unknown, only a step across the top tenth of the range is a rollover.
    wrapped = abs(turned) > (circle // 2 if dials else circle * 9 // 10) and (dials or digits) >= 4
    readings = f'"{name}" goes from {_kwh(previous)} to {_kwh(present)}'
    if kind in _SIGNED:
        if wrapped and not dials and digits < 5:
            raise ValueError(f"{readings}, which may be a rollover; add a Dials column")
        return turned - circle * (1 if turned > 0 else -1) if wrapped else turned
    if turned < 0 and wrapped:
        return turned + circle
    if turned < 0 or (wrapped and (dials or (digits >= 5 and previous))):
        raise ValueError(
            f"{readings}; name a new meter in a Meter column, or the number of dials in a Dials "
            f'column, or give --map "{name}=net reading" if it can run backwards'
        )
    return turned


def _kwh(energy: int) -> str:
    return f"{Decimal(energy) / KWH:,f}"


def _check_same_day(rows: list[Row], column: int, layout: Layout, job: Job) -> None:
    twice = [
        (a, b)
        for a, b in pairwise(rows)
        if a.start == b.start and a.values[column] != b.values[column]
    ]
    for earlier, row in twice:
        low = 2 * (row.values[column] or 0) <= (earlier.values[column] or 0)
        if len(twice) > 1 or earlier is rows[0] or not low:
            cause = f"it differs from line {earlier.line}; name a new meter in a Meter column"
            raise Refusal(cause, line=row.line)
        job.note(at(layout.place, row.line), "a low second reading on one date is a new meter's")


def _with_swaps_added(spans: list[Span], steps: list[_Step]) -> list[Span]:
    """Two rows of one period whose readings have nothing in common are an old and a new meter."""
    added = spans[:1]
    for span, (old, new) in zip(spans[1:], pairwise(steps), strict=True):
        last = added[-1]
        apart = max(new.previous, new.present) < min(old.previous, old.present)
        if last.times == span.times and apart and not (span.energy is None or last.energy is None):
            estimated = span.estimated or last.estimated
            added[-1] = replace(span, energy=span.energy + last.energy, estimated=estimated)
        else:
            added.append(span)
    return added
