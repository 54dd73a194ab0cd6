"""Seeded damage to good files. KWHBANK_FUZZ_ROUNDS asks for a longer run."""

import csv
import io
import os
import random
import re
import zipfile
from datetime import date, timedelta
from itertools import accumulate, pairwise
from pathlib import Path

import openpyxl
import pytest

from tests.importers.support import (
    IN_DENVER,
    ONE_METER,
    channel,
    cmep,
    feed,
    hourly,
    local_times,
    ods,
)
from tests.importers.test_billing_tables import CLEAN, READS, SAVED
from tests.importers.test_intervals import offsets, opower, sce, sdge, sections, stamps, texas
from tests.importers.test_workbooks import ODS_READS

ROUNDS = int(os.environ.get("KWHBANK_FUZZ_ROUNDS", "40"))
EXAMPLES = Path(__file__).parents[2] / "examples"
NIGHT = list(local_times("2025-11-02", "2025-11-03"))[:5]
HOURS = hourly(1000)[:4]
TEXTS = {
    **{layout.__name__: layout(NIGHT) for layout in (opower, sce, sdge, stamps, texas, offsets)},
    **{way: SAVED[way] for way in ("clean", "a range", "months", "read dates and days")},
    "sections": sections((-1, -9), (4, -2), (5, 7)),
    "readings": "meter,date,net reading,mult,dials\nM,1/1/25,10,2,5\nM,2/1/25,99990,2,5\n"
    "N,2/1/25,3,1,4\nN,3/1/25,53,1,4\n",
    "pairs": ",,Delivered,,Received,\nFrom,To,Previous,Present,Previous,Present\n"
    "2025-01-01,2025-02-01,9990,10,7,9\n2025-02-01,2025-03-01,10,20,9,11\n",
    "periods": "start,end,peak net,off peak net,kW\n2025-01-01,2025-02-01,5,-3,2\n",
    "accounts": (EXAMPLES / "accounts.csv").read_text(),
    "rates": (EXAMPLES / "rates.csv").read_text(),
    "shares": "facility,start,account,percent\nF,2025-01-01,A,60%\nF,2025-01-01,B,40\n",
    "adjustments": "account,on,kwh,reason,ref\nA,2025-01-10,4,x,1\nA,2025-01-11,-5,y,\n",
    "output": "facility,from,to,generated kWh\nF,2025-01-01,2025-01-31,9\n",
    "across": "Account,Type,Jan 2025,Feb 2025,Total\nA,Delivered,5,6,11\nA,Received,1,2,3\n",
    "titles": "Account:,A,Meter:,M\nMultiplier: 40\ndate,reading\n2025-01-01,1\n2025-02-01,9\n",
    "cmep": cmep("KWH", "202501011100,R,1", ",E,2") + cmep("GKWHREG", "202501011000,R,1", ",R,2"),
    "feed": feed(channel(1, HOURS), channel(2, HOURS, flowDirection=19, accumulationBehaviour=1)),
}
TOKENS = [
    *["", " ", ",", ";", "\t", "\n", '"', "-", "0", "-1", ".", "1,234", "1e99", "9" * 30, "NaN"],
    *["\0", "\u00b2", "\u0663", "\ufeff", "24:00", "00:00", "2025-03-09 02:30", "1971-01-01", "Z"],
    *["2099-12-31", "31/01/2025", "+99:99", "total", "date", "start", "end", "time", "kWh", "Wh"],
    *["net", "reading", "previous", "received", "peak", "meter", "account", "duration", "month"],
    *["produced", "consumed", "multiplier", "direction", "unit", "<entry>", "</entry>", "&#0;"],
    *["rate", "series", "%", ":", "Jan 2025", "Sold", "kW", "Multiplier: 2", "209912312400", "N"],
]


def damaged(text, chance):
    parts = re.split(r"([,\n<>])", text)
    for _ in range(chance.randint(1, 3)):
        at, other = chance.randrange(len(parts)), chance.randrange(len(parts))
        token = chance.choice(TOKENS)
        parts[at] = chance.choice(
            [token, token, f"{parts[at]} {token}", parts[other], "".join(parts[other : other + 30])]
        )
    return "".join(parts)


def check(run):
    """An exception fails the test by itself."""
    assert run.status in (0, 1)
    assert run.events if run.status == 0 else "problem:" in run.said
    assert all(start < end and min(flows) >= 0 for start, end, *flows in run.reads)


@pytest.mark.parametrize("sample", TEXTS)
def test_a_damaged_file_is_read_or_reported_and_never_crashes(read, sample):
    chance = random.Random(sample)
    schedule = ("--time-of-use", EXAMPLES / "time-of-use.toml")
    for _ in range(ROUNDS):
        options = chance.choice([IN_DENVER, ONE_METER, ("--account", "A"), (*IN_DENVER, *schedule)])
        check(read(damaged(TEXTS[sample], chance), "--partial", *options))


def test_a_damaged_workbook_or_zip_is_read_or_reported(read):
    book, chance = openpyxl.Workbook(), random.Random(1)
    for line in CLEAN.splitlines():
        book.active.append([float(c) if c[0] in "157" else c for c in line.split(",")])
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for _ in range(ROUNDS):
        victim = chance.choice([*parts, *["xl/worksheets/sheet1.xml"] * 9])
        with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in parts.items():
                archive.writestr(
                    zipfile.ZipInfo(name), damaged(text, chance) if name == victim else text
                )
        content = bytearray(packed.getvalue())
        if chance.random() < 0.5:
            content[-chance.randrange(1, 700)] = chance.randrange(256)
        check(read(bytes(content)))


def test_a_damaged_ods_is_read_or_reported(read):
    chance = random.Random(5)
    for _ in range(ROUNDS):
        tables = damaged(ODS_READS.replace('"', ',"'), chance).replace(',"', '"')
        check(read(ods(tables), "--meter", "M"))


def test_damage_to_one_row_never_changes_what_another_says(read):
    chance = random.Random(2)
    for _ in range(ROUNDS):
        row = damaged("8,M8,2024-01-01,2024-02-01,5.5,3", chance).replace("\n", "")
        run = read(f"{CLEAN}{row}\n")
        kept = [read for read in run.reads if read[0] >= "2025"]
        assert kept[:2] == READS or (run.status, run.events) == (1, []), row


def test_a_damaged_schedule_is_read_or_reported(read, tmp_path):
    chance, text = random.Random(3), (EXAMPLES / "time-of-use.toml").read_text()
    for _ in range(ROUNDS):
        (tmp_path / "s.toml").write_text(
            damaged(text.replace('"', ',"'), chance).replace(',"', '"')
        )
        run = read(TEXTS["stamps"], *IN_DENVER, "--partial", "--time-of-use", "s.toml")
        assert run.totals == (5, 1.25) or "s.toml" in run.said


def test_a_table_in_any_locale_gives_its_figures_or_names_an_option(read):
    chance, understood = random.Random(4), 0
    for _ in range(5 * ROUNDS):
        lengths = [timedelta(chance.randint(28, 33)) for _ in range(chance.randint(2, 4))]
        days = accumulate(lengths, initial=date(2024, 1, 1) + timedelta(chance.randrange(730)))
        places, last_day = chance.choice([0, 1, 3]), timedelta(chance.randrange(2))
        truth = [
            (a, b, *(round(chance.uniform(0, 2500), places) for _ in range(2)))
            for a, b in pairwise(days)
        ]
        dates = chance.choice(["%F", "%m/%d/%Y", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%y"])
        delimiter, marks = chance.choice([(",", ",."), ("\t", ",."), (";", ".,"), (";", " ,")])
        grouping, marks = chance.choice(["", ","]), str.maketrans(",.", marks)
        writer = csv.writer(text := io.StringIO(), delimiter=delimiter)
        writer.writerow(["From", "To", "Delivered kWh", "Received kWh"])
        for start, end, *flows in truth:
            numbers = [f"{kwh:{grouping}.{places}f}".translate(marks) for kwh in flows]
            writer.writerow([f"{start:{dates}}", f"{end - last_day:{dates}}", *numbers])
        run = read(text.getvalue().encode(chance.choice(["utf-8-sig", "utf-16"])), *ONE_METER)
        if run.events or "--assume" not in run.said:
            assert run.reads == [(str(a), str(b), *kwh) for a, b, *kwh in truth], text.getvalue()
            understood += 1
    assert understood > 3 * ROUNDS
