"""A preview stores nothing, and equals the difference that recording makes."""

import csv
import io
import json
import random
from pathlib import Path

import pytest

from kwhbank import store
from kwhbank.ledger import Ledger, ingestion
from kwhbank.ledger.preview import preview
from kwhbank_projections.fields import item_of
from tests.support import clerk
from tests.support.books import feed, report, settled, submissions
from tests.support.command import Command
from tests.support.figures import billed, built_in, elected
from tests.support.messages import opened, price, rate, read
from tests.support.utility import scenario

FAULTS = Path(__file__).parent.parent / "faults" / "ledger"


def figures(ledger):
    """What a preview shows of each statement and payment, read from the reports."""
    found = {
        (each["account"], f"statement/{each['end']}"): (
            each["due_usd"],
            each["billed_kwh"],
            each["closing_bank_kwh"],
            each["closing_credit_usd"],
        )
        for each in report(ledger, "statements")
    }
    owed = (each for each in report(ledger, "payments") if (each["usd"], each["kwh"]) != NO_PAYMENT)
    return found | {(e["account"], e["id"]): (e["usd"], e["kwh"], None, None) for e in owed}


NO_PAYMENT = "0.00", "0.000"


def side(change, when):
    if change["action"] == {"before": "posted", "after": "withdrawn"}[when]:
        return None
    fields = f"{when}_usd", f"{when}_kwh", f"bank_{when}_kwh", f"credit_{when}_usd"
    return tuple(change[field] for field in fields)


def exceptions(ledger):
    listed = (each for each in report(ledger, "exceptions") if each["state"] != "rejected")
    return {(each["subject"], each["source"], each["id"], each["code"]) for each in listed}


def stored_rows(ledger):
    with ledger.database.session() as session:
        tables = ("stored_events", "snapshots", "counters")
        return [sorted(session.rows(f"SELECT * FROM {name}")) for name in tables]


def check_preview_of(ledger, messages):
    """Preview some messages, record them, and compare. Returns the preview."""
    before, open_before, rows = figures(ledger), exceptions(ledger), stored_rows(ledger)
    found = preview(ledger, submissions(messages))
    assert stored_rows(ledger) == rows

    tally = ingestion.ingest(ledger, submissions(messages), "test")
    after, open_after = figures(ledger), exceptions(ledger)

    listed = [item_of(change) for change in found.changes]
    assert {(c["account"], c["item"]): (side(c, "before"), side(c, "after")) for c in listed} == {
        item: (before.get(item), after.get(item))
        for item in before | after
        if before.get(item) != after.get(item)
    }
    raised = {each.identity for each in found.cautions if each.state in ("held", "warning")}
    assert raised == open_after - open_before
    assert {each.identity for each in found.cleared} == open_before - open_after
    assert found.tally == tally
    return found


@pytest.mark.parametrize("seed", range(6))
def test_a_preview_equals_the_difference_that_recording_makes(seed):
    """A random utility is previewed and recorded in parts: most of it, the rest, then mistakes."""
    rng = random.Random(seed)
    messages = scenario(rng, 5)
    withheld = rng.sample(messages, 24)
    shared = [each for each in messages if not each["subject"].startswith("account/")]
    withheld += rng.sample([each for each in shared if each not in withheld], 6)
    accounts = sorted({each["subject"] for each in messages if each["type"] == "meter.read"})
    mistakes = [clerk.mistake(rng, messages, subject) for subject in accounts]
    rng.shuffle(withheld)
    parts = [
        [each for each in messages if each not in withheld],
        *(withheld[first : first + 10] + messages[:2] for first in range(0, 30, 10)),
        clerk.with_mistakes([], [each for each in mistakes if each]),
    ]

    ledger = settled()
    changes = [change for part in parts for change in check_preview_of(ledger, part).changes]

    assert {"posted", "restated"} <= {change.action for change in changes}


@pytest.mark.parametrize(
    "name",
    [
        "one-meter-paid-on-two-accounts",
        "bill-with-wrong-end-loses-correction",
        "transfer-and-bill-in-one-batch",
        "facility-month-missing",
    ],
)
def test_each_line_is_previewed_as_it_is_then_recorded(ledger, name):
    for line in (FAULTS / f"{name}.jsonl").read_text().splitlines():
        check_preview_of(ledger, [json.loads(line)])


def test_a_preview_sees_a_read_clear_the_warning_on_a_bill():
    ledger = settled(rate(), opened(), read("2025-01", 100), read("2025-02", 100))
    feed(ledger, billed("2025-02-15", "2025-02-20"))

    split = [read(("2025-02-01", "2025-02-15"), 40), read(("2025-02-15", "2025-03-01"), 60)]

    assert [each.code for each in check_preview_of(ledger, split).cleared] == ["no_effect"]


def test_writers_go_on_during_a_preview_which_keeps_its_own_moment(ledger, location):
    feed(ledger, rate(), opened(), read("2025-01", 100))

    def interrupted():
        with Ledger.open(location) as other:
            feed(other, read("2025-02", 100))
        yield from submissions([rate(usd_per_kwh="0.20")])

    assert [each.item for each in preview(ledger, interrupted()).changes] == [
        "statement/2025-02-01"
    ]
    assert len(report(ledger, "statements")) == 2


def lines(*messages):
    return "".join(json.dumps(message) + "\n" for message in messages)


@pytest.fixture
def year(kwhbank):
    december = read("2025-12", 0, 1000)
    kwhbank.ingest(rate(), price(2025, "0.03"), opened(start="2025-12-01"), december)
    kwhbank.ingest(read("2026-01", 400))
    return kwhbank


def test_the_table_shows_what_an_election_would_do_and_ends_with_totals(year):
    shown = year("ingest", "-", "--preview", input=lines(elected("rollover", "2025-12-10"))).stdout

    assert [" ".join(line.split()) for line in shown.splitlines()[3:]] == [
        "account A",
        "statement/2026-02-01 400.000 0.000 40.00 0.00",
        "closing bank 0.000 -> 600.000 kWh",
        "A:year_end:2026-01-01 1000.000 0.000 30.00 0.00",
        "withdrawn",
        "",
        "Total of 1 statement:",
        "400.000 -> 0.000 kWh",
        "40.00 -> 0.00 USD due (-40.00)",
        "Total of 1 payment:",
        "1000.000 -> 0.000 kWh",
        "30.00 -> 0.00 USD owed (-30.00)",
        "",
        "Preview: nothing was stored. It would be 1 recorded, 0 held, 0 duplicate, 0 rejected.",
    ]
    assert year.rows("payments")[0]["usd"] == "30.00"


def test_json_and_csv_have_only_the_changes_on_standard_output(year):
    sent = lines(price(2025, "0.05"), read(("2026-01-15", "2026-03-01"), 1)) + "{\n"

    result = year("ingest", "-", "--preview", "--format", "json", input=sent, status=1)
    sheet = year("ingest", "-", "--preview", "--format", "csv", input=sent, status=1).stdout

    [change], [row] = json.loads(result.stdout), csv.DictReader(io.StringIO(sheet))
    expected = ["A", "A:year_end:2026-01-01", "30.00", "50.00", "1000.000", "1000.000"]
    assert list(change.values())[:6] == list(row.values())[:6] == expected
    assert list(row)[:6] == [
        "account",
        "item",
        "before_usd",
        "after_usd",
        "before_kwh",
        "after_kwh",
    ]
    assert "Would be rejected (1):\n  standard input, line 3 (not_json)" in result.stderr
    assert "Would be held (1)" in result.stderr
    assert year.rows("exceptions") == []


def test_a_preview_names_a_message_that_would_be_superseded(year):
    stale = read("2026-01", 999) | {"time": "2026-02-01T00:00:00Z"}

    shown = year("ingest", "-", "--preview", input=lines(stale)).stdout

    assert shown.startswith("No statement or payment changes.\n\nWould be superseded (1):")


def test_a_preview_does_not_make_a_ledger(location):
    sent = lines(rate(), opened(), read("2025-01", 100))

    [change] = json.loads(
        Command(location)("ingest", "-", "--preview", "--format", "json", input=sent).stdout
    )

    assert (change["before_usd"], change["after_usd"]) == ("0.00", "10.00")
    assert not store.holds_ledger(location)


def test_a_format_without_a_preview_is_refused_before_anything_is_stored(kwhbank):
    kwhbank("ingest", "-", "--format", "json", input=lines(rate()), status=2)

    assert not Path(kwhbank.location).exists()


def test_an_import_is_previewed_and_keeps_no_profile(year, tmp_path):
    sheet, profile = tmp_path / "reads.csv", tmp_path / "profile.toml"
    sheet.write_text(
        "account,start,end,delivered_kwh,received_kwh\nA,2026-01-01,2026-02-01,450,0\n"
    )

    [change] = year.rows("import", sheet, "--profile", profile, "--preview")

    assert (change["before_usd"], change["after_usd"]) == ("40.00", "45.00")
    assert year.rows("statements")[-1]["due_usd"] == "40.00"
    assert not profile.exists()


def test_a_tariff_is_previewed_in_the_accounts_that_it_would_restate(year, tmp_path):
    file = tmp_path / "tariff.toml"
    file.write_text(built_in("co-3664").replace('buys = "bank"', 'buys = "nothing"'))

    changes = year.rows("tariffs", "add", file, "--restate", "--preview")

    assert [(each["item"], each["after_usd"]) for each in changes] == [
        ("statement/2026-02-01", "0.00"),
        ("A:year_end:2026-01-01", "0.00"),
    ]
    assert year.rows("payments")[0]["usd"] == "30.00"
    assert year.rows("tariffs", "add", "co-3664", "--preview") == []
