"""Print a report's items as a table, JSON or CSV, in flat memory."""

import json
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

from kwhbank.contracts.cloud_events import printable
from kwhbank.contracts.csv_files import is_figure, write_csv
from kwhbank.contracts.plain_text import wrapped
from kwhbank_projections.fields import Item

SAMPLE = 1000  # rows that set a table's column widths


@dataclass(frozen=True)
class Layout:
    """The fields that a table shows, by heading, and the remarks to put under a row."""

    headings: dict[str, str]
    remarks: Callable[[Item], Iterable[str]] = lambda item: ()
    group: str | None = None  # a field shown above its rows, not beside them
    empty: str = "Nothing to show."


def show(items: Iterable[Item], form: str, fields: Sequence[str], layout: Layout) -> None:
    if form == "json":
        write_lines(_json_lines(items))
    elif form == "csv":
        sys.stdout.flush()
        write_csv(items, fields, sys.stdout.buffer)
        sys.stdout.buffer.flush()
    else:
        write_lines(table_lines(items, layout))


def table_lines(items: Iterable[Item], layout: Layout) -> Iterator[str]:
    rest = iter(items)
    sample = list(islice(rest, SAMPLE))
    if not sample:
        yield layout.empty
        return
    room = max(60, shutil.get_terminal_size((80, 24)).columns)
    fields = list(layout.headings)
    height = max(heading.count("\n") + 1 for heading in layout.headings.values())
    headings = [([""] * height + each.split("\n"))[-height:] for each in layout.headings.values()]
    widths = [
        max(map(len, [*heading, *(_cell(field, item[field]) for item in sample)]))
        for field, heading in zip(fields, headings, strict=True)
    ]
    gap = "  " if sum(widths) + 2 * (len(widths) - 1) <= room else " "

    def line(cells: Iterable[str]) -> str:
        columns = zip(fields, widths, cells, strict=True)
        padded = (c.rjust(w) if is_figure(f) else c.ljust(w) for f, w, c in columns)
        return gap.join(padded).rstrip()

    yield from map(line, zip(*headings, strict=True))
    yield line("-" * width for width in widths)
    group = None
    for item in chain(sample, rest):
        if layout.group and group != (title := _cell(layout.group, item[layout.group])):
            yield from ([] if group is None else [""]) + [f"{layout.group} {title}"]
            group = title
        yield line(_cell(field, item[field]) for field in fields)
        for remark in layout.remarks(item):
            yield from wrapped(remark, "  ", room)


def _cell(field: str, value: object) -> str:
    if value is None:
        return "?" if field.endswith("usd") else "-"
    return printable(str(value))


def _json_lines(items: Iterable[Item]) -> Iterator[str]:
    """An array with an object to a line."""
    line = None
    for item in items:
        yield "[" if line is None else line + ","
        line = json.dumps(item)
    yield from ["[]"] if line is None else [line, "]"]


def write_lines(lines: Iterable[str]) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    for line in lines:
        if not line.isascii():
            line = line.encode(encoding, "backslashreplace").decode(encoding)
        sys.stdout.write(line + "\n")
    sys.stdout.flush()
