"""The visible sheets of an Excel workbook. openpyxl streams them, and parses with defusedxml."""

import re
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from functools import cache, lru_cache, partial
from typing import Any

import openpyxl  # type: ignore[import-untyped]

from kwhbank.importers.files.documents import Document
from kwhbank.importers.files.sheets import (
    MAX_COLUMNS,
    MAX_SHEET_ROWS,
    Merges,
    NumberedCells,
    Sheet,
    clock_text,
    moment_text,
    number_text,
    refusing_damage,
    with_merges_filled,
)

_MERGE = re.compile(rb"""mergeCell\s{1,9}ref=["']([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})["']""")
_LONGEST_MERGE = 64
_FORMAT_PART = re.compile(r'[0#]|\\.|"[^"]*"|[- ]')


@contextmanager
def xlsx_sheets(document: Document) -> Iterator[list[Sheet]]:
    with document.open() as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        with refusing_damage():
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            yield [
                Sheet(
                    f"{document.name}[{sheet.title}]",
                    sheet.title,
                    partial(_rows, sheet, cache(partial(_merges, sheet))),
                )
                for sheet in book.worksheets
                if sheet.sheet_state == "visible"
            ]


def _rows(sheet: Any, merges: Callable[[], Merges]) -> Generator[NumberedCells, None, None]:
    sheet.reset_dimensions()  # Some programs declare a size that would cut the table short.
    with refusing_damage():
        yield from with_merges_filled(_stored_rows(sheet), merges())


def _stored_rows(sheet: Any) -> Iterator[NumberedCells]:
    for number, cells in enumerate(sheet.iter_rows(), 1):
        if number > MAX_SHEET_ROWS:
            raise ValueError("it has more rows than a sheet can")
        yield number, [_as_text(cell) for cell in cells[:MAX_COLUMNS]]


def _merges(sheet: Any) -> Merges:
    """They are listed after the rows, and openpyxl gives them only if it loads the whole sheet."""
    merges: Merges = {}
    with sheet._get_source() as source:
        tail = b""
        while block := source.read(2**20):
            for letters, first, last in _MERGE.findall(tail + block):
                if int(last) > int(first):
                    column = openpyxl.utils.column_index_from_string(letters.decode()) - 1
                    merges.setdefault(int(first), {})[column] = int(last)
            tail = block[-_LONGEST_MERGE:]
    return merges


def _as_text(cell: Any) -> str:
    match value := cell.value:
        case None:
            return ""
        case datetime():
            return moment_text(value)
        case time():
            return clock_text(
                timedelta(0, value.second, value.microsecond, 0, value.minute, value.hour)
            )
        case timedelta():
            return clock_text(value)
        case bool():
            return "yes" if value else "no"
        case int() | float():
            return _as_shown(value, cell.number_format or "")
    return str(value)


def _as_shown(value: float, number_format: str) -> str:
    """A format can make a percentage of a number, or an id: 101 under 000-000 is 000-101."""
    if number_format.endswith("%") and not number_format.endswith("\\%"):
        return f"{number_text(round(value * 100, 12))}%"
    digits = number_text(value)
    if not digits.isdigit() or not (parts := _id_format(number_format)):
        return digits
    places = [n for n, part in enumerate(parts) if part in ("0", "#")]
    shown = [{"#": ""}.get(part, part.strip('\\"')) for part in parts]
    for place in reversed(places):
        if digits:
            taken = digits if place == places[0] else digits[-1]
            shown[place], digits = taken, digits.removesuffix(taken)
    return "".join(shown)


@lru_cache(maxsize=256)
def _id_format(number_format: str) -> tuple[str, ...]:
    """The parts of a format that pads digits, or puts text before or between them."""
    parts = tuple(_FORMAT_PART.findall(number_format))
    whole = "".join(parts) == number_format and parts[-1:] in (("0",), ("#",))
    return parts if whole and "$" not in number_format and "0" in parts else ()
