import io
import zipfile

import openpyxl
import pytest

from kwhbank.importers import spool
from kwhbank.importers.files import documents
from tests.importers.support import IN_DENVER, channel, feed, hourly, local_times, table

TABLE = "start,end,net kWh\n2025-01-01,2025-02-01,5\n"


def zipped(members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


REFUSED = {
    "entities and DTDs are forbidden": lambda: '<!DOCTYPE feed [<!ENTITY a "1">]><feed>&a;</feed>',
    "nested over 50 deep": lambda: "<a>" * 100,
    "a tag or text may hold": lambda: "<a b='" + "x" * 2_000_000,
    "not well-formed XML": lambda: feed(channel(1, hourly(1)))[:-100],
    "no Green Button interval readings": lambda: "<html><body>Sign in</body></html>",
    "a line may hold": lambda: TABLE + "9" * 100_000,
    "over 200 times its size": lambda: zipped({"a.csv": TABLE + "\n" * 20_000_000}),
    "over 1,000 files": lambda: zipped({f"{n}.csv": "" for n in range(1001)}),
    "a zip inside a zip": lambda: zipped({"a.zip": zipped({"a.csv": TABLE})}),
    "cannot be read": lambda: zipped({"a.csv": TABLE})[:-30],
    "holds no CSV": lambda: zipped({"a.pdf": "x"}),
    "the workbook is damaged": lambda: zipped({"[Content_Types].xml": "<"}),
    "it is empty": lambda: "",
    "it is a PDF": lambda: "%PDF-1.7",
    "no row of column names over figures": lambda: "title\n" * 101 + TABLE,
    "no column holds energy": lambda: "date,cost\n2025-01-01,5",
    "no whole billing period": lambda: "start,end,net kWh\n",
    "over 10,000 bad rows": lambda: TABLE + "2025-01-01,2025-02-01,x\n" * 10_001,
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_file_past_a_limit_or_of_the_wrong_kind_is_refused_whole(read, cause):
    run = read(REFUSED[cause](), *IN_DENVER)
    assert (run.status, run.events) == (1, [])
    assert cause in run.said


@pytest.mark.parametrize(
    ("limit", "content"),
    [("MAX_FILE_BYTES", TABLE), ("MAX_UNZIPPED_BYTES", zipped({"a.csv": TABLE}))],
    ids=["plain", "zipped"],
)
def test_the_limits_on_size_hold_at_their_edge(read, monkeypatch, limit, content):
    monkeypatch.setattr(documents, limit, len(TABLE))
    assert read(content, *IN_DENVER).status == 0
    monkeypatch.setattr(documents, limit, len(TABLE) - 1)
    assert "limit" in read(content, *IN_DENVER).said


def test_a_workbook_cannot_declare_entities_either(read):
    book = openpyxl.Workbook()
    book.active.append(["start", "end", "net kWh"])
    book.active.append(["2025-01-01", "2025-02-01", 5])
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    assert read(zipped(parts), *IN_DENVER).totals == (5, 0)
    sheet = parts["xl/worksheets/sheet1.xml"].replace("<v>5</v>", "<v>&a;</v>")
    parts["xl/worksheets/sheet1.xml"] = f'<!DOCTYPE worksheet [<!ENTITY a "7">]>{sheet}'
    run = read(zipped(parts), *IN_DENVER)
    assert (run.status, run.events) == (1, [])


def test_a_refused_member_of_a_zip_does_not_lose_the_others(read):
    run = read(zipped({"a.xml": "<a>", "b.csv": TABLE}), *IN_DENVER)
    assert (run.status, run.totals) == (1, (5, 0))


def test_rows_that_wait_on_disk_return_to_their_own_meters(read, monkeypatch):
    monkeypatch.setattr(spool, "_ROWS_IN_MEMORY", 7)
    times = local_times("2025-01-01", "2025-02-01")
    rows = [f"A{n},{start:%F %R},{n}" for start, _ in times for n in (1, 2, 3)]
    run = read(table("account,start,kWh", rows), "--meter", "M")
    assert [kwh for _, _, kwh, _ in run.reads] == [744, 1488, 2232]
    both = feed(channel(1, hourly(1000)), channel(2, hourly(250), flowDirection=19))
    assert read(both, *IN_DENVER).totals == (744, 186)
