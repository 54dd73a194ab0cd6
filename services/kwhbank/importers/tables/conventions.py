"""How a table writes its dates and numbers, settled when first needed by reading it again."""

import re
from collections.abc import Collection, Iterator
from contextlib import closing
from functools import cache
from itertools import pairwise

from kwhbank.importers.cells.dates import is_day_first, numeric_dates
from kwhbank.importers.cells.numbers import decimal_mark
from kwhbank.importers.cells.text import clean
from kwhbank.importers.files.sheets import Sheet
from kwhbank.importers.job import Job

_ENOUGH_DATES = 40
_TIME_OF_DAY = re.compile(r"[1-9]\d?:\d\d|:[1-5]\d|:0[1-9]")
_TWELVE_HOURS = re.compile(r"\d ?[ap]m\b", re.IGNORECASE)


class Conventions:
    """`american` says that the layout is that of a portal which puts the month first."""

    def __init__(
        self,
        sheet: Sheet,
        header_line: int,
        times: Collection[int],
        numbers: Collection[int],
        job: Job,
        american: bool = False,
    ) -> None:
        self._sheet, self._header_line, self._job = sheet, header_line, job
        self._times, self._numbers, self._american = times, numbers, american
        self.day_first = cache(self._day_first)
        self.decimal_mark = cache(self._decimal_mark)

    def _cells(self, columns: Collection[int]) -> Iterator[list[str]]:
        with closing(self._sheet.rows()) as rows:
            for line, cells in rows:
                if line > self._header_line:
                    yield [cells[n] for n in columns if n < len(cells)]

    def _has(self, pattern: re.Pattern[str]) -> bool:
        first_rows = zip(range(50), self._cells(self._times), strict=False)
        return any(pattern.search(cell) for _, cells in first_rows for cell in cells)

    def _day_first(self) -> bool:
        if self._job.choices.assume & {"day-first", "month-first"}:
            return "day-first" in self._job.choices.assume
        dates: dict[str, None] = {}
        spans = set()
        for cells in self._cells(self._times):
            found = numeric_dates(clean(" ; ".join(cells)))
            dates |= dict.fromkeys(found)
            if len(found) == 2 and found[0] != found[1]:
                spans.add((found[0], found[1]))
            if len(dates) >= _ENOUGH_DATES:
                break
        timed = self._has(_TIME_OF_DAY)
        steps = spans if spans and not timed else list(pairwise(dates))
        day_first = is_day_first(dates, steps, timed, self._american or self._has(_TWELVE_HOURS))
        if day_first or not any(re.match(r"\d+\D(1[3-9]|[23]\d)\D", text) for text in dates):
            order = "day" if day_first else "month"
            self._job.note(self._sheet.name, f"dates are taken to have the {order} first")
        return day_first

    def _decimal_mark(self) -> str:
        cells = (cell for row in self._cells(self._numbers) for cell in row)
        return decimal_mark(cells, self._sheet.delimiter, self._job.choices.assume)
