"""The starter workbook: a sheet for each message type, with its columns and no rows."""

from typing import IO, Any

import openpyxl  # type: ignore[import-untyped]
from openpyxl.styles import Alignment, Font, PatternFill  # type: ignore[import-untyped]
from openpyxl.worksheet.datavalidation import DataValidation  # type: ignore[import-untyped]
from openpyxl.worksheet.hyperlink import Hyperlink  # type: ignore[import-untyped]

from kwhbank.contracts.cloud_events import TYPES
from kwhbank.importers.message_types import title_of
from kwhbank.importers.tables.fields import Field, columns_of, is_price_per_kwh, required_of
from kwhbank_domain import facts as f

_FIRST: list[type[f.Data]] = [f.RatePublished, f.AccountOpened, f.MeterRead, f.PricePublished]
_GUIDE = (
    "Fill in the sheets that you need, and leave the others empty. Then: kwhbank import FILE",
    "Dark headings are required. Dates are like 2025-01-31. Prices are in dollars per kWh.",
    "A period runs from its start up to its end: January is 2025-01-01 to 2025-02-01.",
    "Rates and Accounts have more columns, as for tiers: click the + above the last heading.",
    "Shares, tiers and a bill's lines take a row each: repeat the first columns on every row.",
    "Keep adding rows, and import again. Old rows change nothing, and a changed row corrects.",
    "Deleting a row undoes nothing. Withdraw what it recorded on the Retractions sheet.",
    "A reference, such as a cheque's number, tells a second payment from a corrected one.",
    "Save as xlsx or ods. CSV keeps only one sheet, and rounds figures to what their cells show.",
)
# Where a sheet would be too wide, the optional columns that it shows. The rest are folded away.
_EVERYDAY: dict[type[f.Data], tuple[str, ...]] = {
    f.RatePublished: (
        *("energy_generation", "energy_transmission", "energy_distribution", "energy_riders"),
        *("energy_bundled", "customer_usd", "demand_usd_per_kw", "minimum_usd"),
    ),
    f.AccountOpened: (
        *("customer_class", "average_annual_kwh", "system_kw", "system_annual_kwh"),
        *("opening_bank_kwh", "opening_credit_usd"),
    ),
}
_WIDTHS = {"tariff": 24, "payment": 30, "reason": 40, "id": 28}


def write_starter(stream: IO[bytes]) -> None:
    book = openpyxl.Workbook()
    guide = book.active
    guide.title = "Guide"
    for sentence in (*_GUIDE, None):
        guide.append([sentence])
    guide.column_dimensions["A"].width = 24
    guide.column_dimensions["B"].width = 90
    for message_type in dict.fromkeys([*_FIRST, *TYPES.values()]):
        title = title_of(message_type)
        summary = (message_type.__doc__ or "").strip().partition("\n")[0].replace("`", "")
        guide.append([title, summary])
        link = guide.cell(guide.max_row, 1)
        link.hyperlink = Hyperlink(link.coordinate, location=f"'{title}'!A2")
        link.style = "Hyperlink"
        _write_columns(book.create_sheet(title), message_type)
    book.save(stream)


def _columns(message_type: type[f.Data]) -> list[Field]:
    """Lists inside lists would crowd the sheet. Their columns can be added by name."""
    deepest = 0 if message_type is f.MeterRead else 1
    left_out = {"month", "subject"}
    if not (issubclass(message_type, f.Standalone) or "reason" in required_of(message_type)):
        left_out.add("reference")
    columns = columns_of(message_type)
    return [
        field for field in columns if field.lists_above <= deepest and field.name not in left_out
    ]


def _is_folded(field: Field, message_type: type[f.Data]) -> bool:
    if message_type not in _EVERYDAY:
        return False
    return field.name not in (*required_of(message_type), *_EVERYDAY[message_type])


def _write_columns(sheet: Any, message_type: type[f.Data]) -> None:
    sheet.freeze_panes = "B2"
    sheet.sheet_properties.outlinePr.summaryRight = False  # Puts the + over the last column shown.
    columns = sorted(_columns(message_type), key=lambda field: _is_folded(field, message_type))
    for number, field in enumerate(columns, 1):
        cell, required = sheet.cell(1, number, field.name), field.name in required_of(message_type)
        cell.font = Font("Calibri", 11, bold=required, color="FFFFFF" if required else "000000")
        cell.alignment = Alignment("left" if _number_format(field) == "@" else "right")
        cell.fill = PatternFill("solid", fgColor="1F4E5F" if required else "DDE8EC")
        column = sheet.column_dimensions[cell.column_letter]
        column.width = _WIDTHS.get(field.name, max(len(field.name) + 3, 13))
        column.number_format = _number_format(field)
        if _is_folded(field, message_type):
            column.hidden, column.outline_level = True, 1
        _add_menu(sheet, cell.column_letter, field)
    shown = sum(not _is_folded(field, message_type) for field in columns)
    sheet.column_dimensions[sheet.cell(1, shown).column_letter].collapsed = shown < len(columns)


def _number_format(field: Field) -> str:
    """A cell with no format takes one from what is typed, and then shows $0.075 as $0.08."""
    if field.several or field.kind in ("text", "json"):
        return "@"  # As text, an account keeps its leading zeros.
    if field.kind == "date":
        return "yyyy-mm-dd"
    if field.name.endswith("_percent"):
        return "@"  # 40 and 40% both stay as typed. A percentage format can make 4000% of 40.
    return "0.00########" if is_price_per_kwh(field) or "usd" in field.name else "General"


def _add_menu(sheet: Any, letter: str, field: Field) -> None:
    choices = ("yes", "no") if field.kind == "flag" else field.choices
    if choices and not field.several:
        menu = DataValidation(type="list", formula1=f'"{",".join(choices)}"', allow_blank=True)
        menu.add(f"{letter}2:{letter}1048576")
        sheet.add_data_validation(menu)
