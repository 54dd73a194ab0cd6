"""`restore` gives the same ledger in another database, or nothing."""

import pytest

from kwhbank.errors import Unreachable
from kwhbank.ledger import Ledger, rebuilding, tokens
from tests.audit.tampering import Owner
from tests.support.books import books, case, feed, report, submissions
from tests.support.command import Command
from tests.support.messages import generated, opened, rate, read


def rows(ledger, table):
    with ledger.database.session() as session:
        return session.rows(f"SELECT * FROM {table} ORDER BY 1")


@pytest.fixture
def source(tmp_path):
    with Ledger.open(path := str(tmp_path / "source.db")) as ledger:
        feed(ledger, *case("shared-off-site"), opened(), read("2025-01", 100, 400))
        feed(ledger, read("2025-01", 100, 300))
        Command(path)("ingest", "-", input=b"\xff not a message", status=1)
        yield ledger


def exported(source, *account):
    return Command(source.database.name)("export", *account).stdout


def test_a_ledger_moves_from_sqlite_with_the_same_hashes_and_books(source, ledger, location):
    run = Command(location)
    said = run("restore", "-", input=exported(source)).stdout
    assert said == f"Restored {len(rows(source, 'stored_events'))} events.\n"
    assert rows(ledger, "stored_events") == rows(source, "stored_events")
    assert books(ledger) == books(source)
    for name in ("journal", "exceptions"):
        assert report(ledger, name) == report(source, name)
    assert run("export").stdout == exported(source)
    run("verify", "--strict")


def test_a_restored_ledger_goes_on_as_the_first_would(source, ledger, location):
    Command(location)("restore", "-", input=exported(source))
    more = [*case("shared-off-site"), read("2025-02", 500), rate("R", "0.2", "2025-02-01")]
    assert books(feed(ledger, *more)) == books(feed(source, *more))
    Command(location)("verify", "--strict")


def test_followers_go_on_from_where_they_were(source, ledger, location):
    Owner(source).sql("INSERT INTO counters VALUES ('follower/publisher', 20)")
    source.record(submissions([generated("2025-12", 900, "FIELD"), rate("R", "0.2")]), "test")
    Command(location)("restore", "-", input=exported(source))
    assert dict(rows(ledger, "counters"))["follower/publisher"] == 20
    assert books(ledger) == books(feed(source))
    Command(location)("verify", "--strict")


def test_a_ledger_with_events_is_refused_and_one_with_only_tokens_is_not(source, ledger, location):
    secret = tokens.create(ledger, "auditor", ["auditor"])
    Command(location)("restore", "-", input=exported(source))
    assert tokens.authenticate(ledger, secret)
    again = Command(location)("restore", "-", input=exported(source), status=1)
    assert "already holds a ledger" in again.stderr


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda source: exported(source)[:-200], "is cut short"),
        (lambda source: exported(source).replace("MOVED", "MOVES"), "does not verify"),
        (lambda source: exported(source, "A"), "holds one account"),
    ],
)
def test_a_file_that_is_not_a_sound_whole_export_restores_nothing(source, kwhbank, spoil, message):
    assert message in kwhbank("restore", "-", input=spoil(source), status=1).stderr
    with Ledger.open(kwhbank.location) as ledger:
        assert rows(ledger, "stored_events") == []


def test_an_interrupted_restore_leaves_nothing_and_can_be_run_again(
    source, ledger, location, monkeypatch
):
    def lose_the_database(*_):
        raise Unreachable("gone")

    with monkeypatch.context() as patch:
        patch.setattr(rebuilding, "snapshot_rows", lose_the_database)
        Command(location)("restore", "-", input=exported(source), status=3)
    assert rows(ledger, "stored_events") == rows(ledger, "statements") == []

    Command(location)("restore", "-", input=exported(source))
    assert books(ledger) == books(source)
