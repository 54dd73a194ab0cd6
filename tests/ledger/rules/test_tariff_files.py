"""A tariff is a file: a utility can add its own, and date a new version."""

import re
from datetime import date
from pathlib import Path

import pytest

import kwhbank_domain
from kwhbank.contracts import tariff_files
from tests.support.figures import (
    MONEY_BANK,
    balance,
    built_in,
    credited,
    held,
    pick,
    publish,
    settle_under,
)
from tests.support.messages import opened, price, rate, read


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "tariff.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def test_an_account_waits_for_its_tariff_file_and_then_settles_by_itself(kwhbank):
    kwhbank.ingest(rate(), opened(tariff="money-bank"), read("2025-01", 0, 100))
    assert kwhbank.rows("balances") == []

    kwhbank("tariffs", "add", MONEY_BANK)

    assert [row["credit_usd"] for row in kwhbank.rows("balances")] == ["10.00"]
    assert "money-bank" in [row["id"] for row in kwhbank.rows("tariffs")]
    assert "already" in kwhbank("tariffs", "add", MONEY_BANK).stdout


@pytest.fixture
def two_years(kwhbank):
    years = [read((f"{year}-01-01", f"{year + 1}-01-01"), 0, 100) for year in (2025, 2026)]
    kwhbank.ingest(rate(), price(2025, "0.03"), price(2026, "0.03"), opened(), *years)
    return kwhbank


def due_in_30_days():
    return built_in("co-3664").replace("due_days = 60", "due_days = 30")


def due_dates(kwhbank):
    return [row["due_on"] for row in kwhbank.rows("payments")]


def test_an_edited_file_cannot_silently_change_the_past(two_years, saved):
    assert "--from" in two_years("tariffs", "add", saved(due_in_30_days()), status=1).stderr
    assert due_dates(two_years) == ["2026-03-01", "2027-03-01"]


def test_a_dated_version_leaves_what_came_before_it_alone(two_years, saved):
    two_years("tariffs", "add", saved(due_in_30_days()), "--from", "2026-01-01")

    assert due_dates(two_years) == ["2026-03-01", "2027-01-30"]
    assert pick(two_years.rows("statements")[0], "revision") == (1,)


def test_a_tariffs_past_can_be_restated_on_purpose(two_years, saved):
    two_years("tariffs", "add", saved(due_in_30_days()), "--restate")

    assert due_dates(two_years) == ["2026-01-30", "2027-01-30"]


def test_an_allocation_is_kept_when_a_new_version_stops_netting():
    before = built_in("co-3664-multi-unit").replace("co-3664-multi-unit", "own")
    after = built_in("coop-330").replace("coop-330", "own")
    messages = opened(tariff="own"), credited("2025-01-01", "2025-02-01", 90), read("2025-01", 10)

    ledger = publish(settle_under(before, *messages), after, date(2025, 1, 15))

    assert (held(ledger), balance(ledger, "bank_kwh")) == ([], 90)


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("pays_credit = true", "pays_credits = true", "pays_credits"),
        ('method = "money"', 'method = "cash"', "netting.method"),
        ("due_days = 60", "due_days = -1", "due_days"),
        ('buys = "nothing"', 'buys = "bank"', "[price]"),
        ("[credit]", "[credit", "line"),
        ('clause = "Schedule NM, year end"', "", "clause"),
    ],
)
def test_a_faulty_tariff_file_is_refused_with_the_place(kwhbank, saved, old, new, named):
    path = saved(MONEY_BANK.read_text().replace(old, new))

    assert named in kwhbank("tariffs", "add", path, status=1).stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_tariff_file_saved_on_windows_is_the_same_tariff(encoding):
    text = MONEY_BANK.read_text()
    content = text.replace("\n", "\r\n").encode(encoding)

    assert tariff_files.parse(content, "") == tariff_files.parse(text.encode(), "")


def test_no_code_in_the_domain_knows_a_tariff_by_its_id():
    ids = re.compile("|".join(tariff_files.built_in_files()))
    sources = list(Path(kwhbank_domain.__file__).parent.rglob("*.py"))

    assert sources
    assert [path.name for path in sources if ids.search(path.read_text())] == []
