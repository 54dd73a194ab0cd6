"""Files for the browser to save."""

import io
import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import IO, Any, Literal

import openpyxl  # type: ignore[import-untyped]
from litestar import Response
from litestar.response import Stream
from openpyxl.cell import WriteOnlyCell  # type: ignore[import-untyped]
from openpyxl.utils import get_column_letter  # type: ignore[import-untyped]

from kwhbank.console.rendering import HEADERS
from kwhbank.contracts.cloud_events import printable
from kwhbank.contracts.csv_files import is_figure, write_csv
from kwhbank.errors import Refused
from kwhbank_projections.fields import Item

CHUNK_BYTES = 1 << 16
XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
XLSX_ROWS = 1_048_576
FileFormat = Literal["csv", "xlsx"]
Answer = Response[Any]  # a page, a redirect or a file


def sheet(name: str, format: FileFormat, items: Iterable[Item], fields: Sequence[str]) -> Answer:
    """It is written whole first, so that a failure cannot leave a file that only looks complete."""
    spool = tempfile.SpooledTemporaryFile(CHUNK_BYTES)  # noqa: SIM115
    write, media_type = (write_csv, "text/csv") if format == "csv" else (_write_xlsx, XLSX)
    write(items, fields, spool)
    return attachment(f"{name}.{format}", media_type, spool)


def attachment(name: str, media_type: str, content: IO[bytes]) -> Answer:
    """`content` is closed once it has been sent."""
    plain_name = re.sub(r"[^A-Za-z0-9.-]+", "-", name)
    headers = HEADERS | {
        "Content-Disposition": f'attachment; filename="{plain_name}"',
        "Content-Length": str(content.seek(0, io.SEEK_END)),
    }
    return Stream(_chunks(content), media_type=media_type, headers=headers)


def _write_xlsx(items: Iterable[Item], fields: Sequence[str], stream: IO[bytes]) -> None:
    """Unlike CSV it says which cells are text, so an account keeps its leading zeros."""
    book = openpyxl.Workbook(write_only=True)
    table = book.create_sheet()
    table.freeze_panes = "A2"
    for number in range(1, len(fields) + 1):
        table.column_dimensions[get_column_letter(number)].width = 16
    table.append(fields)
    for number, item in enumerate(items, 2):
        if number > XLSX_ROWS:
            raise Refused("this has more rows than Excel does: download it as CSV")
        table.append([_cell(table, field, item[field]) for field in fields])
    book.save(stream)


def _cell(table: Any, field: str, value: object) -> object:
    if not isinstance(value, str):
        return value
    if is_figure(field):
        cell = WriteOnlyCell(table, Decimal(value))
        cell.number_format = "#,##0.00" if field.endswith("usd") else "#,##0.000"
    else:
        cell = WriteOnlyCell(table, printable(value))
        cell.data_type = "s"  # even if it begins like a formula
    return cell


def _chunks(content: IO[bytes]) -> Iterator[bytes]:
    with content:
        content.seek(0)
        while chunk := content.read(CHUNK_BYTES):
            yield chunk
