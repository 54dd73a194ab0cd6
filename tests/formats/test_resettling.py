"""Ledgers that release 1 made, opened under today's rules.

`faults-1/ledgers.tar.xz` has a ledger for each file in `tests/faults/ledger`, and the books that
release 1 reported for it. Three have a later tariff version too. Never regenerate them.
"""

import json
import tarfile
from pathlib import Path

import pytest

from kwhbank.ledger import Ledger
from kwhbank_domain import outcomes
from kwhbank_domain.account import kwh_bank
from kwhbank_domain.rule_corrections import CORRECTIONS
from tests.audit.tampering import Owner, first_fault
from tests.support.command import Command
from tests.support.messages import about as on_account
from tests.support.messages import approval, generated, opened, rate, read, registered, shares
from tests.support.older_reports import cut_to

ARCHIVE = Path(__file__).parent / "faults-1" / "ledgers.tar.xz"
with tarfile.open(ARCHIVE) as archive:
    FILES = {each.name: archive.extractfile(each).read() for each in archive}
NAMES = sorted(name.removesuffix(".db") for name in FILES if name.endswith(".db"))

# Release 1 held meter M2 for want of notice, and so billed July to September without its 50 kWh.
HELD_METER = "notice-by-old-version-with-reads"
RULE = {"source": "kwhbank/ledger", "id": "rules/tariff-version-by-date"}
LATER = {"time": "2026-11-01T00:00:00Z"}


@pytest.fixture
def older(tmp_path):
    def open_copy(name):
        (path := tmp_path / f"{name}.db").write_bytes(FILES[f"{name}.db"])
        return Command(str(path))

    return open_copy


def due(kwhbank):
    return [each["due_usd"] for each in kwhbank.rows("statements", "A")]


def restatements(kwhbank, end):
    """The last two revisions of a period: the change in its charges, and its causes."""
    rows = kwhbank.rows("history", "A")
    of_period = [each for each in rows if each["type"] == "statement" and end in each["summary"]]
    return [(each["usd"].get("charges"), each["causes"]) for each in of_period[-2:]]


@pytest.mark.parametrize("name", NAMES)
def test_an_older_ledger_keeps_its_figures_and_verifies_before_and_after_resettling(older, name):
    """If a change to the rules fails this, give it an entry in `rule_corrections.py`."""
    kwhbank = older(name)
    for report, expected in json.loads(FILES[f"{name}.json"]).items():
        rows = kwhbank.rows(report)
        assert len(rows) == len(expected), report
        assert [cut_to(old, new) for old, new in zip(expected, rows, strict=True)] == expected

    outdated = "kwhbank resettle" in kwhbank("verify").stdout
    assert kwhbank("resettle").stdout.startswith("Resettled") == outdated
    kwhbank("verify", "--strict")


def test_resettling_a_facility_reaches_its_accounts_and_explains_itself(older):
    kwhbank = older("future-tariff-version")
    assert due(kwhbank) == ["50.00"]
    assert "facility/F: posted under older rules" in kwhbank("verify", "--strict", status=1).stdout

    assert kwhbank("resettle", "facility/F").stdout.startswith(
        "Resettled 0 accounts and 1 facility"
    )

    assert due(kwhbank) == ["21.58"]
    causes = kwhbank.rows("explain", "A", "2025-01-15")["revisions"][-1]["causes"]
    assert any(CORRECTIONS[0].sentence in each["summary"] for each in causes)
    assert "in force on their own dates" in " ".join(
        kwhbank("history", "facility/F").stdout.split()
    )


def test_resettling_does_what_its_preview_lists_and_no_more_a_second_time(older):
    kwhbank = older(HELD_METER)
    changes = kwhbank.rows("resettle", "--preview")
    assert [(each["before_usd"], each["after_usd"]) for each in changes] == [("10.00", "15.00")] * 3
    assert due(kwhbank)[-1] == "10.00"

    kwhbank("resettle", "A")
    assert due(kwhbank)[-4:] == ["10.00", "15.00", "15.00", "15.00"]
    events = kwhbank.rows("history", "A")

    assert kwhbank("resettle").stdout == "Today's rules change nothing.\n"
    assert kwhbank.rows("history", "A") == events


def test_a_new_read_leaves_the_older_past_alone(older):
    kwhbank = older(HELD_METER)
    kwhbank.ingest(read("2026-10", 100), read("2026-10", 50, meter="M2"))

    assert due(kwhbank)[-3:] == ["10.00", "10.00", "15.00"]
    assert "kwhbank resettle" in kwhbank("verify").stdout


def test_a_correction_is_not_blamed_for_what_the_rules_changed(older):
    kwhbank = older(HELD_METER)
    kwhbank.ingest(correction := read("2026-09", 130) | LATER)

    (by_rules, rules), (by_read, causes) = restatements(kwhbank, "2026-10-01")
    assert RULE in rules
    assert (by_rules, by_read) == ("5.00", "3.00")
    assert causes == [{"source": "test", "id": correction["id"]}]


@pytest.mark.parametrize("beside", [[], [read("2026-10", 100)]], ids=["alone", "with a read"])
def test_a_new_rate_is_not_blamed_for_what_the_rules_changed(older, beside):
    kwhbank = older(HELD_METER)
    kwhbank.ingest(dearer := rate("R", "0.20", start="2026-09-01"), *beside)

    (by_rules, rules), (by_rate, causes) = restatements(kwhbank, "2026-10-01")
    assert RULE in rules
    assert (by_rules, by_rate) == ("5.00", "15.00")
    assert causes == [{"source": "test", "id": dearer["id"]}]


def forge_a_read(kwhbank):
    """Change the account's reads, and cover up all but the books that no longer follow."""
    with Ledger.open(kwhbank.location) as ledger:
        owner = Owner(ledger)
        for position in owner.positions("account/A", "recorded.meter.read%"):
            owner.edit(position, ('"delivered_kwh":"', '"delivered_kwh":"1'))
        owner.cover_up()


def test_a_difference_that_no_correction_can_explain_is_a_fault_and_is_not_resettled(older):
    kwhbank = older("journal-has-no-posting-date")
    forge_a_read(kwhbank)

    assert kwhbank("resettle").stdout == "Today's rules change nothing.\n"
    assert "but the facts give" in first_fault(kwhbank("verify", status=1))


def test_once_resettled_an_account_has_no_excuse(older):
    kwhbank = older(HELD_METER)
    kwhbank("resettle")
    forge_a_read(kwhbank)

    assert "but the facts give" in first_fault(kwhbank("verify", status=1))


@pytest.mark.parametrize("topic", ["posted.statement%", "recorded.meter.read%"])
def test_a_rules_version_that_goes_backwards_is_a_fault(kwhbank, topic):
    kwhbank.ingest(rate(), opened(), read("2025-01", 100))
    with Ledger.open(kwhbank.location) as ledger:
        owner = Owner(ledger)
        owner.edit(owner.positions("account/A", topic)[0], ('"rules":2', '"rules":1'))
        owner.cover_up()

    assert "rules version goes back from 2 to 1" in first_fault(kwhbank("verify", status=1))


def test_resettling_frees_an_account_once_the_fault_that_parked_it_is_mended(kwhbank, monkeypatch):
    kwhbank.ingest(rate(), opened())
    with monkeypatch.context() as patch:
        patch.setattr(kwh_bank.KwhBank, "derive", lambda *_: 1 / 0)
        kwhbank.ingest(read("2025-01", 100))
        assert kwhbank("resettle").stdout == "Today's rules change nothing.\n"

    kwhbank("resettle")

    assert due(kwhbank) == ["10.00"]
    kwhbank("verify", "--strict")


def shared_out():
    account = opened(tariff="black-hills-off-site", average_annual_kwh="30000")
    return rate(), account, registered(), shares({"A": 100}), generated("2025-01", 800)


def test_a_replaced_allocation_explains_a_difference_in_the_reconciliation(kwhbank, older):
    days = {"start": "2025-01-01", "end": "2025-02-01"}
    direct = on_account("allocation.credited", facility="F", kwh="5", **days) | LATER
    kwhbank.ingest(*shared_out(), direct)
    assert "reconciliation differs" not in kwhbank("verify", "--strict").stdout

    kwhbank.ingest(approval(direct))

    for each in kwhbank, older("direct-allocation-beats-facility"):
        assert "facility/F (800.000 kWh)" in each("verify", "--strict").stdout


def test_an_allocation_that_the_rules_lose_fails_the_reconciliation(kwhbank, monkeypatch):
    derive = kwh_bank.KwhBank.derive

    def forgetful(*given):
        return [each for each in derive(*given) if not isinstance(each, outcomes.AllocationStatus)]

    monkeypatch.setattr(kwh_bank.KwhBank, "derive", forgetful)
    kwhbank.ingest(*shared_out())

    assert first_fault(kwhbank("verify", status=1)) == (
        "facility/F: it does not reconcile with its accounts, by 800.000 kWh"
    )


def test_resettling_points_to_a_corrected_tariff_file_that_an_account_is_on(older):
    kwhbank = older("dc-time-of-use-bills-zero-net")

    told = kwhbank("resettle", "--preview").stderr

    assert "`kwhbank tariffs add dc-903 --restate --preview`" in told
    assert "co-40-2-124" not in told
    [change] = kwhbank.rows("tariffs", "add", "dc-903", "--restate", "--preview")
    assert (change["before_usd"], change["after_usd"]) == ("39.00", "0.00")
