import csv
from pathlib import Path

import pytest

from kwhbank.ledger import Ledger
from tests.api.support import problem, serving
from tests.finance.support import clock_at
from tests.support.figures import adjusted
from tests.support.messages import opened, rate, read

JULY = ("--since", "2026-07-01", "--until", "2026-08-01")


@pytest.fixture
def books(kwhbank):
    with clock_at("2026-07-10"):
        kwhbank.ingest(rate(), opened(start="2025-11-01"), read("2025-11", 300, 100))
    with clock_at("2026-08-10"):
        kwhbank.ingest(read("2025-12", 0, 500), adjusted("2025-12-10", 40))
    return kwhbank


@pytest.mark.parametrize("command", ["liability", "messages", "journal --legs", "movements"])
def test_a_missing_ledger_is_not_an_empty_one(kwhbank, command):
    kwhbank(*command.split(), *JULY * (command == "movements"), status=3)

    assert not Path(kwhbank.location).exists()


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("movements --since 2026-07-01", "both --since and --until"),
        ("movements --since 2026-07-01 --until 2026-07-01", "must be later"),
        ("movements --month 2026-07 --since 2026-07-01", "not both"),
        ("movements --month 9999-12", "not in the years"),
        ("journal --since 7/1/2026", "is not a date or a time"),
        ("messages --type bank.adjust", "did you mean bank.adjusted?"),
        ("deadlines --year 26", "--year"),
    ],
)
def test_a_mistaken_option_is_named(kwhbank, command, words):
    assert words in kwhbank(*command.split(), status=2).stderr


def test_a_month_says_whether_it_is_final(books):
    assert books.rows("movements", "--month", "2026-07") == books.rows("movements", *JULY)
    assert books("movements", *JULY).stderr == ""
    assert "Not final" in books("movements", "--month", "2026-08").stderr
    assert "Not final" in books("journal", "--legs", "--month", "2026-08").stderr


def test_the_legs_have_debits_and_credits_and_show_what_awaits_a_price(books):
    sheet = csv.DictReader(books("journal", "--legs", "--format", "csv").stdout.splitlines())
    fields = ("book", "usd", "debit_usd", "credit_usd", "awaiting")

    assert [tuple(row[name] for name in fields) for row in sheet if not row["kwh"]] == [
        ("charges", "20.00", "", "20.00", ""),
        ("due", "-20.00", "20.00", "", ""),
        ("owed", "", "", "", "price/ahic 2025"),
        ("owed", "", "", "", "price/ahic 2025"),  # restated by the adjustment
    ]


def test_an_auditor_lists_each_manual_entry_with_its_sender_and_reason(books):
    [entry] = books.rows("messages", "--manual")

    assert (entry["type"], entry["reason"]) == ("bank.adjusted", "meter test")
    assert books.rows("messages", "--type", "bank.adjusted", "--by", entry["by"]) == [entry]
    assert (
        books.rows("messages", "--by", "nobody") == books.rows("messages", "--manual", *JULY) == []
    )
    assert [row["type"] for row in books.rows("messages", "A", *JULY)] == [
        "account.opened",
        "meter.read",
    ]


def test_the_routes_answer_as_the_commands_do(books):
    august = {"since": "2026-08-01", "until": "2026-09-01"}
    options = ("--month", "2026-08")
    with Ledger.open(books.location) as ledger, serving(ledger) as api:
        assert api.items("/v1/liability", limit=1) == books.rows("liability")
        assert api.items("/v1/liability", known_at="2026-07-31", as_of="2025-12-01") == books.rows(
            "liability", "--known-at", "2026-07-31", "--as-of", "2025-12-01"
        )
        for path, command in [
            ("movements", "movements"),
            ("journal", "journal"),
            ("journal/legs", "journal --legs"),
            ("messages", "messages"),
        ]:
            expected = books.rows(*command.split(), *options)
            assert api.items(f"/v1/{path}", limit=1, **august) == expected != []
        late = api.items("/v1/deadlines", year=2026, late=True, known_at="2026-08-31")
        assert late == books.rows("deadlines", "--year", 2026, "--late", "--known-at", "2026-08-31")
        assert [row["days_late"] for row in late] == [183]
        assert (
            "until needs a value"
            in problem(api.get("/v1/movements?since=2026-07-01"), 400)["detail"]
        )
        assert "no message type" in problem(api.get("/v1/messages?type=x"), 400)["detail"]
