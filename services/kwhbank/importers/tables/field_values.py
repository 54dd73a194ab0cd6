"""From the cells of a message's rows to its data. A bad cell raises ValueError."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from kwhbank.contracts.cloud_events import too_deep
from kwhbank.importers.cells.dates import date_of, parse_moment
from kwhbank.importers.cells.numbers import parse_number
from kwhbank.importers.cells.text import identifier, yes_or_no
from kwhbank.importers.job import quoted
from kwhbank.importers.tables.columns import same_name
from kwhbank.importers.tables.conventions import Conventions
from kwhbank.importers.tables.fields import Field, leaves

Values = Mapping[str, Any]  # One row's, by column. Empty cells are left out.
_LOWER_CASE = ("tariff", "system_source")


def value_of(field: Field, text: str, conventions: Conventions) -> Any:
    if not field.several:
        return _one_value(field, text, conventions)
    numeric = field.kind in ("number", "whole")
    parts = re.split(r" ?; ?|, | to | ?- ?| " if numeric else r" ?[;,] ?", text)
    values = [_one_value(field, part, conventions) for part in parts]
    return values[0] if field.one_is_bare and len(values) == 1 else values


def _one_value(field: Field, text: str, conventions: Conventions) -> Any:
    match field.kind:
        case "date":
            if (day := parse_moment(text, conventions.day_first).day) is None:
                raise ValueError(f"{quoted(text)} is not a date")
            return date_of(day).isoformat()
        case "number" | "whole":
            return _number(field, text, conventions)
        case "flag":
            return yes_or_no(text)
        case "choice":
            return _choice(field, text)
        case "json":
            if too_deep(text.encode()):
                raise ValueError("it is nested too deeply")
            return json.loads(text, parse_float=str)
    if field.key == "reason" and "\ufffd" not in text:
        return text
    return identifier(text).lower().rstrip(".") if field.name in _LOWER_CASE else identifier(text)


def _number(field: Field, text: str, conventions: Conventions) -> str:
    number, typed = parse_number(text.removesuffix("%").strip(), conventions.decimal_mark)
    units = re.findall("usd|kwh|kw|percent", field.key) or ["usd"] * (field.kind == "number")
    unit = "percent" if text.endswith("%") else "usd" if "$" in text else typed
    if unit and [unit] != units[:1]:
        raise ValueError(f"{quoted(text)} is not in the column's unit")
    if field.kind == "whole" and number != int(number):
        raise ValueError(f"{quoted(text)} is not a whole number")
    return f"{number.normalize():f}"


def _choice(field: Field, text: str) -> str:
    for choice in field.choices:
        if same_name(choice) == same_name(text):
            return choice
    raise ValueError(f"{quoted(text)} is not one of {', '.join(field.choices)}")


def data_of(fields: Sequence[Field], rows: Sequence[Values]) -> dict[str, Any]:
    """A list has a row for each entry. Any other field is given once, or alike in each row."""
    data = {}
    for field in fields:
        if own := [row for row in rows if any(leaf.name in row for leaf in leaves((field,)))]:
            data[field.key] = _from_rows(field, own)
        elif field.required and field.kind == "object":
            data[field.key] = data_of(field.parts, [])
        elif field.required:
            raise ValueError(f"{next(leaves((field,))).name}: the cell is empty")
    return data


def _from_rows(field: Field, rows: Sequence[Values]) -> Any:
    if field.kind == "object":
        return data_of(field.parts, rows)
    if field.kind == "list":
        return [data_of(field.parts, entry) for entry in _entries(field, rows)]
    if field.kind == "named":
        name, value = field.parts
        named = grouped(rows, [name.name])
        return {
            data_of([name], entry)[name.key]: data_of([value], entry)[value.key] for entry in named
        }
    first, *others = (row[field.name] for row in rows)
    if differing := [other for other in others if other != first]:
        raise ValueError(
            f"{field.name} is {first} in one of its rows, and {differing[0]} in another"
        )
    return first


def _entries(field: Field, rows: Sequence[Values]) -> Iterator[Sequence[Values]]:
    """An entry with lists of its own, such as a season with tiers, may take several rows."""
    if all(leaf.lists_above == field.lists_above + 1 for leaf in leaves(field.parts)):
        return ([row] for row in rows)
    cells = [part for part in field.parts if not part.parts]
    return grouped(rows, [part.name for part in [p for p in cells if p.required] or cells])


def grouped(rows: Sequence[Values], names: Sequence[str]) -> Iterator[Sequence[Values]]:
    groups: dict[str, list[Values]] = defaultdict(list)
    for row in rows:
        groups[repr([row.get(name) for name in names])].append(row)
    return iter(groups.values())
