"""A ledger at work raises no false alarm, and `verify` says what it could not check."""

import random
from datetime import date
from io import BytesIO

import pytest

from kwhbank import audit, followers
from kwhbank.contracts import tariff_files
from kwhbank.ledger import Ledger
from kwhbank.store.sqlite import SQLite
from kwhbank_domain.account.settlement import sequence
from tests.audit.tampering import first_fault
from tests.support.books import feed, submissions
from tests.support.messages import generated, opened, rate, read
from tests.support.utility import scenario


def test_reports_that_lag_are_checked_as_far_as_they_have_come(run, utility, owner):
    reached = owner.head
    utility.record(submissions([read("2025-03", 5)]), "test")
    assert f"Not checked: the reports after position {reached}" in run("verify").stdout
    run("verify", "--strict", status=1)

    owner.sql("UPDATE accounts SET opening_bank_wh = 9 WHERE owner = 'A'")
    assert first_fault(run("verify", status=1)).startswith("table accounts, row A service")


def test_an_account_that_a_new_rate_has_yet_to_reach_is_named_as_unchecked(run, utility):
    utility.record(submissions([rate("HOME", "0.20")]), "test")
    said = run("verify").stdout
    assert "not all was checked" in said
    assert "Not checked: account/A: the books differ" in said

    followers.catch_up(utility)
    run("verify", "--strict")


def test_pieces_on_their_way_are_named_as_unchecked(run, utility):
    utility.record(submissions([generated("2025-12", 900, "FIELD")]), "test")
    assert "the delivery from facility/FIELD to account/CAP and 1 more" in run("verify").stdout


def test_propagation_moved_on_past_its_work_is_a_fault(run, utility, owner):
    utility.record(submissions([rate("HOME", "0.20")]), "test")
    owner.move("propagation", owner.head)
    assert "but the facts give 0.2" in first_fault(run("verify", status=1))


def test_projections_moved_back_do_not_excuse_their_rows(run, owner):
    owner.move("projections", 0)
    assert first_fault(run("verify", status=1)).endswith("no event gives it")


@pytest.mark.parametrize("later_rate", [False, True])
def test_propagation_moved_back_excuses_no_period_that_it_could_not_restate(
    run, utility, owner, later_rate
):
    feed(utility, *[rate("HOME", "0.30", "2025-06-01")] * later_rate)
    owner.edit(owner.positions("account/A", "recorded.meter.read.v1")[1], ('"350"', '"351"'))
    owner.cover_up()
    owner.move("propagation", 0)
    assert "but the facts give 351000" in first_fault(run("verify", status=1))


def test_a_parked_account_is_named_as_unchecked(run, utility, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sequence, "settle", lambda *_: 1 // 0)
        feed(utility, read("2025-03", 5))
    assert "Not checked: account/A: parked" in run("verify").stdout

    feed(utility, read("2025-04", 5))
    run("verify", "--strict")


def test_a_tariff_change_that_leaves_a_snapshot_alone_is_no_fault(kwhbank, folder):
    kwhbank.ingest(rate(), opened(), read("2025-01", 1, 2))
    tariff = tariff_files.built_in_files()["co-3664"].replace(b'"ahic"', b'"other"')
    (folder / "new.toml").write_bytes(tariff)
    kwhbank("tariffs", "add", "new.toml", "--from", date(2030, 1, 1))
    kwhbank("verify", "--strict")


def test_writes_during_a_verification_are_not_seen_by_it(utility):
    def write(_):
        feed(utility, read("2025-03", 5), rate("HOME", "0.5"))

    before = audit.verify(utility)
    assert audit.verify(utility, progress=write) == before
    assert audit.verify(utility).events > before.events


@pytest.mark.parametrize("seed", range(3))
def test_a_random_utility_has_no_fault_at_any_moment(seed):
    rng = random.Random(seed)
    messages = submissions(scenario(rng))
    if seed % 2:
        rng.shuffle(messages)
    with Ledger(SQLite(None)) as ledger:
        while messages:
            size = rng.randint(1, 40)
            ledger.record(messages[:size], "test")
            del messages[:size]
            if rng.random() < 0.4:
                followers.propagate_next(ledger)
            if rng.random() < 0.4:
                followers.project_next(ledger.log)
            assert audit.verify(ledger).faults == []
        followers.catch_up(ledger)
        assert audit.verify(ledger).passed

        for name in ("A-001", "A-003"):
            audit.export(ledger, (file := BytesIO()).write, name)
            verdict = audit.verify_export(BytesIO(file.getvalue()), name)
            assert (verdict.faults, verdict.accounts) == ([], 1)
