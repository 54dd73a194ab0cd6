"""`verify --since` hashes everything, checks what has changed, and says what it trusted."""

import os
import random

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from kwhbank import audit, followers, workers
from kwhbank.audit import books, pages
from kwhbank.contracts import tariff_files
from kwhbank.ledger import Ledger
from kwhbank.store.sqlite import SQLite
from tests.audit.tampering import Owner, first_fault
from tests.support.books import feed, submissions
from tests.support.command import Command
from tests.support.messages import about, generated, opened, price, rate, read
from tests.support.utility import scenario

SINCE = ("verify", "--since", "seal.json", "--public-key", "kwhbank-seal.key.pub")
READ = "recorded.meter.read.v1"


@pytest.fixture
def year(ledger, location, folder):
    """A sealed year of two accounts, each with its own rate and a true-up that awaits its price."""
    months = [f"2025-{month:02}" for month in range(1, 13)]
    feed(ledger, rate(), rate("OTHER"), opened(), opened("B", rate_schedule="OTHER"))
    feed(ledger, *(read(month, 100, 300, name) for month in months for name in "AB"))
    run = Command(location)
    run("seal", "--new-key", "-o", "seal.json")
    return run


def counts(whole, resumed, quiet):
    return f"{whole} settled again from nothing, {resumed} from their sealed books, and {quiet} not"


@pytest.mark.parametrize(
    ("news", "settled"),
    [
        ([], counts(0, 0, 2)),
        ([read("2026-01", 5)], counts(0, 1, 1)),
        ([read("2025-10", 5), read("2026-01", 5, 0, "B")], counts(0, 2, 0)),
        ([about("bill.issued", end="2025-03-01", issued_on="2025-03-05")], counts(0, 1, 1)),
        ([rate("OTHER", "0.2", "2027-01-01")], counts(0, 1, 1)),
        ([price(2025, "0.03")], counts(0, 2, 0)),
        ([about("account.terminated", end="2026-01-01"), opened("C")], counts(2, 0, 1)),
    ],
    ids=["nothing", "read", "correction", "bill", "rate", "price", "termination"],
)
def test_it_says_how_each_account_was_checked(year, ledger, news, settled):
    feed(ledger, *news)
    said = year(*SINCE, "--strict").stdout
    assert settled in said
    assert "Taken on trust: the reports' tables" in said


@pytest.mark.parametrize("change", ["rate", "price", "tariff"])
def test_a_change_that_never_reached_its_accounts_is_a_fault(year, ledger, folder, change):
    owner = Owner(ledger)
    if change == "tariff":
        text = tariff_files.built_in_files()["co-3664"].replace(b'"ahic"', b'"other"')
        (folder / "new.toml").write_bytes(text)
        sealed = owner.head
        year("tariffs", "add", "new.toml", "--restate")
        gone = "notification_id > ? AND originator_id LIKE ?"
        assert owner.sql(f"DELETE FROM stored_events WHERE {gone}", sealed, "account/%")
        owner.cover_up()
    else:
        news = rate("R", "0.2", "2025-11-01") if change == "rate" else price(2025, "0.03")
        ledger.record(submissions([news]), "test")
        assert "Not checked: account/A" in year(*SINCE).stdout
        owner.move("propagation", owner.head)
    owner.sql("UPDATE snapshots SET uses = '' WHERE stream = 'account/A'")
    assert "account/A" in first_fault(year(*SINCE, status=1))


def test_a_new_read_that_does_not_give_its_statement_is_named(year, ledger):
    feed(ledger, read("2026-01", 555))
    owner = Owner(ledger)
    owner.edit(owner.positions("account/A", READ)[-1], ('"555"', '"556"'))
    owner.cover_up()
    assert first_fault(year(*SINCE, status=1)).endswith("but the facts give 556000")


def test_a_new_posting_that_restates_an_old_period_for_no_reason_is_named(year, ledger):
    feed(ledger, read("2025-02", 100, 900))
    owner = Owner(ledger)
    correction = owner.positions("account/A", READ)[-1]
    owner.sql("DELETE FROM stored_events WHERE notification_id = ?", correction)
    owner.cover_up()
    assert "statement/2025-03-01 has" in first_fault(year(*SINCE, status=1))


def test_sealed_events_are_still_hashed_and_compared_with_the_seal(year, ledger):
    owner = Owner(ledger)
    owner.edit(owner.positions("account/B", READ)[0], ('"by":"test"', '"by":"else"'))
    assert "its hash does not match" in first_fault(year(*SINCE, status=1))
    owner.cover_up()
    assert "not the one that was sealed" in first_fault(year(*SINCE, status=1))


def test_a_sealed_event_cannot_be_hidden_by_its_reach(year, ledger):
    owner = Owner(ledger)
    owner.set(owner.positions("account/A", READ)[-1], "reach", "2001-01-01")
    assert "reach or identity has changed" in first_fault(year(*SINCE, status=1))


def test_a_changed_account_s_snapshot_is_checked(year, ledger):
    owner = Owner(ledger)
    [(old,)] = owner.rows("SELECT state FROM snapshots WHERE stream = 'account/A'")
    feed(ledger, read("2026-01", 5))
    owner.sql("UPDATE snapshots SET state = ? WHERE stream = 'account/A'", old)
    assert first_fault(year(*SINCE, status=1)).startswith("snapshot of account/A")


@pytest.mark.parametrize("sent_before_the_seal", [True, False])
def test_allocations_are_matched_across_the_seal(run, utility, owner, folder, sent_before_the_seal):
    output = submissions([generated("2025-12", 900, "FIELD")])
    utility.record(output if sent_before_the_seal else [], "test")
    run("seal", "--new-key", "-o", "seal.json")
    utility.record(output, "test")
    followers.catch_up(utility)
    run(*SINCE, "--strict")

    arrival = owner.positions("account/CAP", "recorded.allocation.delivered.v1")[-1]
    for position in owner.positions("account/CAP"):
        if position >= arrival and b'"time":"2026' in owner.state(position):
            owner.edit(position, ('"time":"2026', '"time":"2027'))
    owner.cover_up()
    assert "it is not what event" in first_fault(run(*SINCE, status=1))


def test_since_needs_a_trusted_key_and_a_ledger(year):
    assert "go together" in year(*SINCE[:3], status=2).stderr
    assert "is for a ledger" in year(*SINCE, "-", status=2).stderr


@pytest.mark.parametrize("seed", range(3))
def test_a_random_utility_has_no_fault_since_any_moment(seed):
    rng, key = random.Random(seed), Ed25519PrivateKey.generate()
    messages, seals = submissions(scenario(rng)), []
    with Ledger(SQLite(None)) as ledger:
        while messages:
            size = rng.randint(10, 40)
            ledger.record(messages[:size], "test")
            del messages[:size]
            if rng.random() < 0.5:
                followers.propagate_next(ledger)
            seals.append(audit.seal(ledger, key))
            assert audit.verify(ledger, since=rng.choice(seals[-3:])).faults == []
        followers.catch_up(ledger)
        assert audit.verify(ledger, since=seals[-2]).passed


def test_worker_processes_leave_the_environment_as_it_was(monkeypatch):
    monkeypatch.delenv("PYTHONSAFEPATH", raising=False)

    assert list(workers.results(os.getenv, ["PYTHONSAFEPATH"], 1)) == [("PYTHONSAFEPATH", "1")]
    assert "PYTHONSAFEPATH" not in os.environ


def test_worker_processes_give_the_same_verdict_as_one(utility, owner, monkeypatch):
    monkeypatch.setattr(books, "WORTH_A_PROCESS", 1)
    monkeypatch.setattr(pages, "PAGE_EVENTS", 1)
    assert audit.verify(utility, cores=2) == audit.verify(utility)
    owner.edit(owner.positions("account/A", READ)[1], ('"350"', '"351"'))
    owner.cover_up()
    verdict = audit.verify(utility, cores=2)
    assert verdict.faults
    assert verdict == audit.verify(utility)
