"""What one cell of meter data means in its column. A bad cell raises ValueError."""

from collections.abc import Callable
from typing import NamedTuple

from kwhbank.importers.cells.numbers import KWH, UNITS, parse_number, scaled
from kwhbank.importers.cells.text import identifier
from kwhbank.importers.job import Job, quoted
from kwhbank.importers.spool import Layout
from kwhbank.importers.stops import Refusal, mapping
from kwhbank.importers.tables.columns import ENERGY, Column, direction_of, recognise, unit_of
from kwhbank.importers.tables.unknown_columns import speaks_of_energy


class Labels(NamedTuple):
    """What a row's own cells say of it."""

    account: str | None = None
    meter: str | None = None
    direction: str = ""
    unit: str = ""  # "other" for a row that is not of electrical energy.


def with_label(labels: Labels, column: Column, text: str, job: Job) -> Labels:
    kind = column.role.kind
    if kind == "account":
        return labels._replace(account=identifier(text))
    if kind == "meter":
        return labels._replace(meter=identifier(text))
    if kind == "unit":
        if not unit_of(text):
            raise ValueError(f"{quoted(text)} is not a known unit")
        return labels._replace(unit=unit_of(text))
    said = recognise(text, job.meaning(text))
    if said.role.kind in ("ignore", "demand") or said.unit in ("other", "kw"):
        return labels._replace(unit="other")
    direction = _direction(kind, said, job.meaning(text) or text)
    if direction is None:
        cause = f"{column.name}: {quoted(text)} is not a known direction"
        if not text:
            raise ValueError(cause)
        raise Refusal(cause, *mapping(text, "delivered", "received", "ignore"))
    return labels._replace(direction=direction or labels.direction, unit=labels.unit or said.unit)


def _direction(kind: str, said: Column, text: str) -> str | None:
    """A column of types may say nothing of direction, as "Electric usage" or "Final" do."""
    if kind == "direction":
        return direction_of(text) or None
    if said.role.kind == "usage" and not said.role.register:
        return ""
    if said.role.kind in ENERGY - {"generation"} and not said.role.register:
        return said.role.kind
    return None if speaks_of_energy(said.words) or said.role.register else ""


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
    if "$" in text or (typed and (column.unit or (typed if typed in UNITS else "")) != typed):
        raise ValueError(f"{quoted(text)} is not in the column's unit")
    if not (unit := typed or column.unit or unit) and number:
        layout.unitless = column.name
    if number:
        layout.signs[index, number < 0] += 1
    return scaled(number, UNITS.get(unit, KWH))
