"""The sheets of an Excel workbook. openpyxl streams them, and parses with defusedxml."""

import re
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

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
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]{1,3})(\d{1,7})"(?: s="\d+"| t="n"){0,2}><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
)
_LONGEST_MATCH = 10_000  # A formula may have 8,192 characters.
_LITERAL = re.compile(r'[\\_].|"[^"]*"')  # What a format prints as it is, or leaves room for.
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
                    partial(_rows, sheet, cache(partial(_extras, sheet))),
                    hidden=sheet.sheet_state != "visible",
                )
                for sheet in book.worksheets
            ]


class _Extras(NamedTuple):
    """What openpyxl tells of a sheet only if it loads all of it."""

    merges: Merges
    uncalculated: dict[int, set[int]]  # The columns of formulas with no saved result, by line.


def _rows(sheet: Any, extras: Callable[[], _Extras]) -> Generator[NumberedCells, None, None]:
    sheet.reset_dimensions()  # Some programs declare a size that would cut the table short.
    with refusing_damage():
        yield from with_merges_filled(_stored_rows(sheet, extras()), extras().merges)


def _stored_rows(sheet: Any, extras: _Extras) -> Iterator[NumberedCells]:
    for number, cells in enumerate(sheet.iter_rows(), 1):
        if number > MAX_SHEET_ROWS:
            raise ValueError("it has more rows than a sheet can")
        texts = [_as_text(cell) for cell in cells[:MAX_COLUMNS]]
        for column in extras.uncalculated.get(number, ()):
            if column < len(texts):
                texts[column] = "#UNCALCULATED!"  # Left empty, it would pass for no value.
        yield number, texts


def _extras(sheet: Any) -> _Extras:
    extras = _Extras({}, {})
    with sheet._get_source() as source:
        tail = b""
        while block := source.read(2**20):
            xml, tail = tail + block, block[-_LONGEST_MATCH:]
            for letters, first, last in _MERGE.findall(xml):
                if int(last) > int(first):
                    extras.merges.setdefault(int(first), {})[_column(letters)] = int(last)
            for letters, line in _UNCALCULATED.findall(xml) if b"</f>" in xml else ():
                extras.uncalculated.setdefault(int(line), set()).add(_column(letters))
    return extras


def _column(letters: bytes) -> int:
    return int(openpyxl.utils.column_index_from_string(letters.decode())) - 1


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
    if "%" in number_format and "%" in _LITERAL.sub("", number_format):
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
