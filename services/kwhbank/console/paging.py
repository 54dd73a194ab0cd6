"""No page grows with the ledger: every list is cut, and links to the rest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Generic, TypeVar

from kwhbank.console.page_requests import PageRequest
from kwhbank.parameters import about

ROWS = 50
T = TypeVar("T")
Number = Annotated[int, about("Which part of a list to show, from 0.", ge=0, le=999_999_999)]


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


def fetched_part(
    page: PageRequest, number: int, fetch: Callable[[range], Sequence[T]], total: int | None = None
) -> Part[T]:
    """Of rows in the database, the part that the parameter `part` names."""
    start = number * ROWS
    rows = fetch(range(start, start + ROWS + 1))
    back = page.here(part=number - 1 or None) if number else None
    onward = page.here(part=number + 1) if len(rows) > ROWS else None
    return Part(rows[:ROWS], back, onward, total if rows else None, start)
