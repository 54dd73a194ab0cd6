"""The sheets of an OpenDocument spreadsheet.

The libraries for this format either load all of it or drop what a cell shows, such as the zeros
of account 00101. So its one XML part is streamed here, once, into a scratch file for each sheet.
"""

import json
import re
import tempfile
import zipfile
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import IO
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import iterparse  # type: ignore[import-untyped]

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
from kwhbank.importers.stops import Refusal

MAX_DEPTH = 50
MAX_SHEETS = 10_000
MAX_REPEATED_BYTES = 10**7
_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "style", "table", "text")
)
_DURATION = re.compile(r"PT(\d+)H(\d+)M([\d.]+)S")


@contextmanager
def ods_sheets(document: Document) -> Iterator[list[Sheet]]:
    with tempfile.TemporaryDirectory() as folder:
        with refusing_damage(), document.open() as stream, zipfile.ZipFile(stream) as archive:
            # Rows and cells can be marked as repeated, so a small file could fill the disk.
            room_bytes = archive.getinfo("content.xml").file_size + MAX_REPEATED_BYTES
            with archive.open("content.xml") as content:
                sheets = _Unpacker(document.name, Path(folder), room_bytes).unpack(content)
        yield sheets


class _Unpacker:
    def __init__(self, place: str, folder: Path, room_bytes: int) -> None:
        self._place, self._folder, self._room_bytes = place, folder, room_bytes
        self._hidden_styles: set[str | None] = set()

    def unpack(self, content: IO[bytes]) -> list[Sheet]:
        sheets: list[Sheet] = []
        elements = _elements(content)
        for element in elements:
            if element.find(f"{_STYLE}table-properties[@{_TABLE}display='false']") is not None:
                self._hidden_styles.add(element.get(f"{_STYLE}name"))
            elif element.tag == f"{_TABLE}table":
                if len(sheets) >= MAX_SHEETS:
                    raise Refusal(f"it has over {MAX_SHEETS:,} sheets, which is the limit")
                path, title = self._folder / str(len(sheets)), element.get(f"{_TABLE}name", "")
                rows = partial(_saved_rows, path, self._save(elements, path))
                hidden = element.get(f"{_TABLE}style-name") in self._hidden_styles
                sheets.append(Sheet(f"{self._place}[{title}]", title, rows, hidden=hidden))
        return sheets

    def _save(self, elements: Iterator[Element], path: Path) -> Merges:
        """Write the rows up to the end of the table, with their line numbers."""
        merges: Merges = {}
        line = 1
        with path.open("w") as saved:
            for row in elements:
                if row.tag == f"{_TABLE}table":
                    break
                cells, heights = _cells(row)
                merges |= {line: {n: line + h - 1 for n, h in heights.items()}} if heights else {}
                repeats = _count(row, "number-rows-repeated")
                for number in range(line, min(line + repeats, MAX_SHEET_ROWS + 1)) if cells else ():
                    self._room_bytes -= saved.write(json.dumps([number, cells]) + "\n")
                    if self._room_bytes < 0:
                        raise Refusal("its repeated rows come to over 10 MB, which is the limit")
                line += repeats
                if cells and line > MAX_SHEET_ROWS + 1:
                    raise ValueError("it has more rows than a sheet can")
        return merges


def _elements(content: IO[bytes]) -> Iterator[Element]:
    """Each style and row when it is whole, and each table at its start and again at its end."""
    parents: list[Element] = []
    for event, element in iterparse(content, ("start", "end"), forbid_dtd=True):
        if event == "start":
            parents.append(element)
            if len(parents) > MAX_DEPTH:
                raise Refusal(f"it is nested over {MAX_DEPTH} deep")
        else:
            parents.pop()
        if element.tag == f"{_TABLE}table":
            # A chart or a linked range has a table of its own inside a sheet.
            if parents[-2 if event == "start" else -1].tag == f"{_OFFICE}spreadsheet":
                yield element
        elif event == "end" and element.tag in (f"{_TABLE}table-row", f"{_STYLE}style"):
            yield element
            parents[-1].remove(element)


def _saved_rows(path: Path, merges: Merges) -> Generator[NumberedCells, None, None]:
    with path.open() as saved:
        yield from with_merges_filled(map(json.loads, saved), merges)


def _cells(row: Element) -> tuple[list[str], dict[int, int]]:
    """The row's text, and the height of each cell that is merged downwards."""
    cells: list[str] = []
    heights = {}
    for cell in row:
        if (height := _count(cell, "number-rows-spanned")) > 1:
            heights[len(cells)] = height
        text = _as_text(cell) if cell.tag == f"{_TABLE}table-cell" else ""
        cells += [text] * min(_count(cell, "number-columns-repeated"), MAX_COLUMNS - len(cells))
    while cells and not cells[-1]:
        cells.pop()
    return cells, heights


def _count(element: Element, attribute: str) -> int:
    return max(int(element.get(_TABLE + attribute, "1")), 1)


def _as_text(cell: Element) -> str:
    shown = " ".join("".join(paragraph.itertext()) for paragraph in cell.findall(f"{_TEXT}p"))
    if re.match(r"#[A-Z]|Err:", shown):
        return "#ERROR!"
    match cell.get(f"{_OFFICE}value-type"):
        case "float" | "currency":
            return _as_shown(number_text(float(cell.attrib[f"{_OFFICE}value"])), shown)
        case "percentage":
            return f"{number_text(round(float(cell.attrib[f'{_OFFICE}value']) * 100, 12))}%"
        case "date":
            return moment_text(datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"]))
        case "time" if parts := _DURATION.fullmatch(cell.attrib[f"{_OFFICE}time-value"]):
            hours, minutes, seconds = map(float, parts.groups())
            return clock_text(timedelta(hours=hours, minutes=minutes, seconds=seconds))
        case "boolean":
            return "yes" if cell.get(f"{_OFFICE}boolean-value") == "true" else "no"
    return shown


def _as_shown(number: str, shown: str) -> str:
    """A format can make an id of a number: 101 may show as 00101 or 000-101."""
    is_id = number.isdigit() and re.fullmatch(r"[A-Za-z\d][A-Za-z\d-]*\d", shown)
    return shown if is_id and re.sub(r"\D", "", shown).lstrip("0") == number else number
