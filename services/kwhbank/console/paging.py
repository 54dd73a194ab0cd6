"""No page grows with the ledger: every list is cut, and links to the rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import msgspec

from kwhbank.console.visits import Failure, Visit
from kwhbank.ledger import queries
from kwhbank_projections.fields import Item
from kwhbank_projections.reports import Filters, Report
from kwhbank_projections.sql import Row

ROWS = 50
T = TypeVar("T")


@dataclass(frozen=True)
class Part(Generic[T]):
    rows: Sequence[T]
    back: str | None = None
    onward: str | None = None
    total: int | None = None  # where it is known
    skipped: int = 0


def part_of(visit: Visit, name: str, rows: Sequence[T], size: int = ROWS) -> Part[T]:
    """Of rows in memory, those on the page that the parameter `name` gives."""
    page = min(visit.number(name), max(0, len(rows) - 1) // size)
    start, stop = page * size, (page + 1) * size
    back = f"{visit.here(**{name: page - 1 or None})}#{name}" if page else None
    onward = f"{visit.here(**{name: page + 1})}#{name}" if stop < len(rows) else None
    return Part(rows[start:stop], back, onward, len(rows), start)


def report_part(visit: Visit, report: Report, filters: Filters, size: int = ROWS) -> Part[Item]:
    """A report's rows after the cursor in the address."""
    after = _cursor(visit.text("after"), report)
    rows, last = queries.page(visit.ledger, report, filters, size, after)
    onward = visit.here(after=msgspec.json.encode(last).decode()) if last else None
    return Part(rows, visit.here(after=None) if after else None, onward)


def _cursor(text: str, report: Report) -> Row | None:
    if not text:
        return None
    try:
        cells = msgspec.json.decode(text, type=list[str | int])
    except msgspec.DecodeError:
        cells = []
    if len(cells) != len(report.order) or not all(map(_fits, report.order, cells)):
        raise Failure(400, "this link to a further page is damaged: start from the first page")
    return tuple(cells)


def _fits(column: str, cell: str | int) -> bool:
    if isinstance(cell, int):
        return column == "position" and 0 <= cell < 2**63
    return column != "position" and "\0" not in cell
