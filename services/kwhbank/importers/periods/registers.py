"""Energy from the difference of two readings of a register, which may have rolled over."""

from decimal import Decimal
from itertools import pairwise

from kwhbank.importers.cells.numbers import KWH
from kwhbank.importers.job import Job, Refusal, at
from kwhbank.importers.spool import Form, Role, SpooledRow

# start, end, energy, estimated, line, file. The energy is None where it is in doubt.
Span = tuple[int, int, int | None, bool, int, str]

FACTORS = (Role("multiplier"), Role("dials"))
_SIGNED = ("net", "net_export")


def register_spans(rows: list[SpooledRow], form: Form, role: Role, job: Job) -> list[Span]:
    """`role` is that of the present reading, or of the only one."""
    at_role = {role: n for n, role in enumerate(form.roles, 4)}
    column, name = at_role[role], form.names[at_role[role] - 4]
    quantity = at_role.get(role._replace(register=""))
    if role.register == "present":
        steps = [(row, row, row[at_role[role._replace(register="previous")]]) for row in rows]
    else:
        ordered = sorted(rows, key=lambda row: row[1])
        steps = [(a, b, a[column]) for a, b in pairwise(ordered) if a[1] != b[1]]
        _check_same_day(ordered, column, form, job)
    spans: list[Span] = []
    for earlier, row, previous in steps:
        multiplier, dials = (row[at_role[r]] if r in at_role else None for r in FACTORS)
        energy: int | None
        try:
            turned = _advance(previous, row[column], dials and dials // KWH, role.kind, name)
            if turned != row[column] - previous:
                job.note(at(form.place, row[0]), f'"{name}" has rolled over')
            energy = turned * (multiplier or KWH) // KWH
            if quantity and min(abs(abs(row[quantity]) - abs(e)) for e in (turned, energy)) > KWH:
                raise ValueError(f'"{form.names[quantity - 4]}" is not what the readings give')
        except ValueError as error:
            job.problem(at(form.place, row[0]), str(error))
            energy = None
            # A reading typed too high shows only at the next one.
            if earlier is not row and spans and row[column] >= steps[len(spans) - 1][2]:
                job.problem(at(form.place, earlier[0]), "this reading may be the wrong one")
                spans[-1] = (*spans[-1][:2], None, *spans[-1][3:])
        spans.append((earlier[1], row[2], energy, bool(row[3]), row[0], form.place))
    doubtful = sum(span[2] is None for span in spans)
    if role.register == "reading" and doubtful > max(2, len(spans) // 4):
        raise Refusal(
            f'"{name}" does not behave like a register; if it holds each row\'s own energy, '
            f'give --map "{name}={role.kind}"'
        )
    return _with_swaps_added(spans, steps, column) if role.register == "present" else spans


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


def _check_same_day(rows: list[SpooledRow], column: int, form: Form, job: Job) -> None:
    twice = [(a, b) for a, b in pairwise(rows) if a[1] == b[1] and a[column] != b[column]]
    for earlier, row in twice:
        if len(twice) > 1 or earlier is rows[0] or 2 * row[column] > earlier[column]:
            cause = f"it differs from line {earlier[0]}; name a new meter in a Meter column"
            raise Refusal(cause, row[0])
        job.note(at(form.place, row[0]), "a low second reading on one date is a new meter's")


def _with_swaps_added(
    spans: list[Span], steps: list[tuple[SpooledRow, SpooledRow, int]], column: int
) -> list[Span]:
    """Two rows of one period whose readings have nothing in common are an old and a new meter."""
    added: list[Span] = []
    for n, span in enumerate(spans):
        if n and added[-1][:2] == span[:2] and span[2] is not None and added[-1][2] is not None:
            old, new = (sorted((steps[k][2], steps[k][1][column])) for k in (n - 1, n))
            if new[1] < old[0]:
                total = span[2] + added[-1][2]
                added[-1] = (*span[:2], total, span[3] or added[-1][3], *span[4:])
                continue
        added.append(span)
    return added
