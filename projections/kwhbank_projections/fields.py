"""A row's public fields. Rows hold Wh and cents, and reports show kWh and USD as text.

A field's name says how it is shown: `bank_wh` is `bank_kwh`, `due_cents` is `due_usd`, and
`period_end` is `end`. Annotate a field with `Shown` or `PRIVATE` to say otherwise.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from operator import attrgetter
from types import NoneType
from typing import Annotated, Any, get_args, get_origin, get_type_hints

from msgspec import Meta, Struct, defstruct, json

from kwhbank_domain.units import kwh_text, usd_text
from kwhbank_projections.sql import Row

Item = dict[str, Any]
Kwh = Annotated[str, Meta(pattern=r"^-?[0-9]+\.[0-9]{3}$")]
Usd = Annotated[str, Meta(pattern=r"^-?[0-9]+\.[0-9]{2}$")]
Number = Annotated[str, Meta(pattern=r"^-?[0-9]+(\.[0-9]+)?$")]


@dataclass(frozen=True)
class Shown:
    """A field's public name. One that is stored as JSON also needs its public type and `show`."""

    name: str
    shape: Any = None
    show: Callable[[Any], Any] | None = None


PRIVATE = Shown("")


@dataclass(frozen=True)
class Field:
    column: str
    name: str
    shape: Any
    show: Callable[[Any], Any] | None = None
    nested: bool = False  # stored as JSON, and so left out of SQL views


@cache
def public_fields(row: type[Struct]) -> tuple[Field, ...]:
    hints = get_type_hints(row, include_extras=True)
    fields = (_field(column, hints[column]) for column in row.__struct_fields__)
    return tuple(field for field in fields if field.name)


@cache
def shape_of(row: type[Struct]) -> Any:
    """A struct of the row's public fields, for the OpenAPI and AsyncAPI documents."""
    fields = [(field.name, field.shape) for field in public_fields(row)]
    return defstruct(row.__name__, fields, namespace={"__doc__": row.__doc__})


@cache
def presenter(row: type[Struct]) -> Callable[[Row], Item]:
    """A function from the cells of the row's public columns to an item of a report."""
    fields = [(field.name, field.show) for field in public_fields(row)]

    def present(cells: Row) -> Item:
        return {
            name: cell if show is None or cell is None else show(cell)
            for (name, show), cell in zip(fields, cells, strict=False)
        }

    return present


def values_of(row: Struct) -> list[Any]:
    """A row's public fields in order, as its report would show them, without a database."""
    cells_of, shown = _reader(type(row))
    values = list(cells_of(row))
    for index, show in shown:
        if (cell := values[index]) is not None:
            values[index] = show(cell)
    return values


def item_of(row: Struct) -> Item:
    names = [field.name for field in public_fields(type(row))]
    return dict(zip(names, values_of(row), strict=True))


@cache
def _reader(row: type[Struct]) -> tuple[Callable[[Any], Any], list[tuple[int, Any]]]:
    """A function that gets the row's public cells, and the places of those that need showing."""
    fields = public_fields(row)
    shown = [(index, field.show) for index, field in enumerate(fields) if field.show]
    return attrgetter(*(field.column for field in fields)), shown


def by_name(show: Callable[[int], str]) -> Callable[[str], Item]:
    """Shows a JSON object of amounts."""
    return lambda text: {name: show(amount) for name, amount in json.decode(text).items()}


def _field(column: str, hint: Any) -> Field:
    if get_origin(hint) is Annotated:
        stored, shown = get_args(hint)
        return Field(column, shown.name, shown.shape or stored, shown.show, bool(shown.show))
    optional = NoneType in get_args(hint)
    if column == "wh" or column.endswith("_wh"):
        return Field(column, column[:-2] + "kwh", Kwh | None if optional else Kwh, kwh_text)
    if column.endswith("cents"):
        return Field(column, column[:-5] + "usd", Usd | None if optional else Usd, usd_text)
    return Field(column, column.removeprefix("period_").removesuffix("_date"), hint)
