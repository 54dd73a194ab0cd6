"""Catches an unquoted 1,234, which pushes every later cell of its row one column along."""

import re
from collections.abc import Collection, Sequence

from kwhbank.importers.cells.numbers import is_number
from kwhbank.importers.cells.text import clean
from kwhbank.importers.tables.sample import Sample

_SPLIT = re.compile(r"[-(]?\$?[1-9]\d{0,2},\d{3}(\.\d+)?\)?")


class RowWidth:
    """`numbers` are the columns that are read as numbers."""

    def __init__(self, names: Sequence[str], numbers: Sequence[int], delimiter: str) -> None:
        self._header_cells, self._numbers, self._delimiter = len(names), numbers, delimiter
        self.width = max((n + 1 for n, name in enumerate(names) if name), default=0)
        self.width = max([self.width, *(n + 1 for n in numbers)])
        self.watched: list[int] = []

    def watch(self, sample: Sample, notes: Collection[int]) -> None:
        """A row that leaves off its last empty cell keeps its width when a comma splits a number.

        It shows only by a number in a column that other rows leave off, or fill with no numbers.
        """
        if self._delimiter != "," or not self._numbers:
            return
        first = self._numbers[0]
        rows = [row for row in sample.rows if first < len(row) and is_number(row[first])]
        shortest = min(map(len, rows), default=self.width)
        for n in range(first + 1, self.width):
            with_numbers = sum(n < len(row) and is_number(row[n]) for row in rows)
            seldom = n not in self._numbers and 2 * with_numbers <= len(rows)
            if n in notes or n >= shortest or seldom:
                self.watched.append(n)

    def fitted(self, cells: list[str]) -> list[str]:
        """Padded to the header's width. Raises ValueError if cells may be in the wrong columns."""
        if len(cells) > self.width and self._delimiter:
            pushed = len(cells) > self._header_cells and self.width - 1 not in self._numbers
            if clean("".join(cells[self.width :])) or (pushed and self._split(cells, self.width)):
                raise ValueError("it has more cells than the header; is a comma unquoted?")
        for n in self.watched:
            stray = n < len(cells) and cells[n] and is_number(cells[n].strip())
            if stray and (split := self._split(cells, n)):
                raise ValueError(
                    f"{split} can be one number or two cells; put one number in quotes, or give "
                    "--assume commas-separate"
                )
        return cells + [""] * (self.width - len(cells)) if len(cells) < self.width else cells

    def _split(self, cells: list[str], before: int) -> str | None:
        pairs = (",".join(cells[n : n + 2]).strip() for n in self._numbers if n < before)
        return next(filter(_SPLIT.fullmatch, pairs), None)
