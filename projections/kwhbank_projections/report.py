"""A report is a query with an order, read a page at a time or streamed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from kwhbank_projections.fields import Item, presenter, public_fields, shape_of
from kwhbank_projections.rows import Columns
from kwhbank_projections.sql import Row, Session

Filters = Mapping[str, str | None]
PERIOD_FILTERS = {"since": "period_end > ?", "until": "period_end <= ?"}
_NUMBERED_KEYS = ("position", "wh")  # the other keys of the reports' orders are text


@dataclass(frozen=True, eq=False)
class Report:
    name: str
    row: type[Columns]
    source: str  # a table, view or subquery; each `?` in it is today's date
    order: tuple[str, ...]  # unique, and never null
    filters: dict[str, str] = field(default_factory=dict)

    @property
    def fields(self) -> list[str]:
        return [each.name for each in public_fields(self.row)]

    @property
    def shape(self) -> Any:
        """A struct of the public fields, which describes the items."""
        return shape_of(self.row)

    @property
    def key_kinds(self) -> list[type]:
        """The types of the parts of a page's `after`."""
        return [int if key in _NUMBERED_KEYS else str for key in self.order]


class Sort(NamedTuple):
    """An order by one public field. Unknown values come last, and ties keep the report's order."""

    field: str
    descending: bool = False


def equal(*columns: str) -> dict[str, str]:
    return {column: f"{column} = ?" for column in columns}


def items(
    session: Session,
    report: Report,
    filters: Filters | None = None,
    today: date | None = None,
    sort: Sort | None = None,
) -> Iterator[Item]:
    """All of a report, in flat memory."""
    sql, params = _select(report, filters or {}, today, None, sort)
    return map(presenter(report.row), session.stream(sql, *params))


def page(
    session: Session,
    report: Report,
    filters: Filters,
    limit: int,
    after: Row | None = None,
    today: date | None = None,
) -> tuple[list[Item], Row | None, bool]:
    """Some items, the `after` that gives the next ones, and whether there are any."""
    sql, params = _select(report, filters, today, after)
    rows = session.rows(f"{sql} LIMIT ?", *params, limit + 1)
    shown = rows[:limit]
    last = tuple(shown[-1][-len(report.order) :]) if shown else None
    return list(map(presenter(report.row), shown)), last, len(rows) > limit


def between(
    session: Session,
    report: Report,
    filters: Filters,
    rows: range,
    today: date | None = None,
    sort: Sort | None = None,
) -> list[Item]:
    """The items with some row numbers, from 0. Unlike a `page`, a late one costs more."""
    sql, params = _select(report, filters, today, None, sort)
    found = session.rows(f"{sql} LIMIT ? OFFSET ?", *params, len(rows), rows.start)
    return list(map(presenter(report.row), found))


class Totals(NamedTuple):
    rows: int
    sums: Item  # of the known amounts in each kWh and USD field
    incomplete: set[str]  # the fields that are null in some row


def totals(session: Session, report: Report, filters: Filters, today: date | None = None) -> Totals:
    fields = (each for each in public_fields(report.row) if not each.nested)
    amounts = [each for each in fields if each.column.endswith(("wh", "cents"))]
    select = "".join(f", coalesce(sum({it.column}), 0), count({it.column})" for it in amounts)
    where, params = _where(report, filters, today, None)
    sql = f"SELECT count(*){select} FROM {report.source} {where}"
    [(rows, *cells)] = session.rows(sql, *params)
    found = Totals(rows, {}, set())
    for each, total, known in zip(amounts, cells[::2], cells[1::2], strict=True):
        found.sums[each.name] = (each.show or str)(int(total))
        if known < rows:
            found.incomplete.add(each.name)
    return found


def count(session: Session, report: Report, filters: Filters, today: date | None = None) -> int:
    where, params = _where(report, filters, today, None)
    return int(session.rows(f"SELECT count(*) FROM {report.source} {where}", *params)[0][0])


def _select(
    report: Report,
    filters: Filters,
    today: date | None,
    after: Row | None,
    sort: Sort | None = None,
) -> tuple[str, list[Any]]:
    where, params = _where(report, filters, today, after)
    order = ", ".join(report.order)
    if sort:
        column = {field.name: field.column for field in public_fields(report.row)}[sort.field]
        order = f"{column} {'DESC' if sort.descending else 'ASC'} NULLS LAST, {order}"
    keys = ", ".join(f"{key} AS key_{index}" for index, key in enumerate(report.order))
    columns = ", ".join(field.column for field in public_fields(report.row))
    return f"SELECT {columns}, {keys} FROM {report.source} {where} ORDER BY {order}", params


def _where(
    report: Report, filters: Filters, today: date | None, after: Row | None
) -> tuple[str, list[Any]]:
    if "?" in report.source and today is None:
        raise ValueError(f"the {report.name} report needs today's date")
    params: list[Any] = [str(today)] * report.source.count("?")
    conditions = []
    for name, wanted in filters.items():
        if wanted is not None:
            conditions.append(report.filters[name])
            params.append(_pattern(wanted) if name == "search" else wanted)
    if after:
        marks = ", ".join("?" * len(after))
        conditions.append(f"{report.order[0]} >= ? AND ({', '.join(report.order)}) > ({marks})")
        params += [after[0], *after]
    return f"WHERE {' AND '.join(conditions)}" if conditions else "", params


def _pattern(text: str) -> str:
    return "%" + text.lower().replace("!", "!!").replace("%", "!%").replace("_", "!_") + "%"
