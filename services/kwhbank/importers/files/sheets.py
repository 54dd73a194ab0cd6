"""Rows of text with their line numbers, from delimited text and from workbooks alike."""

import csv
import re
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from decimal import Decimal
from functools import partial
from itertools import islice
from pathlib import PurePath
from typing import NamedTuple

from kwhbank.importers.files.documents import Document, text_of
from kwhbank.importers.stops import Refusal

MAX_LINE_CHARACTERS = 65_536
MAX_COLUMNS = 1_000
MAX_SHEET_ROWS = 1_048_576
_MAX_LINES_IN_A_CELL = 20
_DELIMITERS = ",;\t|"

NumberedCells = tuple[int, list[str]]
Merges = dict[int, dict[int, int]]  # The last line of each merged cell, by first line and column.


class MergedCell(str):
    """The text of a cell above that is merged into this row. An id applies; a figure must not."""

    __slots__ = ()


class Sheet(NamedTuple):
    name: str  # Its place, for messages.
    title: str  # The name on its tab, or that of its file.
    rows: Callable[[], Generator[NumberedCells, None, None]]
    delimiter: str = ""  # A workbook has none.
    hidden: bool = False


def delimited(document: Document, encoding: str | None) -> list[Sheet]:
    """The text split at each delimiter in use. The right one is that which shows a header."""
    title = PurePath(document.name).stem
    return [
        Sheet(document.name, title, partial(_text_rows, document, encoding, delimiter), delimiter)
        for delimiter in _DELIMITERS
    ]


def _text_rows(
    document: Document, encoding: str | None, delimiter: str
) -> Generator[NumberedCells, None, None]:
    with text_of(document, encoding) as text:
        lines = enumerate(iter(partial(text.readline, MAX_LINE_CHARACTERS), ""), 1)
        for number, line in lines:
            if '"' in line or len(line) == MAX_LINE_CHARACTERS:
                yield from _quoted_rows([(number, line)], lines, delimiter)
            else:
                yield number, line.rstrip("\n").split(delimiter)


def _quoted_rows(
    ahead: list[tuple[int, str]], lines: Iterator[tuple[int, str]], delimiter: str
) -> Iterator[NumberedCells]:
    """The rows of the lines `ahead`, and of any more that are read to find a closing quote."""
    while ahead:
        number, line = ahead.pop(0)
        if len(line) == MAX_LINE_CHARACTERS:
            raise Refusal(f"a line may hold {MAX_LINE_CHARACTERS - 2:,} characters", line=number)
        if line.count('"') % 2:
            ahead.extend(islice(lines, _MAX_LINES_IN_A_CELL - len(ahead)))
            line = _with_rest_of_cell(line, ahead, delimiter)
        try:
            cells = csv.reader([line.rstrip("\n")], delimiter=delimiter, skipinitialspace=True)
            yield number, next(cells)
        except csv.Error as error:
            raise Refusal(f"its quotes cannot be read: {error}", line=number) from None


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


def with_merges_filled(
    rows: Iterable[NumberedCells], merges: Merges
) -> Generator[NumberedCells, None, None]:
    """A cell that is merged down several rows is repeated in each, as a `MergedCell`."""
    reaching: dict[int, tuple[int, MergedCell]] = {}  # The last line and the text, by column.
    for line, cells in rows:
        reaching = {column: merge for column, merge in reaching.items() if merge[0] >= line}
        for column, (_, text) in reaching.items():
            cells += [""] * (column + 1 - len(cells))
            cells[column] = text
        for column, last_line in merges.get(line, {}).items():
            if column < len(cells) and cells[column]:
                reaching[column] = last_line, MergedCell(cells[column])
        yield line, cells


def number_text(value: float) -> str:
    if value == int(value):
        return str(int(value)) if abs(value) < 10**15 else f"{value:E}"
    # Four decimals or more, so that the point cannot be taken for a thousands mark.
    whole, _, fraction = f"{Decimal(f'{value:.15g}'):f}".partition(".")
    return f"{whole}.{fraction:0<4}"


def moment_text(value: datetime) -> str:
    # A spreadsheet's times are binary fractions of a day, a hair off the second.
    moment = (value + timedelta(milliseconds=500)).replace(microsecond=0)
    return str(moment.date() if moment.time() == time() else moment)


def clock_text(since_midnight: timedelta) -> str:
    minutes, seconds = divmod(round(since_midnight.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


@contextmanager
def refusing_damage() -> Iterator[None]:
    try:
        yield
    except Refusal:
        raise
    except Exception as error:  # The parsers let through whatever a damaged part makes them raise.
        raise Refusal(f"the workbook is damaged: {str(error.__cause__ or error)[:200]}") from error
