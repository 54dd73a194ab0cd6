"""What one cell of meter data means in its column. A bad cell raises ValueError."""

from collections.abc import Callable

from kwhbank.importers.cells.numbers import KWH, UNITS, parse_number, scaled
from kwhbank.importers.cells.text import identifier
from kwhbank.importers.job import quoted
from kwhbank.importers.spool import Layout
from kwhbank.importers.tables.columns import ENERGY, Column, direction_of, unit_of


def label_in(kind: str, text: str) -> dict[str, str]:
    """What the cell says of its row's account, meter, direction or unit."""
    if kind in ("account", "meter"):
        return {kind: identifier(text)}
    if kind == "notes":
        if "gas" in text.lower().split():
            return {"unit": "other"}
        direction = direction_of(text) if len(text) > 2 else ""
        return {"direction": direction} if direction not in ("", "delivered") else {}
    if not (meaning := unit_of(text) if kind == "unit" else direction_of(text)):
        raise ValueError(f"{quoted(text)} is not a known {kind}")
    return {kind: meaning}


def number_in(
    layout: Layout,
    index: int,
    column: Column,
    unit: str,
    checked: bool,
    decimal_mark: Callable[[], str],
    text: str,
) -> int | None:
    """`checked` says that the table has a total, which would show up a blank that is not zero."""
    kind = column.role.kind
    if text in ("", "-"):
        if checked or kind == "generation":
            return 0
        if kind in ("dials", "demand", "produced", "check"):
            return None
    number, typed = parse_number(text, decimal_mark)
    if kind not in ENERGY and kind != "check":
        if number < 0 or (not number and kind != "demand") or (kind == "dials" and number > 12):
            raise ValueError(f"{quoted(text)} is out of range")
        return scaled(number, KWH)
    if "$" in text or (typed and (typed not in UNITS or column.unit not in ("", typed))):
        raise ValueError(f"{quoted(text)} is not in the column's unit")
    if not (unit := typed or column.unit or unit) and number:
        layout.unitless = column.name
    if number:
        layout.signs[index, number < 0] += 1
    return scaled(number, UNITS[unit or "kwh"])
