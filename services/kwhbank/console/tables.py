"""A report as a table that can be sorted, paged and downloaded."""

from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import NamedTuple

from litestar.di import NamedDependency
from litestar.params import FromQuery

from kwhbank.console.downloads import Answer, FileFormat, sheet
from kwhbank.console.page_requests import Failure, PageRequest
from kwhbank.console.paging import Number, fetched_part
from kwhbank.console.rendering import Context
from kwhbank.ledger.queries import today
from kwhbank.parameters import Text
from kwhbank_projections.report import Filters, Report, Sort, between, items, totals

Format = FromQuery[FileFormat | None]


class Column(NamedTuple):
    field: str
    heading: str
    on_phones: bool = False

    @property
    def is_figure(self) -> bool:
        return self.field.endswith(("kwh", "usd", "days_late"))


@dataclass(frozen=True)
class Table:
    name: str  # of its template and its file
    report: Report
    columns: tuple[Column, ...]
    summed: bool = True  # a total reads every row, so the longest tables have none


@dataclass(frozen=True)
class View:
    """How the visitor wants a table."""

    sort: Sort | None
    part: int
    download: FileFormat | None


async def view_of(
    sort: FromQuery[Text | None] = None, part: Number = 0, format: Format = None
) -> View:
    """The dependency `view`. A minus before the field sorts from the largest."""
    order = Sort(sort.removeprefix("-"), sort.startswith("-")) if sort else None
    return View(order, part, format)


ThisView = NamedDependency[View]


def show(
    page: PageRequest,
    table: Table,
    filters: Filters,
    view: View,
    context: Context | None = None,
    day: date | None = None,
) -> Answer:
    """A download has every row and every field, in the same order."""
    report, day = table.report, day or today()
    if view.sort and view.sort.field not in (fields := [each.field for each in table.columns]):
        raise Failure(400, f"this table sorts by {', '.join(fields)}")
    with page.ledger.database.session() as session:
        if view.download:
            name = "-".join([table.name, *(each[:40] for each in filters.values() if each)])
            return sheet(
                name, view.download, items(session, report, filters, day, view.sort), report.fields
            )
        summed = totals(session, report, filters, day) if table.summed else None
        fetch = partial(between, session, report, filters, today=day, sort=view.sort)
        part = fetched_part(page, view.part, fetch, summed.rows if summed else None)
    shown = {"columns": table.columns, "part": part, "totals": summed, "sort": view.sort}
    return page.show(table.name, {"table": shown} | (context or {}))
