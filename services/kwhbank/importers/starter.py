"""The starter workbook: a sheet for each message type, with its columns and no rows."""

from typing import IO, Any

import openpyxl  # type: ignore[import-untyped]
from openpyxl.styles import Font, PatternFill  # type: ignore[import-untyped]
from openpyxl.worksheet.datavalidation import DataValidation  # type: ignore[import-untyped]
from openpyxl.worksheet.hyperlink import Hyperlink  # type: ignore[import-untyped]

from kwhbank.contracts.cloud_events import TYPES
from kwhbank.importers.message_types import title_of
from kwhbank.importers.tables.fields import Field, columns_of, required_of
from kwhbank_domain import facts as f

_FIRST: list[type[f.Data]] = [f.RatePublished, f.AccountOpened, f.MeterRead, f.PricePublished]
_GUIDE = (
    "Fill in the sheets that you need, and leave the others empty. Then: kwhbank import FILE",
    "Dark headings are required. Dates are like 2025-01-31. Prices are in dollars per kWh.",
    "A period runs from its start up to its end: January is 2025-01-01 to 2025-02-01.",
    "Shares, tiers and a bill's lines take a row each: repeat the first columns on every row.",
    "Keep adding rows, and import again. Old rows change nothing, and a changed row corrects.",
    "A reference, such as a cheque's number, tells a second payment from a corrected one.",
)
_FORMATS = {"text": "@", "json": "@", "date": "yyyy-mm-dd"}


def write_starter(stream: IO[bytes]) -> None:
    book = openpyxl.Workbook()
    guide = book.active
    guide.title = "Guide"
    for sentence in (*_GUIDE, None):
        guide.append([sentence])
    guide.column_dimensions["A"].width = 24
    for message_type in dict.fromkeys([*_FIRST, *TYPES.values()]):
        title = title_of(message_type)
        summary = (message_type.__doc__ or "").strip().partition("\n")[0].replace("`", "")
        guide.append([title, summary])
        link = guide.cell(guide.max_row, 1)
        link.hyperlink = Hyperlink(link.coordinate, location=f"'{title}'!A2")
        link.style = "Hyperlink"
        _write_columns(book.create_sheet(title), message_type)
    book.save(stream)


def starter_columns(message_type: type[f.Data]) -> list[Field]:
    """Lists inside lists would crowd the sheet. Their columns can be added by name."""
    deepest = 0 if message_type is f.MeterRead else 1
    left_out = {"month", "subject"}
    if not (issubclass(message_type, f.Standalone) or "reason" in required_of(message_type)):
        left_out.add("reference")
    columns = columns_of(message_type)
    return [
        field for field in columns if field.lists_above <= deepest and field.name not in left_out
    ]


def _write_columns(sheet: Any, message_type: type[f.Data]) -> None:
    sheet.freeze_panes = "B2"
    for number, field in enumerate(starter_columns(message_type), 1):
        cell, required = sheet.cell(1, number, field.name), field.name in required_of(message_type)
        cell.font = Font(bold=required, color="FFFFFF" if required else "000000")
        cell.fill = PatternFill("solid", fgColor="1F4E5F" if required else "DDE8EC")
        column = sheet.column_dimensions[cell.column_letter]
        column.width = max(len(field.name) + 3, 13)
        # As text, an account keeps its leading zeros.
        column.number_format = "@" if field.several else _FORMATS.get(field.kind, "General")
        choices = ("yes", "no") if field.kind == "flag" else field.choices
        if choices and not field.several:
            menu = DataValidation(type="list", formula1=f'"{",".join(choices)}"', allow_blank=True)
            menu.add(f"{cell.column_letter}2:{cell.column_letter}1048576")
            sheet.add_data_validation(menu)
