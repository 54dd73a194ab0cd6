import io
import json
import re
import signal
import subprocess
import sys

import pytest

from kwhbank import text
from kwhbank.ledger import Ledger
from tests.support.books import books, case, settled
from tests.support.command import Command
from tests.support.messages import about, opened, rate, read

YEAR = case("year-end-cash-out")
LINES = [json.dumps(each) for each in YEAR]


def test_a_bad_line_is_named_and_the_rest_are_kept(location, tmp_path):
    kwhbank, file = Command(location), tmp_path / "reads.jsonl"
    file.write_text("\n".join([LINES[0], "", "{oops", *LINES[1:]]))

    result = kwhbank("ingest", file, status=1)

    assert "reads.jsonl, line 3: not JSON" in result.stderr
    assert f"{len(YEAR)} recorded, 0 held, 0 duplicate, 1 rejected" in result.stdout
    assert kwhbank.rows("payments")[0]["usd"] == "58.21"
    assert f"0 recorded, 0 held, {len(YEAR)} duplicate" in kwhbank("ingest", file, status=1).stdout
    assert [each["code"] for each in kwhbank.rows("exceptions")] == ["not_json"]


def test_the_summary_counts_as_held_only_what_is_still_held(kwhbank):
    result = kwhbank.ingest(read("2025-01"), read("2025-03"), opened())
    assert "2 recorded, 1 held" in result.stdout


def test_the_first_message_under_an_identity_stands(location):
    kwhbank, first = Command(location), read("2025-01", 10)
    respelt = first | {
        "time": "2026-07-01T00:00:00Z",
        "data": first["data"] | {"delivered_kwh": 10.0},
    }
    other = read("2025-01", 99) | {"id": first["id"]}

    result = kwhbank.ingest(rate(), opened(), first, respelt, other, status=1)

    assert "3 recorded, 0 held, 1 duplicate, 1 rejected" in result.stdout
    assert kwhbank.rows("statements")[0]["delivered_kwh"] == "10.000"
    assert [each["code"] for each in kwhbank.rows("exceptions")] == ["conflict"]


def test_a_rejection_leaves_the_list_once_its_message_is_sent_right(kwhbank):
    right = opened()
    kwhbank.ingest(right | {"data": {}}, status=1)
    kwhbank.ingest(right)
    assert kwhbank.rows("exceptions") == []


def test_a_rejection_stays_listed_if_another_subject_takes_its_id(kwhbank):
    wrong = opened("A") | {"data": {}}
    kwhbank.ingest(wrong, opened("B") | {"id": wrong["id"]}, status=1)
    assert [each["subject"] for each in kwhbank.rows("exceptions")] == ["account/A"]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\n \n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_file_reads_the_same_however_it_was_saved(monkeypatch, encoding, newline):
    monkeypatch.setattr(text, "CHUNK", 3)
    lines = ['{"a": "Peña ☀"}', '{"b": "\u2028"}', "{}"]
    found = list(text.lines(io.BytesIO(newline.join(lines).encode(encoding)), 100))
    step = 2 if " " in newline else 1
    assert found == [(1 + n * step, line.encode()) for n, line in enumerate(lines)]


def test_an_endless_line_is_cut_and_the_next_is_kept():
    found = list(text.lines(io.BytesIO(b"x" * 2_000_000 + b"\n{}"), 10))
    assert found == [(1, b"x" * 11), (2, b"{}")]


def test_a_bill_covers_the_rate_before_it_and_not_the_correction_after_it(kwhbank):
    kwhbank.ingest(rate(usd_per_kwh="0.10"))
    bill = about("bill.issued", end="2025-02-01", issued_on="2025-02-03")
    kwhbank.ingest(opened(), read("2025-01", 100), bill, rate(usd_per_kwh="0.12"))
    assert [each["adjustment_usd"] for each in kwhbank.rows("adjustments")] == ["2.00"]


def test_running_again_after_a_kill_finishes_the_job(location):
    accounts = [f"A{number}" for number in range(400)]
    reads = [read(f"2025-{m:02}", 100 * m, 350, each) for m in range(1, 7) for each in accounts]
    messages = [rate(), *map(opened, accounts), *reads]
    command = [sys.executable, "-m", "kwhbank", "--database", location, "ingest", "-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        # The pipe is far smaller than a batch, so by the end of this write one has been stored.
        process.stdin.write("".join(json.dumps(each) + "\n" for each in messages).encode())
        process.stdin.flush()
        process.send_signal(signal.SIGKILL)

    result = Command(location).ingest(*messages)

    recorded, _, duplicate, _ = map(int, re.findall(r"\d+", result.stdout))
    assert duplicate >= 1000
    assert recorded == len(messages) - duplicate > 0
    with Ledger.open(location) as ledger:
        assert books(ledger) == books(settled(*messages))
