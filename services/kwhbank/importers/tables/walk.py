"""Walks a sheet: titles, headers, rows, totals, and headers again."""

import re
from collections.abc import Sequence
from contextlib import closing
from itertools import islice

from kwhbank.importers.cells.dates import looks_like_a_date
from kwhbank.importers.cells.numbers import is_number
from kwhbank.importers.cells.text import clean
from kwhbank.importers.files.sheets import MAX_COLUMNS, MergedCell, Sheet
from kwhbank.importers.job import Job, at
from kwhbank.importers.messages.drafts import Draft
from kwhbank.importers.spool import Series, Spool
from kwhbank.importers.stops import Refusal
from kwhbank.importers.tables.columns import ENERGY, Column
from kwhbank.importers.tables.end_dates import settle_ends
from kwhbank.importers.tables.field_checks import is_row_of_units
from kwhbank.importers.tables.headers import columns_in, header_in, stacked
from kwhbank.importers.tables.message_headers import MessageHeader, asked_type, message_header_in
from kwhbank.importers.tables.message_table import MessageTable
from kwhbank.importers.tables.read_table import ReadTable, found_table
from kwhbank.importers.tables.row_width import RowWidth
from kwhbank.importers.tables.sample import Sample
from kwhbank.importers.tables.titles import Titles
from kwhbank_domain.facts import AccountOpened, type_name

MAX_TITLE_ROWS = 100
MAX_HEADERS = 50
MAX_BAD_ROWS = 10_000
_SUMMARY = re.compile(r"\b(sub)?totals?\b|^(sum|average)\b", re.IGNORECASE)


def has_header(sheet: Sheet, job: Job) -> bool:
    above: list[str] = []
    with closing(sheet.rows()) as rows:
        for line, cells in islice(rows, MAX_TITLE_ROWS + 1):
            if 1 < len(cells) <= MAX_COLUMNS:
                texts = _own_texts(cells)
                if any(map(is_number, texts)):
                    continue
                if any(_headers(sheet, line, texts, True, job)) or (
                    _reads_meters(job) and stacked(above, texts, job)
                ):
                    return True
                above = texts
    return False


def read_sheet(sheet: Sheet, spool: Spool, job: Job) -> tuple[list[Series], list[Draft]]:
    walk = _Walk(sheet, spool, job)
    with closing(sheet.rows()) as rows:
        for line, cells in rows:
            if walk.table is None:
                walk.other_row(line, cells)
                continue
            try:
                walk.table.add(
                    line, cells if len(cells) == walk.plain_width else walk.fitted(cells)
                )
            except ValueError as error:
                walk.other_row(line, cells, str(error))
    series = [one for table in walk.read_tables.values() for one in table.finished()]
    if series:
        walk.titles.check_all_used({one.layout.multiplier for one in series})
    settle_ends(series, spool, job)
    return series, [draft for table in walk.message_tables for draft in table.drafts()]


def _own_texts(cells: Sequence[str]) -> list[str]:
    return ["" if isinstance(cell, MergedCell) else clean(cell) for cell in cells[:MAX_COLUMNS]]


def _reads_meters(job: Job) -> bool:
    return job.choices.as_type in (None, "meter.read")


def _headers(
    sheet: Sheet, line: int, texts: list[str], first: bool, job: Job
) -> tuple[MessageHeader | None, list[Column] | None]:
    """The row as a header of messages, and as one of meter data."""
    meter_data = header_in(texts, job, first) if _reads_meters(job) else None
    try:
        return message_header_in(texts, meter_data, sheet, job), meter_data
    except Refusal:
        job.tables[sheet.name] = found_table(
            columns_in(texts, job), {}, Sample(sheet, line, len(texts))
        )
        raise


class _Walk:
    """A header of meter data waits for the row below it, which may be its second half."""

    def __init__(self, sheet: Sheet, spool: Spool, job: Job) -> None:
        self._sheet, self._spool, self._job = sheet, spool, job
        self.table: ReadTable | MessageTable | None = None
        self.plain_width = 0  # A row of this many cells needs no closer look.
        self.read_tables: dict[object, ReadTable] = {}
        self.message_tables: list[MessageTable] = []
        self.titles = Titles(job)
        self._width = RowWidth([], [], "")
        self._header: list[Column] | None = None  # Until the row below it has been seen.
        self._last_header: list[Column] | None = None
        self._above: tuple[int, list[str]] = (0, [])
        self._bad_rows = 0

    def fitted(self, cells: list[str]) -> list[str]:
        cells = self._width.fitted(cells)
        if self.table and any(isinstance(cells[n], MergedCell) for n in self.table.amounts):
            raise ValueError("a figure is merged with the row above, and would count twice")
        return cells

    def other_row(self, line: int, cells: list[str], cause: str = "") -> None:
        """A header, a title, a total or a bad row. `cause` is why it is not a row of the table."""
        texts = _own_texts(cells)
        if not any(texts):
            return
        if self._header and self._take_header(line, cells, texts):
            return
        if isinstance(self.table, MessageTable) and is_row_of_units(line, texts):
            return
        above, self._above = self._above, (line, texts)
        if not any(map(is_number, texts)) and self._find_header(line, above, texts):
            return
        if self._read_title(line, texts) or self.table is None:
            return
        padded = [clean(cell) for cell in cells[:MAX_COLUMNS]] + [""] * self._width.width
        if self._is_decoration(self.table, line, padded):
            self.titles.notice_multiplier(line, texts)
            return
        self._job.problem(at(self._sheet.name, line), cause)
        self.table.lose(line, padded)
        self._bad_rows += 1
        if self._bad_rows > MAX_BAD_ROWS:
            raise Refusal(f"it has over {MAX_BAD_ROWS:,} bad rows, which is the limit")

    def _find_header(self, line: int, above: tuple[int, list[str]], texts: list[str]) -> bool:
        first = not (self.read_tables or self.message_tables)
        if not first and any(text[:1].isdigit() for text in texts):
            return False
        messages, header = _headers(self._sheet, line, texts, first, self._job)
        if messages:
            self._check_headers()
            is_row_of_units(*above)  # A title may give them too.
            account = self.titles.stated.account or self._job.choices.account
            self.message_tables.append(
                MessageTable(self._sheet, line, messages, account, self._job)
            )
            self._begin(self.message_tables[-1], texts)
            if messages.type not in (asked_type(self._sheet, self._job), AccountOpened):
                kind = type_name(messages.type)
                self._job.note(self._sheet.name, f"by its columns, it is read as {kind}")
            return True
        roles = [column.role for column in header or () if column.role.kind in ENERGY]
        needs_more = (not header and self.table is None) or len(set(roles)) < len(roles)
        if (
            needs_more
            and _reads_meters(self._job)
            and (both := stacked(above[1], texts, self._job))
        ):
            self.titles.forget(above[0])
            header = both
        if header:
            self._header, self.table = header, None
        return bool(header)

    def _take_header(self, line: int, cells: list[str], texts: list[str]) -> bool:
        """Begins the waiting header's table. True if that has dealt with this row."""
        header, self._header = self._header or [], None
        names = [column.name for column in header]
        second_half = not re.search(r"\d", "".join(texts))
        if header_in(texts, self._job) and not any(map(is_number, texts)):
            return False
        if len([text for text in texts if text]) <= 2 and self._read_title(line, texts):
            self._header = header
            return True
        if second_half:
            header = stacked(names, texts, self._job) or header
        key, stated = tuple(header), self.titles.for_next_rows()
        if key in self.read_tables:
            self.read_tables[key].begin_section(stated)
        else:
            self._check_headers()
            table = ReadTable(self._sheet, line - 1, header, stated, self._spool, self._job)
            self.read_tables[key] = table
        self._last_header = header
        self._begin(self.read_tables[key], [column.name for column in header])
        if not second_half:
            try:
                self.read_tables[key].add(line, self.fitted(cells))
            except ValueError as error:
                self.other_row(line, cells, str(error))
        return True

    def _check_headers(self) -> None:
        if len(self.read_tables) + len(self.message_tables) >= MAX_HEADERS:
            raise Refusal(f"it has over {MAX_HEADERS:,} different tables, which is the limit")

    def _begin(self, table: ReadTable | MessageTable, names: Sequence[str]) -> None:
        self.table, self._width = table, RowWidth(names, table.numbers, self._sheet.delimiter)
        if "commas-separate" not in self._job.choices.assume:
            self._width.watch(table.sample, table.notes)
        plain = self._sheet.delimiter and not self._width.watched
        self.plain_width = self._width.width if plain else -1

    def _read_title(self, line: int, texts: list[str]) -> bool:
        before = self.titles.stated
        is_title = self.titles.read(line, texts, above_table=self.table is None)
        if isinstance(self.table, MessageTable):
            self.table.account = self.titles.stated.account or self.table.account
            return is_title
        if self.table and self.titles.stated != before:
            # The title names another account or meter, so the same header starts a new section.
            self._header, self.table = self._last_header, None
        return is_title

    def _is_decoration(self, table: ReadTable | MessageTable, line: int, cells: list[str]) -> bool:
        """Whether a row that cannot be read was never meant as data."""
        if isinstance(table, ReadTable) and table.is_blank_interval(cells):
            return True
        dated = any(looks_like_a_date(cells[n]) for n in table.times)
        numbered = any(is_number(cells[n]) for n in table.numbers)
        others = [text for n, text in enumerate(cells) if text and n not in table.numbers]
        if not others and isinstance(table, MessageTable) and table.has_lists:
            return False
        if not others and numbered:
            self._job.note(at(self._sheet.name, line), "numbers alone are taken as a total")
        if not others or (_is_labelled_total(table, cells) and not (dated and len(others) > 2)):
            return True
        if numbered:
            return False
        if isinstance(table, MessageTable):
            return len(others) == 1 and " " in others[0] and not re.search("[;\t|]", others[0])
        pieces = re.split(r"[,;\t|]", ",".join(cells))
        starts_with_date = any(re.match(r"\d+[-/.]\d", cells[n]) for n in table.times)
        return not starts_with_date and sum(bool(re.search(r"\d", p)) for p in pieces) < 3


def _is_labelled_total(table: ReadTable | MessageTable, cells: list[str]) -> bool:
    """By its first text or a date's cell. A reason such as "Refund of total fee" is no label."""
    texts = [n for n, text in enumerate(cells) if text and n not in table.numbers]
    return any(
        _SUMMARY.fullmatch(cells[n].rstrip(":")) if n in table.notes else _SUMMARY.search(cells[n])
        for n in (*texts[:1], *table.times)
    )
