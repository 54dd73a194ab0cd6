"""A closed pipe or a full disk gives one line or none, and never hides what a command did."""

import json
import os
import resource
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import messages as m
from tests.support.command import Command


def run(location, *arguments, **streams):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    command = [sys.executable, "-m", "kwhbank", "--database", location, *arguments]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run(command, env=environment, text=True, check=False, **streams)


def says_one_line(done):
    return done.returncode and done.stderr.startswith("Error: ") and done.stderr.count("\n") == 1


def years(accounts):
    yield m.rate()
    for account in map(str, range(accounts)):
        yield m.opened(account)
        yield from (m.read(f"2025-{month:02}", 90, 20, account) for month in range(1, 13))


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    """Too large for SQLite to keep its working copy in memory."""
    folder = tmp_path_factory.mktemp("export")
    kwhbank = Command(str(folder / "ledger.db"))
    kwhbank.ingest(*years(200))
    kwhbank("export", "--output", folder / "export.jsonl")
    return folder / "export.jsonl"


@pytest.mark.parametrize("command", ["journal", "statements --format csv", "export"])
def test_a_report_stops_in_silence_when_its_reader_has_gone(location, closed_pipe, command):
    Command(location).ingest(*years(10))

    done = run(location, *command.split(), stdout=closed_pipe)

    assert (done.returncode, done.stderr) == (0, "")


def test_a_closed_pipe_neither_stops_an_ingest_nor_hides_its_rejections(kwhbank, closed_pipe):
    lines = "\n".join(["not JSON", *map(json.dumps, years(200))])

    done = run(kwhbank.location, "ingest", "-", input=lines, stdout=closed_pipe, stderr=closed_pipe)

    assert done.returncode == 1
    assert len(kwhbank.rows("statements")) == 200 * 12


def test_a_closed_pipe_does_not_hide_a_failed_check(sqlite_path, closed_pipe):
    too_large = "check", "--tariff", "coop-330", "--kw", "90000"

    assert run(sqlite_path, *too_large, stdout=closed_pipe).returncode == 1


@pytest.mark.parametrize("command", ["--help", "balances", "journal --format csv", "export"])
def test_output_to_a_full_disk_is_one_line(export, command):
    with Path("/dev/full").open("w") as full:
        done = run(export.with_name("ledger.db"), *command.split(), stdout=full)

    assert says_one_line(done), done.stderr
    assert "No space left on device: make room" in done.stderr


@pytest.mark.parametrize("command", ["verify", "restore"])
def test_no_room_for_working_files_is_one_line_and_restores_nothing(kwhbank, export, command):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))

    done = run(kwhbank.location, command, export, preexec_fn=limit_files)

    assert says_one_line(done), done.stderr
    assert "set TMPDIR" in done.stderr
    assert kwhbank.rows("balances") == []


def test_a_command_runs_with_its_streams_closed(sqlite_path):
    done = run(sqlite_path, "ingest", "-", preexec_fn=lambda: os.closerange(0, 2))

    assert (done.returncode, done.stderr) == (0, "")
