"""Turns a sheet with a column for each month into one with a row for each."""

import re
from collections import defaultdict
from collections.abc import Generator
from contextlib import closing
from functools import partial

from kwhbank.importers.cells.dates import (
    date_of,
    is_month_name,
    month_at,
    parse_moment,
    parse_month,
)
from kwhbank.importers.cells.text import clean
from kwhbank.importers.files.sheets import MAX_COLUMNS, MergedCell, NumberedCells, Sheet
from kwhbank.importers.tables.columns import recognise

_LABELS = {"account", "meter", "type", "direction"}
_SUM = re.compile(r"(grand |annual |year )?(totals?|sum|ytd|average)( kwh)?", re.IGNORECASE)
_UNNAMED = "Monthly figures"  # This name gives no direction, so the user is asked for one.


def months_as_rows(sheet: Sheet) -> Sheet:
    return sheet._replace(rows=partial(_rows, sheet))


def _rows(sheet: Sheet) -> Generator[NumberedCells, None, None]:
    table: _Table | None = None
    with closing(sheet.rows()) as rows:
        for line, cells in rows:
            texts = [clean(cell) for cell in cells[:MAX_COLUMNS]]
            if months := _months(texts):
                table = _Table(line, texts, months)
            elif table:
                yield from table.rows(line, cells, texts)
            else:
                yield line, cells


def _months(texts: list[str]) -> dict[int, str]:
    """The month over each column, if the row heads such a table."""
    kinds = {recognise(text).role.kind for text in texts if text[:1].isalpha()}
    if not kinds & _LABELS and texts[:1] != [""]:
        return {}
    months = {n: month for n, text in enumerate(texts) if (month := _month(text, "year" in kinds))}
    rest = [text for n, text in enumerate(texts) if n not in months]
    is_header = len(set(months.values())) >= 2 and not re.search(r"\d", "".join(rest))
    return months if is_header else {}


def _month(text: str, with_years: bool) -> str | None:
    if with_years and is_month_name(text):
        return text
    try:
        if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
            month = month_at(parse_moment(text, lambda: False).day or 0)
        else:
            month = None if text.isdigit() else parse_month(text)
    except ValueError:
        return None
    return f"{date_of(month[0]):%Y-%m}" if month else None


class _Table:
    """Its header waits for the next row, which may name two or more columns under each month."""

    def __init__(self, line: int, texts: list[str], months: dict[int, str]) -> None:
        self._line, self._names, self._months = line, texts, months
        self._labels: list[int] = []
        self._columns: dict[str, dict[str, int]] = defaultdict(dict)  # By month, then by name.
        self._figures: list[str] = []
        self._width = 0

    def rows(self, line: int, cells: list[str], texts: list[str]) -> list[NumberedCells]:
        if self._columns:
            return self._by_month(line, cells)
        if not any(texts):
            return []
        if re.search(r"\d", "".join(texts)):
            return [self._header([]), *self._by_month(line, cells)]
        return [self._header(["" if isinstance(c, MergedCell) else clean(c) for c in cells])]

    def _header(self, lower: list[str]) -> NumberedCells:
        width = max(len(self._names), min(len(lower), MAX_COLUMNS))
        upper, lower = (row + [""] * (width - len(row)) for row in (self._names, lower))
        names, above = [], 0
        for n in range(width):
            above = n if upper[n] or not lower[n] else above
            if above in self._months:
                name = lower[n] if lower[n] not in self._columns[self._months[above]] else f"{n}"
                self._columns[self._months[above]][name] = n
            elif not _SUM.fullmatch(upper[above]):
                self._labels.append(n)
                names.append(upper[n] or lower[n] or ("Type" if n == 0 else ""))
        self._figures = list(dict.fromkeys(n for named in self._columns.values() for n in named))
        directed = {recognise(name).role.kind for name in names} & {"type", "direction"}
        figures = [name or ("Value" if directed else _UNNAMED) for name in self._figures]
        self._width = width
        return self._line, [*names, "Month", *figures]

    def _by_month(self, line: int, cells: list[str]) -> list[NumberedCells]:
        padded = cells + [""] * (self._width - len(cells))
        # An unquoted comma leaves cells past the header, and they must still be seen there.
        spare = [cell for cell in cells[self._width :] if cell.strip()]
        labels = [padded[n] for n in self._labels]
        rows = []
        for month, named in self._columns.items():
            figures = [padded[named[name]] if name in named else "" for name in self._figures]
            if any(map(clean, figures)):
                rows.append((line, [*labels, month, *figures, *spare]))
        return rows or [(line, cells)]
