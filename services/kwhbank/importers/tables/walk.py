"""Walks a sheet: titles, headers, rows, totals, and headers again."""

import re
from collections.abc import Sequence
from contextlib import closing
from itertools import islice

from kwhbank.importers.cells.dates import DAY
from kwhbank.importers.cells.numbers import is_number
from kwhbank.importers.cells.text import clean, identifier
from kwhbank.importers.files.sheets import MAX_COLUMNS, Sheet
from kwhbank.importers.job import Draft, Job, Refusal, at
from kwhbank.importers.spool import NO_TIME, Layout, Row, Series, Spool
from kwhbank.importers.tables.columns import ENERGY, Column, recognise, unit_of
from kwhbank.importers.tables.conventions import ends_are_inclusive
from kwhbank.importers.tables.headers import header_in, stacked
from kwhbank.importers.tables.message_table import AccountTable, account_header_in
from kwhbank.importers.tables.read_table import ReadTable

MAX_TITLE_ROWS = 100
MAX_HEADERS = 50
MAX_BAD_ROWS = 10_000
_SUMMARY = re.compile(r"\b(sub)?totals?\b|^(sum|average)\b", re.IGNORECASE)
_IN_UNIT = re.compile(r"(?:\bin |\()([km]?wh)\b")
_IN_UTC = re.compile(r"\D{0,40}\btime\D{0,40}\b(utc|gmt)\W?")
_SPLIT = re.compile(r"-?[1-9]\d{0,2},\d{3}(\.\d+)?")
_DATE = re.compile(r"\d[-/.]\d+[-/.]\d|\d:\d\d|[a-z]{3}.* \d{4}", re.IGNORECASE)


def has_header(sheet: Sheet, job: Job) -> bool:
    above: list[str] = []
    with closing(sheet.rows()) as rows:
        for _, cells in islice(rows, MAX_TITLE_ROWS + 1):
            if 1 < len(cells) <= MAX_COLUMNS:
                if header_in(cells, job) or account_header_in(cells, job):
                    return True
                if stacked(above, cells, job):
                    return True
                above = cells
    return False


def read_sheet(sheet: Sheet, spool: Spool, job: Job) -> tuple[list[Series], list[Draft]]:
    walk = _Walk(sheet, spool, job)
    with closing(sheet.rows()) as rows:
        for line, cells in rows:
            try:
                if walk.table is None:
                    raise ValueError
                if len(cells) != walk.width:
                    cells = walk.fitted(cells)
                walk.table.add(line, cells)
            except ValueError as error:
                walk.other_row(line, cells, str(error))
    series = [one for table in walk.read_tables.values() for one in table.finished()]
    _settle_ends(series, spool, job)
    return series, [draft for table in walk.account_tables for draft in table.drafts]


class _Walk:
    """A header waits for the row below it, which may be its second half."""

    def __init__(self, sheet: Sheet, spool: Spool, job: Job) -> None:
        self._sheet, self._spool, self._job = sheet, spool, job
        self.table: ReadTable | AccountTable | None = None
        self.width = self._header_cells = 0
        self.read_tables: dict[object, ReadTable] = {}
        self.account_tables: list[AccountTable] = []
        self._header: list[Column] | None = None
        self._names: list[str] = []
        self._above: list[str] = []
        self._titles: dict[str, str] = {}
        self._bad_rows = 0

    def fitted(self, cells: list[str]) -> list[str]:
        """An unquoted 1,234 pushes every later cell one column along."""
        if len(cells) < self.width:
            return cells + [""] * (self.width - len(cells))
        numbers = self.table.numbers if self.table else []
        spare = clean("".join(cells[self.width :]))
        pushed = len(cells) > self._header_cells and self.width - 1 not in numbers
        pushed = pushed and any(_SPLIT.fullmatch(",".join(cells[n : n + 2])) for n in numbers)
        if self._sheet.delimiter and (spare or pushed):
            raise ValueError("it has more cells than the header; is a comma unquoted?")
        return cells

    def other_row(self, line: int, cells: list[str], cause: str) -> None:
        texts = [clean(cell) for cell in cells[:MAX_COLUMNS]]
        if not any(texts):
            return
        if self._header and self._take_header(line, texts):
            return
        above, self._above = self._above, texts
        if not any(map(is_number, texts)) and self._find_header(line, above, texts):
            return
        if self._read_title(texts) or self.table is None or self._is_decoration(line, texts):
            return
        self._job.problem(at(self._sheet.name, line), cause)
        if isinstance(self.table, ReadTable):
            self.table.lose(texts + [""] * self.width)
        self._bad_rows += 1
        if self._bad_rows > MAX_BAD_ROWS:
            raise Refusal(f"it has over {MAX_BAD_ROWS:,} bad rows, which is the limit")

    def _find_header(self, line: int, above: list[str], texts: list[str]) -> bool:
        header = header_in(texts, self._job)
        if not header and account_header_in(texts, self._job):
            self._check_headers()
            self.account_tables.append(AccountTable(self._sheet, line, texts, self._job))
            self._begin(self.account_tables[-1], texts)
            return True
        roles = [column.role for column in header or () if column.role.kind in ENERGY]
        if (not header and self.table is None) or len(set(roles)) < len(roles):
            header = stacked(above, texts, self._job) or header
        if header:
            self._header, self.table = header, None
        return bool(header)

    def _take_header(self, line: int, texts: list[str]) -> bool:
        """Begins the waiting header's table. True if that has dealt with this row."""
        header, self._header = self._header or [], None
        names = [column.name for column in header]
        if header_in(texts, self._job) and not any(map(is_number, texts)):
            return False
        second_half = not re.search(r"\d", "".join(texts))
        if second_half:
            header = stacked(names, texts, self._job) or header
        key = tuple(header)
        if key in self.read_tables:
            self.read_tables[key].begin_section(dict(self._titles))
        else:
            self._check_headers()
            self.read_tables[key] = ReadTable(
                self._sheet, line - 1, header, texts, dict(self._titles), self._spool, self._job
            )
        self._begin(self.read_tables[key], [column.name for column in header])
        if not second_half:
            try:
                cells = texts if len(texts) == self.width else self.fitted(texts)
                self.read_tables[key].add(line, cells)
            except ValueError as error:
                self.other_row(line, texts, str(error))
        return True

    def _check_headers(self) -> None:
        if len(self.read_tables) + len(self.account_tables) >= MAX_HEADERS:
            raise Refusal(f"it has over {MAX_HEADERS:,} different tables, which is the limit")

    def _begin(self, table: ReadTable | AccountTable, names: Sequence[str]) -> None:
        self.table, self._names, self._header_cells = table, list(names), len(names)
        while not self._names[-1]:
            self._names.pop()
        self.width = len(self._names)

    def _read_title(self, texts: list[str]) -> bool:
        """Rows such as "Account Number,0012" and "All values in Wh"."""
        filled = [text for text in texts if text]
        pair = filled if len(filled) > 1 else [part.strip() for part in filled[0].split(":", 1)]
        kind = recognise(pair[0]).role.kind if len(pair) == 2 and pair[1] else ""
        if kind in ("account", "meter"):
            try:
                said = identifier(pair[1])
            except ValueError:
                return False
            if self.table and self._titles.get(kind, said) != said:
                # The rows that follow are another's, whether or not the header comes again.
                self._header, self.table = header_in(self._names, self._job), None
            self._titles[kind] = said
        elif kind == "unit" and unit_of(pair[1]):
            self._titles["unit"] = unit_of(pair[1])
        elif self.table is None and _IN_UTC.fullmatch(" ".join(filled).lower()):
            self._titles["utc"] = "yes"
        elif self.table is None and (unit := _IN_UNIT.search(filled[0].lower())):
            self._titles.setdefault("unit", unit[1])
        return kind in ("account", "meter", "unit")

    def _is_decoration(self, line: int, texts: list[str]) -> bool:
        """Whether a row that cannot be read was never meant as data."""
        table, cells = self.table, texts + [""] * self.width
        if table is None or (isinstance(table, ReadTable) and table.is_blank_interval(cells)):
            return True
        dated = any(_DATE.search(cells[n][:100]) for n in table.times)
        numbered = any(is_number(cells[n]) for n in table.numbers)
        others = [text for n, text in enumerate(texts) if text and n not in table.numbers]
        if not others and numbered:
            self._job.note(at(self._sheet.name, line), "numbers alone are taken as a total")
        labels = [*others[:1], *(cells[n] for n in table.times)]
        if not others or (any(map(_SUMMARY.search, labels)) and not (dated and len(others) > 2)):
            return True
        if numbered:
            return False
        pieces = re.split(r"[,;\t|]", ",".join(texts))
        starts_with_date = any(re.match(r"\d+[-/.]\d", cells[n]) for n in table.times)
        return not starts_with_date and sum(bool(re.search(r"\d", p)) for p in pieces) < 3


def _is_whole_days(row: Row) -> bool:
    return NO_TIME not in (row.start, row.end) and not (row.start % DAY or row.end % DAY)


def _settle_ends(series: list[Series], spool: Spool, job: Job) -> None:
    """For each table of whole days: are its ends inclusive, and its rows billing periods?"""
    by_layout: dict[Layout, list[Series]] = {}
    for one in series:
        by_layout.setdefault(one.layout, []).append(one)
    for layout, members in by_layout.items():
        rows = spool.rows(members[0])
        if layout.utc or not all(map(_is_whole_days, rows)):
            continue
        layout.inclusive = not layout.exact_ends and ends_are_inclusive(
            map(spool.rows, members), job
        )
        layout.billing = 2 * sum(row.end - row.start > DAY for row in rows) > len(rows)
        if layout.inclusive:
            job.note(layout.place, "each end date is the last day of its period")
