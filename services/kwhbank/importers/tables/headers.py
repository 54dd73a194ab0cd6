"""Tells a table's header, of one row or two, from the rows around it."""

from collections.abc import Sequence
from itertools import zip_longest

from kwhbank.importers.cells.numbers import is_number
from kwhbank.importers.cells.text import clean
from kwhbank.importers.job import Job, quoted
from kwhbank.importers.spool import Role
from kwhbank.importers.stops import Refusal
from kwhbank.importers.tables.columns import ENERGY, TIMES, Column, recognise
from kwhbank.importers.tables.fields import is_field_name


def header_in(cells: Sequence[str], job: Job, first: bool = False) -> list[Column] | None:
    """A header of meter data names a time and some energy.

    Columns that are mapped by number would make one of any row, so they count only in the `first`.
    """
    texts = [clean(cell) for cell in cells]
    numbered = first and sum(map(bool, texts)) > 1 and not any(map(is_number, texts))
    if not (_is_meter_data([_column(text, job) for text in texts]) or numbered):
        return None
    columns = columns_in(texts, job)
    return columns if _is_meter_data(columns) or not numbered else None


def columns_in(texts: Sequence[str], job: Job) -> list[Column]:
    return [_column(text, job, number) for number, text in enumerate(texts, 1)]


def stacked(upper: Sequence[str], lower: Sequence[str], job: Job) -> list[Column] | None:
    """A header of two rows: groups above names, or names above units."""
    names, group = [], ""
    for above, below in zip_longest(upper, lower, fillvalue=""):
        group = above.strip() or group
        both = f"{group} {below}" if below.strip() else above
        name = (name for name in (both, below, above) if _column(clean(name), job).role.kind)
        names.append(next(name, f"{above} {below}"))
    return header_in(names, job)


def _is_meter_data(columns: list[Column]) -> bool:
    kinds = {column.role.kind for column in columns}
    return bool(kinds & TIMES and kinds & ENERGY)


def _column(name: str, job: Job, number: int | None = None) -> Column:
    meaning = (job.meaning(f"column {number}") if number else None) or job.meaning(name)
    if meaning is None and not name[:1].isalpha() and not name.startswith(("(", "[", "#")):
        return Column(name, Role(""))
    column = recognise(name, meaning, job.schedule.periods if job.schedule else ())
    if meaning and not column.role.kind and not is_field_name(meaning):
        raise Refusal(f"--map cannot make {quoted(meaning)} of a column")
    return column._replace(name=name or f"column {number}") if meaning else column
