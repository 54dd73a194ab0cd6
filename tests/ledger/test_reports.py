import csv
import io
import subprocess
import sys
from datetime import UTC, datetime

import pytest

from kwhbank import demo
from kwhbank.cli import COMMANDS
from kwhbank.ledger import Ledger, queries
from kwhbank.ledger.queries import When
from kwhbank_projections.reports import BALANCES, REPORTS
from tests.support.books import feed
from tests.support.command import Command
from tests.support.messages import about, opened, price, rate, read

TABLES = ["balances", "statements", "payments", "adjustments", "allocations", "deadlines"]
TABLES += ["exceptions", "journal", "tariffs", "capacity"]


@pytest.fixture(scope="module")
def utility(tmp_path_factory):
    location = str(tmp_path_factory.mktemp("demo") / "ledger.db")
    with Ledger.open(location) as ledger:
        demo.build(ledger)
        feed(ledger, read("2026-01", 600, 300, "SUNNY", "M-SUNNY"))
    return Command(location)


@pytest.mark.parametrize("command", TABLES)
def test_a_report_fits_80_columns_and_has_the_same_rows_as_json_and_csv(utility, command):
    assert max(map(len, utility(command).stdout.splitlines())) <= 80
    rows = utility.rows(command)
    sheet = list(csv.DictReader(io.StringIO(utility(command, "--format", "csv").stdout)))
    assert rows
    assert [list(each) for each in sheet] == [list(each) for each in rows]


def test_help_describes_every_command_in_full(kwhbank):
    listing = kwhbank("--help").stdout
    assert all(f"\n  {name} " in listing for name in COMMANDS)
    assert "...\n" not in listing.partition("Options:")[2]


def test_users_text_cannot_become_a_formula_and_negative_amounts_stay_numbers(kwhbank):
    names = ["=1+1", "+1", "-1", "@SUM(A1)", "Peña"]
    overpaid = about(
        "payment.confirmed", "+1", payment="+1:termination", usd=3, paid_on="2025-01-01"
    )
    kwhbank.ingest(*map(opened, names), overpaid)
    content = kwhbank("balances", "--format", "csv").stdout_bytes
    sheet = {
        row["account"]: row for row in csv.DictReader(io.StringIO(content.decode("utf-8-sig")))
    }
    assert set(sheet) == {"'=1+1", "'+1", "'-1", "'@SUM(A1)", "Peña"}
    assert sheet["'+1"]["outstanding_usd"] == "-3.00"
    assert content.startswith(b"\xef\xbb\xbf")


def test_reading_makes_no_file_and_an_unknown_account_is_an_error(kwhbank, tmp_path):
    assert kwhbank.rows("balances") == []
    assert list(tmp_path.iterdir()) == []
    kwhbank.ingest(opened())
    assert "no account B" in kwhbank("statements", "B", status=1).stderr


def test_the_books_can_be_read_on_both_time_axes(location):
    kwhbank = Command(location)
    kwhbank.ingest(rate(), price(2025, "0.03"), opened(start="2025-11-01"))
    kwhbank.ingest(read("2025-11", 0, 100), read("2025-12", 0, 50))
    then, position = datetime.now(UTC).isoformat(), kwhbank.rows("journal")[-1]["position"]
    kwhbank.ingest(read("2025-11", 0, 80))

    def bank(*options):
        return [each["bank_kwh"] for each in kwhbank.rows("balances", *options)]

    assert bank() == ["0.000"]
    assert bank("--as-of", "2025-12-31") == ["80.000"]
    assert bank("--as-of", "2025-12-01", "--known-at", then) == ["100.000"]
    assert bank("--as-of", "2025-10-31") == bank("--known-at", "2001-01-01") == []
    assert kwhbank.rows("payments", "A", "--known-at", position)[0]["usd"] == "4.50"
    assert kwhbank.rows("payments", "A")[0]["usd"] == "3.90"
    assert kwhbank.rows("payments", "--as-of", "2025-12-31") == []
    kwhbank("balances", "--known-at", "yesterday", status=2)


def paged(ledger, report, limit, when=queries.NOW):
    found, after = queries.page(ledger, report, {}, limit, None, when)
    while after:
        some, after = queries.page(ledger, report, {}, limit, after, when)
        found += some
    return found


def test_pages_add_up_to_the_whole_report(ledger):
    demo.build(ledger)
    for report in REPORTS.values():
        assert paged(ledger, report, 7) == list(queries.items(ledger, report, {})), report.name


@pytest.mark.parametrize("limit", [50, 70, 100])
def test_pages_of_an_earlier_time_span_any_number_of_accounts(ledger, limit):
    names = [f"A{number:03}" for number in range(230)]
    feed(ledger, *map(opened, names))
    found = paged(ledger, BALANCES, limit, When(known_at=10**6))
    assert [each["account"] for each in found] == names


def test_a_balance_loads_no_web_or_kafka_library(kwhbank, sqlite_path):
    kwhbank.ingest(opened())
    command = [sys.executable, "-X", "importtime", "-m", "kwhbank", "--database", sqlite_path]
    imports = subprocess.run(
        [*command, "balances", "A"], capture_output=True, text=True, check=True
    )
    loaded = {line.split()[-1].partition(".")[0] for line in imports.stderr.splitlines()}
    assert "msgspec" in loaded
    assert loaded.isdisjoint({"litestar", "uvicorn", "faststream", "aiokafka", "jinja2", "psycopg"})
