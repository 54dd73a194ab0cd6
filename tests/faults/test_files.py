"""Files that release 1 misread or refused, each imported after the examples."""

import json
import shutil
from decimal import Decimal
from pathlib import Path

import pytest

from kwhbank.importers.choices import Choices
from kwhbank.importers.reading import read_file
from kwhbank.importers.stops import Stop
from tests.support.command import Command

FILES = Path(__file__).parent / "files"
EXAMPLES = [
    Path(__file__).parents[2] / "examples" / f"{name}.csv"
    for name in ("rates", "prices", "accounts", "reads")
]
ONE = ("--account", "00101", "--partial", "--time-zone", "America/Denver")


def maps(*pairs):
    return tuple(part for pair in pairs for part in ("--map", pair))


def by_period(more=""):
    return maps(
        *(
            f"{name} T{n} kWh={kind}{more}:t{n}"
            for name, kind in (("Import", "delivered"), ("Export", "received"))
            for n in (1, 2)
        )
    )


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    path = tmp_path_factory.mktemp("examples") / "ledger.db"
    Command(str(path))("import", *EXAMPLES)
    return path


@pytest.fixture
def ledger(examples, tmp_path):
    shutil.copytree(examples.parent, tmp_path / "copy")
    return Command(str(tmp_path / "copy" / examples.name))


def month(ledger, start):
    [row] = [row for row in ledger.rows("statements", "00101") if row["start"] == start]
    return float(row["delivered_kwh"]), float(row["received_kwh"])


@pytest.mark.parametrize(
    ("name", "options", "reads", "delivered", "received"),
    [
        ("multiplier-in-title.xlsx", (), 3, 3 * 680, 3 * 840),
        ("multiplier-abbreviated.csv", (), 1, 520, 640),
        ("excess-beside-recd.csv", (), 2, 590 + 520, 420 + 660),
        ("excess-beside-generated.csv", maps("kWh Generated=received"), 2, 590 + 520, 420 + 660),
        ("sold-purchased.csv", maps("kWh Sold=delivered", "kWh Purchased=received"), 1, 520, 660),
        ("gen-credit-ignored.csv", maps("Gen Credit=received"), 1, 520, 660),
        ("registers-mapped-by-period.csv", (*ONE, *by_period(" reading")), 1, 450, 480),
        ("smt-november.csv", ONE, 1, 5.5, 0),
        ("sdge-duration-hour.csv", ONE, 1, 1.5, 5),
        ("opower-two-services.zip", ONE, 1, 1.5, 5),
        ("duke.xml", ONE, 1, 0.75, 0),
        ("cmep.txt", ONE, 1, 0.5, 2.5),
        ("cmep.txt", ("--partial",), 1, 0.5, 2.5),
        ("average-kw.csv", ONE, 1, 1, 2),
        (
            "blank-first-header.csv",
            (*ONE, *maps("column 1=start", "Load=consumed", "Solar=produced")),
            *(1, 2, 4),
        ),
        ("member-wording.csv", (), 1, 520, 660),
        ("register-rows.csv", (), 1, 520, 660),
        ("wide-months.xlsx", (), 6, 4100, 4200),
        ("merged-account-cells.xlsx", (), 6, 4100, 4200),
        ("summary-sheet.xlsx", (), 6, 4100, 4200),
        ("account-in-tab-name.xlsx", (), 6, 4100, 4200),
        ("account-in-tab-name.xlsx", ("--account", "00101"), 3, 1800, 1410),
        ("account-and-meter-in-one-title-row.xlsx", (), 6, 4100, 4200),
        ("month-is-last-day.xlsx", (), 3, 1800, 1410),
        ("mixed-ends.csv", ONE, 9, 245, 210),
        ("reads.ods", (), 6, 4100, 4200),
        ("dte-hourly.csv", (*ONE, *maps("Hourly Total=net", "Daily Total=ignore")), 1, 1.5, 0),
    ],
)
def test_a_file_gives_its_figures(examples, name, options, reads, delivered, received):
    printed = Command(str(examples))("import", FILES / name, "--dry-run", *options).stdout
    events = [json.loads(line) for line in printed.splitlines()]
    totals = [
        sum(Decimal(e["data"][f"{k}_kwh"]) for e in events) for k in ("delivered", "received")
    ]
    assert (len(events), totals) == (reads, [delivered, received])
    assert {event["subject"] for event in events} <= {"account/00101", "account/00102"}


@pytest.mark.parametrize(
    ("name", "options", "said"),
    [
        ("production-only.csv", ONE, "it has produced energy and no delivered energy"),
        ("excess-beside-generated.csv", ONE, '--map "kWh Generated=received"'),
        ("sold-purchased.csv", ONE, '--map "kWh Sold=delivered" --map "kWh Purchased=received"'),
        ("gen-credit-ignored.csv", ONE, '--map "Gen Credit=received"'),
        ("registers-mapped-by-period.csv", ONE, '--map "Export T2 kWh=received:t2"'),
        ("registers-mapped-by-period.csv", (*ONE, *by_period()), "=received reading:t2"),
        ("partial-1.csv", ONE, "covers the whole period, and this covers only part"),
        ("meter-typo-1.csv", (), "M-110 may be mistyped"),
        ("dte-hourly.csv", ONE, '--map "Hourly Total=net"'),
        ("one-months-readings.csv", (), "energy is the difference of two"),
        ("xcel-bill-date.csv", ONE, '--map "Bill Date=end"'),
        ("rates.csv", (), "--map 'Energy $/kWh=energy_generation'"),
    ],
)
def test_a_file_stops_with_its_cause_and_changes_nothing(ledger, name, options, said):
    stopped = ledger("import", FILES / name, *options, status=1)
    assert said in stopped.stderr
    assert stopped.stdout.startswith("0 recorded, 0 held")


@pytest.mark.parametrize("path", sorted(FILES.glob("*.[!j]*")), ids=lambda path: path.name)
def test_each_option_that_a_stop_offers_gets_past_that_stop(path):
    choices = Choices(account="00101", meter="M-101", partial=True, time_zone="America/Denver")
    pending = [(choices, [])]
    while pending:
        choices, causes = pending.pop()
        stop = read_file(path, choices, lambda subjects: {})
        if isinstance(stop, Stop):
            assert stop.cause not in causes, choices
            for remedy in (remedy for remedy in stop.remedies if not remedy.asks_for):
                settled = choices
                for value in remedy.values or [""]:
                    settled = settled.with_option(remedy.option, value)
                pending += [(settled, [stop.cause])] if not causes else []
        else:
            assert stop.messages or stop.problems


def test_a_note_that_mentions_an_estimate_does_not_make_one(ledger):
    ledger("import", FILES / "note-mentions-estimate.csv")
    assert month(ledger, "2025-03-01") == (520, 760)


def test_the_second_half_of_a_month_does_not_replace_the_first(ledger):
    first, second = FILES / "partial-1.csv", FILES / "partial-2.csv"
    ledger("import", first, *ONE, "--replace")
    assert "import their files in one command" in ledger("import", second, *ONE, status=1).stderr
    assert month(ledger, "2025-04-01") == (150, 300)
    ledger("import", first, second, *ONE)
    assert month(ledger, "2025-04-01") == (330, 750)


def test_a_mistyped_meter_is_undone_by_the_corrected_file(kwhbank):
    kwhbank("import", *EXAMPLES[:3], FILES / "meter-typo-1.csv")
    assert "--replace" in kwhbank("import", FILES / "meter-typo-2.csv", status=1).stderr
    kwhbank("import", FILES / "meter-typo-2.csv", "--replace")
    received = [float(row["received_kwh"]) for row in kwhbank.rows("statements", "00101")]
    assert (received, kwhbank.rows("exceptions")) == ([330, 420, 660], [])
    assert kwhbank("import", FILES / "meter-typo-2.csv").stdout.startswith("0 recorded")


def test_an_account_is_read_as_its_cell_shows_it(ledger):
    printed = ledger("import", FILES / "account-format-dash.xlsx", "--dry-run").stdout
    assert json.loads(printed.splitlines()[0])["subject"] == "account/000-101"


def test_a_month_s_readings_are_joined_with_last_month_s_file(ledger, tmp_path):
    before = tmp_path / "before.csv"
    before.write_text(
        "Account,Read Date,Delivered Reading,Received Reading\n"
        "00101,2025-01-01,10001,5002\n00102,2025-01-01,20000,7000\n"
    )
    ledger("import", FILES / "one-months-readings.csv", before)
    assert month(ledger, "2025-01-01") == (689, 328)
