"""A tariff is a file: a utility can add its own, and date a new version."""

import re
from datetime import date
from pathlib import Path

import pytest

import kwhbank_domain
from kwhbank.contracts import tariff_files
from kwhbank.ledger import Ledger
from kwhbank_domain.tariff import rules
from kwhbank_domain.tariff.conflicts import conflicts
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
from tests.support.statutes import FILES, STATUTES, edited
from tests.support.utility import tariffs_for

DOCS = Path(__file__).parents[3] / "docs"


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


def test_restating_replaces_a_first_version_that_was_added_with_a_date(kwhbank, saved):
    first = built_in("co-3664").replace('"co-3664"', '"own"')
    kwhbank("tariffs", "add", saved(first), "--from", "2025-01-01")
    year = read(("2025-01-01", "2026-01-01"), 0, 100)
    kwhbank.ingest(rate(), price(2025, "0.03"), opened(tariff="own"), year)

    kwhbank("tariffs", "add", saved(first.replace("due_days = 60", "due_days = 30")), "--restate")

    assert due_dates(kwhbank) == ["2026-01-30"]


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
    ids = re.compile("|".join(tariff_files.shipped_files()))
    sources = list(Path(kwhbank_domain.__file__).parent.rglob("*.py"))

    assert sources
    assert [path.name for path in sources if ids.search(path.read_text())] == []


def test_a_statute_is_recorded_only_when_it_is_added_by_its_id(kwhbank):
    kwhbank.ingest(rate(), opened(tariff="wa-80-60"), read("2025-01", 0, 100))
    assert not {row["id"] for row in kwhbank.rows("tariffs")} & set(STATUTES)

    kwhbank("tariffs", "add", "wa-80-60")

    assert [row["bank_kwh"] for row in kwhbank.rows("balances")] == ["100.000"]
    available = {row["id"]: row["version"] for row in kwhbank.rows("tariffs", "--available")}
    assert available.keys() == FILES.keys()
    assert [name for name in STATUTES if available[name]] == ["wa-80-60"]


def test_a_mistyped_id_is_answered_with_the_nearest(kwhbank):
    assert "Did you mean wa-80-60?" in kwhbank("tariffs", "add", "WA", status=2).stderr


@pytest.mark.parametrize("option", [["--restate"], ["--from", "2026-01-01"]])
def test_the_list_says_when_a_newer_file_ships_until_it_is_taken(kwhbank, saved, option):
    kwhbank("tariffs", "add", saved(FILES["wa-80-60"].replace("kw = 100", "kw = 25")))
    assert "A newer file ships" in kwhbank("tariffs").stdout
    assert "--from" in kwhbank("tariffs", "add", "wa-80-60", status=1).stderr

    kwhbank("tariffs", "add", "wa-80-60", *option)

    assert not any(row["newer_ships"] for row in kwhbank.rows("tariffs"))


def setting(table, line):
    return f"[{table}]", f"[{table}]\n{line}"


SURPLUS = 'buys = "nothing"', 'buys = "surplus"'


@pytest.mark.parametrize(
    ("name", "change", "named"),
    [
        ("ga-46-3-55", SURPLUS, "would pay nothing"),
        ("ky-278-466", ('buys = "nothing"', 'buys = "bank"'), "would pay nothing"),
        ("ga-46-3-55", setting("year_end", "forfeits_bank = true"), "forfeits_credit"),
        ("ga-46-3-55", setting("netting", "percent_of_retail = 75"), "remove one"),
        ("nv-704-7732", setting("termination", "follows_customer = true"), "move nothing"),
        ("nv-704-7732", ('method = "money"', 'method = "kwh"'), 'method = "money"'),
        ("wy-37-16", setting("year_end", "forfeits_bank = true"), "leaves nothing"),
        ("wy-37-16", setting("year_end", 'beneficiary = "a fund"'), "forfeits_bank"),
        ("or-860-039", SURPLUS, "not both"),
        ("or-860-039", ('beneficiary = "', '# "'), "nothing in this tariff is paid at [price]"),
        ("ut-54-15", setting("year_end", "pays_credit = true"), "both pay"),
        ("dc-903", setting("year_end", "pays_credit = true"), "refund_above_usd"),
        ("wa-80-60", setting("termination", "pays_kept_bank = true"), 'bank = "paid"'),
        ("md-7-306", ('basis = "average"', 'basis = "previous_year"'), "needs a series"),
        ("co-40-2-127", ('method = "money"', 'method = "kwh"'), "as_money"),
        ("co-40-2-127", ('series = "ahic"', 'component = "generation"'), "price.series"),
        ("mt-69-8-603", ('"07-01"', '"7/1"'), "year_end.year_starts[2]"),
    ],
)
def test_settings_that_make_no_sense_together_are_refused(kwhbank, saved, name, change, named):
    path = saved(edited(name, change))

    assert named in kwhbank("tariffs", "add", path, status=1).stderr
    assert "own" not in [row["id"] for row in kwhbank.rows("tariffs")]


def test_a_ledger_that_already_has_such_a_tariff_settles_and_verifies(kwhbank):
    with Ledger.open(kwhbank.location) as ledger:
        publish(ledger, edited("mn-216b-164", SURPLUS) + '[price]\nclause = "x"\nseries = "ahic"')

    kwhbank.ingest(rate(), opened(tariff="own"), read("2025-01", 0, 100))

    assert [row["credit_usd"] for row in kwhbank.rows("balances")] == ["10.00"]
    kwhbank("verify", "--strict")


@pytest.mark.parametrize("name", FILES)
def test_a_shipped_file_is_sound_documented_and_told_with_all_its_clauses(kwhbank, name):
    tariff = tariff_files.shipped()[name]
    plain = kwhbank("tariffs", "show", name, "--plain").stdout

    assert (tariff.id, conflicts(tariff)) == (name, [])
    assert [it for it in re.findall('clause = "(.*?)"', FILES[name]) if it not in plain] == []
    assert f"| `{name}` |" in (DOCS / "tariff-files.md").read_text()
    assert any(name in tariffs_for(seed) for seed in range(3))
    assert name not in STATUTES or "# Left out:" in FILES[name]


def test_plain_tells_the_ledgers_own_version(kwhbank, saved):
    edit = FILES["nv-704-7732"].replace("percent_of_retail = 75", "percent_of_retail = 88")
    kwhbank("tariffs", "add", saved(edit))

    assert "88% of the retail" in " ".join(
        kwhbank("tariffs", "show", "nv-704-7732", "--plain").stdout.split()
    )


def test_every_setting_is_in_the_manual():
    tables = [each for each in vars(rules).values() if hasattr(each, "__struct_fields__")]
    manual = (DOCS / "tariff-files.md").read_text()
    words = set(re.findall(r"\w+", " ".join(re.findall("`([^`\n]+)`", manual))))

    assert {name for table in tables for name in table.__struct_fields__} - words == set()
