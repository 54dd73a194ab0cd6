"""A report's items as CSV that a spreadsheet opens safely."""

import csv
import io
import json
import re
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from typing import IO

from kwhbank_projections.fields import Item

_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r]")


def write_csv(items: Iterable[Item], fields: Sequence[str], stream: IO[bytes]) -> None:
    """Spreadsheets need a byte-order mark to read UTF-8, and programs trip over one.

    So the sheet has a mark only if it is not plain ASCII, which is known once it is all written.
    """
    with tempfile.SpooledTemporaryFile(1 << 22) as spool:
        sheet = io.TextIOWrapper(spool, "utf-8", newline="")
        writer, plain = csv.writer(sheet), True
        writer.writerow(fields)
        for item in items:
            cells = [_cell(field, item[field]) for field in fields]
            plain = plain and all(cell.isascii() for cell in cells)
            writer.writerow(cells)
        sheet.detach().seek(0)
        stream.write(b"" if plain else "\ufeff".encode())
        shutil.copyfileobj(spool, stream)


def is_figure(field: str) -> bool:
    return field.endswith(("kwh", "usd", "kw", "revision", "position"))


def _cell(field: str, value: object) -> str:
    """Users' text that a spreadsheet would take for a formula gets a leading apostrophe."""
    if value is None:
        return ""
    text = value if isinstance(value, str) else json.dumps(value)
    if is_figure(field) and _NUMBER.fullmatch(text):
        return text
    return "'" + text if _FORMULA.match(text) else text
