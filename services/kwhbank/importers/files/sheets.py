"""Rows of text with their line numbers, from delimited text and from workbooks alike."""

import csv
import re
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from kwhbank.importers.files.documents import Document, text_of
from kwhbank.importers.job import Refusal

MAX_LINE_CHARACTERS = 65_536
MAX_COLUMNS = 1_000
_MAX_SHEET_ROWS = 1_048_576
_MAX_LINES_IN_A_CELL = 20
_DELIMITERS = ",;\t|"

NumberedCells = tuple[int, list[str]]


class Sheet(NamedTuple):
    name: str
    rows: Callable[[], Generator[NumberedCells, None, None]]
    delimiter: str = ""  # A workbook has none.


def delimited(document: Document, encoding: str | None) -> list[Sheet]:
    """The text split at each delimiter in use. The right one is that which shows a header."""
    return [
        Sheet(document.name, partial(_text_rows, document, encoding, delimiter), delimiter)
        for delimiter in _DELIMITERS
    ]


def _text_rows(
    document: Document, encoding: str | None, delimiter: str
) -> Generator[NumberedCells, None, None]:
    with text_of(document, encoding) as text:
        lines = enumerate(iter(partial(text.readline, MAX_LINE_CHARACTERS), ""), 1)
        ahead: list[tuple[int, str]] = []
        for number, line in iter(lambda: ahead.pop(0) if ahead else next(lines, None), None):
            if len(line) == MAX_LINE_CHARACTERS:
                raise Refusal(f"a line may hold {MAX_LINE_CHARACTERS - 2:,} characters", number)
            if '"' not in line:
                yield number, line.rstrip("\n").split(delimiter)
                continue
            if line.count('"') % 2:
                ahead.extend(islice(lines, _MAX_LINES_IN_A_CELL - len(ahead)))
                line = _with_rest_of_cell(line, ahead, delimiter)
            try:
                cells = csv.reader([line.rstrip("\n")], delimiter=delimiter, skipinitialspace=True)
                yield number, next(cells)
            except csv.Error as error:
                raise Refusal(f"its quotes cannot be read: {error}", number) from None


def _with_rest_of_cell(line: str, ahead: list[tuple[int, str]], delimiter: str) -> str:
    """Joins a cell that holds line breaks, without letting a stray quote swallow whole rows."""
    if not re.search(rf'(^|[{delimiter}]) *"([^"]|"")*$', line):
        return line
    width = max(line.count(delimiter), 2)
    whole = line
    for taken, (_, following) in enumerate(ahead, 1):
        if following.partition('"')[0].count(delimiter) >= width:
            break
        whole += following
        if whole.count('"') % 2 == 0:
            del ahead[:taken]
            return whole.replace("\n", " ")
    return line


@contextmanager
def workbook(document: Document) -> Iterator[list[Sheet]]:
    """The visible sheets. openpyxl streams them, and parses with defusedxml."""
    import openpyxl  # type: ignore[import-untyped]

    with document.open() as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        with _refusing_damage():
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            yield [
                Sheet(f"{document.name}[{sheet.title}]", partial(_sheet_rows, sheet))
                for sheet in book.worksheets
                if sheet.sheet_state == "visible"
            ]


def _sheet_rows(sheet: Any) -> Generator[NumberedCells, None, None]:
    sheet.reset_dimensions()  # Some programs declare a size that would cut the table short.
    with _refusing_damage():
        for number, cells in enumerate(sheet.iter_rows(), 1):
            if number > _MAX_SHEET_ROWS:
                raise ValueError("it has more rows than a sheet can")
            yield number, [_as_text(cell) for cell in cells[:MAX_COLUMNS]]


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl lets through whatever a damaged part makes it raise.
        raise Refusal(f"the workbook is damaged: {str(error.__cause__ or error)[:200]}") from error


def _as_text(cell: Any) -> str:
    match value := cell.value:
        case None:
            return ""
        case datetime():
            # A spreadsheet's times are binary fractions of a day, a hair off the second.
            moment = (value + timedelta(milliseconds=500)).replace(microsecond=0)
            return str(moment.date() if moment.time() == time() else moment)
        case time():
            return _as_clock(
                timedelta(0, value.second, value.microsecond, 0, value.minute, value.hour)
            )
        case timedelta():
            return _as_clock(value)
        case bool():
            return "yes" if value else "no"
        case int() | float() if value == int(value):
            # The format 00000 is how a sheet keeps an account number's leading zeros.
            padded = re.fullmatch("0+", cell.number_format or "")
            exact = abs(value) < 10**15
            return str(int(value)).zfill(len(padded[0]) if padded else 0) if exact else f"{value:E}"
        case float():
            # Four decimals or more, so that the point cannot be taken for a thousands mark.
            whole, _, fraction = f"{Decimal(f'{value:.15g}'):f}".partition(".")
            return f"{whole}.{fraction:0<4}"
    return str(value)


def _as_clock(since_midnight: timedelta) -> str:
    minutes, seconds = divmod(round(since_midnight.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
