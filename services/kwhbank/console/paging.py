"""No page grows with the ledger: every list is cut, and links to the rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Generic, TypeVar

import msgspec

from kwhbank.console.page_requests import Failure, PageRequest
from kwhbank.ledger import queries
from kwhbank.parameters import Cursor, about
from kwhbank_projections.fields import Item
from kwhbank_projections.reports import Filters, Report
from kwhbank_projections.sql import Row

ROWS = 50
T = TypeVar("T")
Number = Annotated[int, about("Which part of a list to show, from 0.", ge=0, le=999_999_999)]
After = Annotated[Cursor | None, about("The key of the last row on the page before.")]


@dataclass(frozen=True)
class Part(Generic[T]):
    rows: Sequence[T]
    back: str | None = None
    onward: str | None = None
    total: int | None = None  # where it is known
    skipped: int = 0


def part_of(
    page: PageRequest, name: str, number: int, rows: Sequence[T], size: int = ROWS
) -> Part[T]:
    """Of rows in memory, the part with this number, which is the parameter called `name`."""
    number = min(number, max(0, len(rows) - 1) // size)
    start, stop = number * size, (number + 1) * size
    back = f"{page.here(**{name: number - 1 or None})}#{name}" if number else None
    onward = f"{page.here(**{name: number + 1})}#{name}" if stop < len(rows) else None
    return Part(rows[start:stop], back, onward, len(rows), start)


def report_part(
    page: PageRequest, report: Report, filters: Filters, after: str | None
) -> Part[Item]:
    """A report's rows after the cursor in the address."""
    rows, last = queries.page(page.ledger, report, filters, ROWS, _key(after, report))
    onward = page.here(after=msgspec.json.encode(last).decode()) if last else None
    return Part(rows, page.here(after=None) if after else None, onward)


def _key(cursor: str | None, report: Report) -> Row | None:
    if not cursor:
        return None
    try:
        cells = msgspec.json.decode(cursor.encode(), type=list[str | int])
    except msgspec.DecodeError:
        cells = []
    if list(map(type, cells)) != report.key_kinds or not all(map(_storable, cells)):
        raise Failure(400, "this link to a further page is damaged: start from the first page")
    return tuple(cells)


def _storable(cell: str | int) -> bool:
    return 0 <= cell < 2**63 if isinstance(cell, int) else "\0" not in cell
