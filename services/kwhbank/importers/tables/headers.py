"""Tells a table's header, of one row or two, from the rows around it."""

from collections.abc import Sequence
from itertools import zip_longest

from kwhbank.importers.cells.text import clean
from kwhbank.importers.job import Job, Refusal, quoted
from kwhbank.importers.spool import Role
from kwhbank.importers.tables.columns import ENERGY, TIMES, Column, recognise


def header_in(cells: Sequence[str], job: Job) -> list[Column] | None:
    """A header names a time and some energy."""
    columns = [_column(cell, job) for cell in cells]
    kinds = {column.role.kind for column in columns}
    if not (kinds & TIMES and kinds & ENERGY):
        return None
    return [
        _column(column.name, job, job.rename(f"column {number}"))
        for number, column in enumerate(columns, 1)
    ]


def stacked(upper: Sequence[str], lower: Sequence[str], job: Job) -> list[Column] | None:
    """A header of two rows: groups above names, or names above units."""
    names, group = [], ""
    for above, below in zip_longest(upper, lower, fillvalue=""):
        group = above.strip() or group
        both = f"{group} {below}" if below.strip() else above
        name = (name for name in (both, below, above) if _column(name, job).role.kind)
        names.append(next(name, f"{above} {below}"))
    return header_in(names, job)


def _column(cell: str, job: Job, meaning: str | None = None) -> Column:
    name = clean(cell)
    meaning = meaning or job.rename(name)
    if meaning is None and not name[:1].isalpha() and not name.startswith(("(", "[", "#")):
        return Column(name, Role(""))
    column = recognise(name, meaning, job.schedule.periods if job.schedule else ())
    if meaning and not column.role.kind:
        raise Refusal(f"--map cannot make {quoted(meaning)} of a column of meter data")
    return column
