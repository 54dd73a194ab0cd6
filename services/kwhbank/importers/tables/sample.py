"""The first rows under a header, which show what its columns hold."""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import cached_property
from itertools import islice

from kwhbank.contracts.cloud_events import printable
from kwhbank.importers.cells.numbers import is_number
from kwhbank.importers.cells.text import clean
from kwhbank.importers.files.sheets import MAX_COLUMNS, Sheet
from kwhbank.importers.stops import FoundColumn

_ROWS = 50
_VALUES_SHOWN = 3


class Sample:
    def __init__(self, sheet: Sheet, header_line: int, width: int) -> None:
        self._sheet, self._header_line, self._width = sheet, header_line, width
        self.rows = [[clean(cell) for cell in cells] for cells in islice(self._rows(), _ROWS)]

    def _rows(self) -> Iterator[list[str]]:
        """Titles, footers and headers are passed over."""
        with closing(self._sheet.rows()) as rows:
            for line, cells in rows:
                filled = [cell for cell in cells[:MAX_COLUMNS] if cell.strip()]
                wide = line > self._header_line and len(filled) >= min(3, self._width - 1)
                if wide and re.search(r"\d", "".join(filled)):
                    yield cells[:MAX_COLUMNS]

    def values(self, column: int) -> list[str]:
        return [row[column] for row in self.rows if column < len(row) and row[column]]

    def has_numbers(self, column: int) -> bool:
        """A column that starts empty, as exports do at night, is followed to its end."""
        values = self.values(column) or self._first_values.get(column, [])
        return any(is_number(value) for value in values)

    @cached_property
    def _first_values(self) -> dict[int, list[str]]:
        empty = {n for n in range(self._width) if not self.values(n)}
        found = {}
        for cells in self._rows() if len(self.rows) == _ROWS else ():
            for n in [n for n in empty if n < len(cells) and is_number(cells[n].strip())]:
                found[n] = [cells[n].strip()]
                empty.remove(n)
            if not empty:
                break
        return found

    def columns(self, names: Sequence[str], meanings: Sequence[str]) -> tuple[FoundColumn, ...]:
        found = []
        for n, (name, meaning) in enumerate(zip(names, meanings, strict=True)):
            shown = list(dict.fromkeys(self.values(n)))[:_VALUES_SHOWN]
            samples = tuple(printable(value[:40]) for value in shown)
            if name or samples:
                found.append(FoundColumn(n + 1, printable(name[:80]), meaning, samples))
        return tuple(found)


def heading_of(names: Sequence[str], column: int) -> str:
    """What to call a column in --map: its name, or its number if that would not single it out."""
    name = names[column]
    alone = [other.casefold() for other in names].count(name.casefold()) == 1
    return (
        name
        if name and alone and len(name) <= 80 and name.isprintable()
        else f"column {column + 1}"
    )
