"""Runs `kwhbank import --dry-run` in process, and builds small files of each kind."""

import io
import json
import zipfile
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import openpyxl
from click.testing import CliRunner

from kwhbank.cli.importing import import_files

DENVER = ZoneInfo("America/Denver")
ONE_METER = ("--account", "A", "--meter", "M")
IN_DENVER = (*ONE_METER, "--time-zone", "America/Denver")


@dataclass
class Run:
    status: int
    events: list
    said: str

    def data(self, kind="meter.read"):
        return [event["data"] for event in self.events if event["type"] == kind]

    @property
    def reads(self):
        return [
            (d["start"], d["end"], float(d["delivered_kwh"]), float(d["received_kwh"]))
            for d in self.data()
        ]

    @property
    def totals(self):
        return tuple(
            float(sum(Decimal(data[name]) for data in self.data()))
            for name in ("delivered_kwh", "received_kwh")
        )


def dry_run(*arguments):
    result = CliRunner().invoke(
        import_files, ["--dry-run", *map(str, arguments)], catch_exceptions=False
    )
    events = [json.loads(line) for line in result.stdout.splitlines()]
    return Run(result.exit_code, events, result.stderr)


def local_times(start, end, minutes=60, zone=DENVER):
    """The start and end of each interval between two midnights, as the wall clock shows them."""
    time, stop = (
        datetime.fromisoformat(day).replace(tzinfo=zone).astimezone(UTC) for day in (start, end)
    )
    while time < stop:
        following = time + timedelta(minutes=minutes)
        yield time.astimezone(zone), following.astimezone(zone)
        time = following


def table(header, rows):
    return "\n".join([header, *rows]) + "\n"


def channel(number, readings, point=1, **fields):
    """A Green Button MeterReading with its block and type. Readings: (start, seconds, value)."""
    fields = {"uom": 72, "flowDirection": 1, "powerOfTenMultiplier": 0} | fields
    own = f"UsagePoint/{point}/MeterReading/{number}"
    intervals = "\n".join(
        f"<IntervalReading>{''.join(f'<ReadingQuality><quality>{q}</quality></ReadingQuality>' for q in quality)}"  # noqa: E501
        f"<timePeriod><duration>{seconds}</duration><start>{start}</start></timePeriod>"
        f"<value>{value}</value></IntervalReading>"
        for start, seconds, value, *quality in readings
    )
    described = "".join(f"<{name}>{value}</{name}>" for name, value in fields.items())
    return f"""
<entry><content><IntervalBlock>{intervals}</IntervalBlock></content>
  <link rel="up" href="{own}/IntervalBlock"/></entry>
<entry><link rel="self" href="{own}"/><link rel="related" href="{own}/IntervalBlock"/>
  <link rel="related" href="ReadingType/{number}"/><content><MeterReading/></content></entry>
<entry><link rel="self" href="ReadingType/{number}"/>
  <content><ReadingType>{described}</ReadingType></content></entry>"""


def usage_point(number, kind=0):
    return f"""<entry><link rel="self" href="UsagePoint/{number}"/><content><UsagePoint>
<ServiceCategory><kind>{kind}</kind></ServiceCategory></UsagePoint></content></entry>"""


def feed(*entries):
    body = "".join(entries)
    return f'<?xml version="1.0"?>\n<feed xmlns="http://www.w3.org/2005/Atom">{body}</feed>'


def hourly(value, start="2025-01-01", end="2025-02-01"):
    return [(int(time.timestamp()), 3600, value) for time, _ in local_times(start, end)]


def workbook(sheets, merged=()):
    """An xlsx file of these rows, by sheet name. `merged` are ranges of the first sheet."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for cells in merged:
        book.worksheets[0].merge_cells(cells)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def ods(tables, styles=""):
    """An OpenDocument file around this XML."""
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "style", "table", "text")
    )
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}>{styles}<office:body><office:spreadsheet>"
            f"{tables}</office:spreadsheet></office:body></office:document-content>",
        )
    return packed.getvalue()


def ods_row(*cells, more=""):
    """A cell is its text, or its attributes and its text."""
    pairs = [cell if isinstance(cell, tuple) else ("", cell) for cell in cells]
    xml = "".join(
        f"<table:table-cell {a}><text:p>{t}</text:p></table:table-cell>" for a, t in pairs
    )
    return f"<table:table-row {more}>{xml}</table:table-row>"


def cmep(units, *triples, made="202502020600", meter="M", multiplier="1", interval="00000100"):
    heading = f"MEPMD01,20080501,V,C,U,007,{made},{meter},OK,E,{units},{multiplier},{interval}"
    return ",".join([heading, str(len(triples)), *triples]) + "\n"
