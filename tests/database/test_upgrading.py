"""Opening a ledger of release 1, also while that release still runs, and read-only files."""

import json
import lzma
import os
import subprocess
import sys
import tarfile
from concurrent.futures import ThreadPoolExecutor
from io import BytesIO
from pathlib import Path

import pytest

from kwhbank import audit
from kwhbank.errors import Unreachable
from kwhbank.ledger import Ledger
from kwhbank.store import read_tables
from tests.api.support import serving
from tests.support.books import feed, report
from tests.support.command import Command
from tests.support.messages import opened, rate, read
from tests.support.older_reports import check_books
from tests.support.postgres import program

ROOT = Path(__file__).parents[2]
RELEASE_1 = "af64c87"
# Keeps the ledger open, and ingests each line that it is given.
RUNNING = """
import sys
from kwhbank.decoding import decode
from kwhbank.intake import take
from kwhbank.ledger import Ledger

with Ledger.open(sys.argv[1]) as ledger:
    for line in sys.stdin:
        try:
            print(take(ledger, [decode(line.encode(), "test")], "release 1")["recorded"])
        except Exception as error:
            print(error)
"""


def stored(name):
    return lzma.decompress((ROOT / "tests/formats/1" / f"{name}.xz").read_bytes())


def has_the_stored_books(kwhbank):
    check_books(kwhbank, json.loads(stored("books.json")))
    return True


@pytest.fixture
def older(location):
    """The location, holding release 1's stored ledger."""
    if "://" in location:
        command = [program("psql"), "--quiet", "--no-psqlrc", "--set=ON_ERROR_STOP=1", location]
        subprocess.run(command, input=stored("postgres.sql"), check=True, stdout=subprocess.DEVNULL)
    else:
        Path(location).write_bytes(stored("ledger.db"))
    return location


def test_the_first_report_of_an_older_ledger_is_whole(older):
    assert has_the_stored_books(Command(older))


def test_the_first_answer_over_http_is_whole(older):
    with Ledger.open(older) as ledger, serving(ledger) as api:
        balances = api.read("/v1/balances")["items"]
    assert len(balances) == len(json.loads(stored("books.json"))["balances"])


def test_processes_that_open_it_together_all_get_whole_reports(older):
    def balances(_):
        with Ledger.open(older) as ledger:
            return report(ledger, "balances")

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(balances, range(3))) == [Command(older).rows("balances")] * 3
    assert has_the_stored_books(Command(older))


def test_an_upgrade_that_crashes_is_finished_by_the_next_command(older, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(read_tables, "_mark_live", lambda *args: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            Ledger.open(older)
    assert has_the_stored_books(Command(older))
    Command(older)("verify")


@pytest.fixture
def release_1(location, tmp_path):
    """Sends a message to a running process of release 1, and returns what it says."""
    archive = subprocess.run(["git", "archive", RELEASE_1], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("this copy has no git history with release 1 in it")
    with tarfile.open(fileobj=BytesIO(archive.stdout)) as tar:
        tar.extractall(tmp_path / "old")
    path = [str(tmp_path / "old" / each) for each in ("domain", "projections", "services")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(path)}
    command = [sys.executable, "-u", "-c", RUNNING, location]
    with subprocess.Popen(command, env=environment, **pipes) as process:

        def send(message):
            print(json.dumps(message), file=process.stdin, flush=True)
            return process.stdout.readline().strip()

        yield send


def test_release_1_writes_until_the_swap_and_is_refused_after_it(release_1, location, monkeypatch):
    assert [release_1(each) for each in (rate(), opened(), read("2025-01", 0, 100))] == ["1"] * 3
    swap, march = read_tables._Build._swap, read("2025-03", 0, 1)

    def swap_after_one_more_read(build):
        assert release_1(read("2025-02", 0, 10)) == "1"
        swap(build)

    monkeypatch.setattr(read_tables._Build, "_swap", swap_after_one_more_read)
    kwhbank = Command(location)

    assert kwhbank.rows("balances")[0]["bank_kwh"] == "110.000"
    assert "upgrade kwhbank" in release_1(march).replace("_", " ")
    kwhbank.ingest(march)
    assert kwhbank.rows("balances")[0]["bank_kwh"] == "111.000"
    kwhbank("verify")


@pytest.fixture
def archive(tmp_path):
    """A file that `freeze` makes read-only, along with its folder."""
    (folder := tmp_path / "archive").mkdir()
    yield folder / "ledger.db"
    folder.chmod(0o755)


def freeze(file):
    file.chmod(0o444)
    file.parent.chmod(0o555)
    return file.read_bytes()


@pytest.mark.parametrize("release", ["this", "first"])
def test_a_read_only_file_is_verified_and_left_untouched(archive, release):
    kwhbank = Command(str(archive))
    archive.write_bytes(stored("ledger.db"))
    if release == "this":
        kwhbank("tariffs")
    before = freeze(archive)

    kwhbank("verify")

    assert has_the_stored_books(kwhbank)
    assert "read-only" in kwhbank.ingest(rate(), status=3).stderr
    assert (list(archive.parent.iterdir()), archive.read_bytes()) == ([archive], before)


def test_a_reader_without_write_access_sees_what_a_running_writer_has_stored(archive):
    with Ledger.open(str(archive)) as writer:
        feed(writer, rate(), opened())
        archive.chmod(0o444)
        assert [row["account"] for row in Command(str(archive)).rows("balances")] == ["A"]


def test_a_read_only_file_that_changes_under_a_reader_is_not_trusted(archive):
    Command(str(archive)).ingest(rate(), opened())
    archive.chmod(0o444)
    with Ledger.open(str(archive)) as reader:
        archive.chmod(0o644)
        Command(str(archive)).ingest(read("2025-01"))
        with pytest.raises(Unreachable, match="try again"):
            audit.verify(reader)
