"""An export carries the stored bytes, and is checked with no database."""

import json
import random
from io import BytesIO

import pytest

from kwhbank import audit
from kwhbank.contracts import tariff_files
from kwhbank.errors import Refused
from tests.audit.tampering import first_fault, forged, parts
from tests.support.books import case
from tests.support.command import Command
from tests.support.messages import about, opened, price, rate, read


@pytest.fixture
def export(kwhbank):
    reason = about("bank.adjusted", "Ñandú", on="2025-01-05", kwh="5", reason='☀ "x"\n\u2028😀')
    reads = read("2025-01", 100, 400, "Ñandú"), read("2025-02", 350, 0, "Ñandú")
    kwhbank.ingest(rate(), opened("Ñandú"), reason, *reads)
    return kwhbank("export").stdout


@pytest.fixture
def check(folder):
    """Verify some content as an auditor would, on a machine with no ledger."""

    def verify(content, status=1):
        (folder / "export.jsonl").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        result = Command("kwhbank.db")("verify", "export.jsonl", status=status)
        assert [each.name for each in folder.iterdir()] == ["export.jsonl"]
        return result

    return verify


def test_an_export_has_every_event_as_stored_and_verifies_alone(run, owner, check):
    export = run("export").stdout
    header, events, _ = parts(export)
    assert [
        (*[e[name] for name in ("position", "stream", "version", "topic")], e["state"].encode())
        for e in events
    ] == [row[:5] for row in owner.rows("SELECT * FROM stored_events ORDER BY 1")]
    assert check(export, 0).stdout.startswith(f"Verified {owner.head} events")
    assert parts(forged(header, events)) == parts(export)


def test_an_account_s_export_has_what_it_depends_on_and_nobody_else(run, check):
    export = run("export", "CAP").stdout
    assert {each["stream"] for each in parts(export)[1]} == {
        "account/CAP",
        "tariff/black-hills-off-site",
        "rate/R",
        "price/ahic",
    }
    assert "MOVE" not in export
    said = check(export, 0).stdout
    assert "1 account" in said
    assert "Not checked: allocations and transfers to the account (1)" in said

    export = run("export", "A").stdout
    assert "SOMEONE-ELSE" not in export
    assert "rejected" not in export
    assert check(export, 0).stdout.startswith("Verified")


def test_an_account_s_export_keeps_the_prices_of_a_tariff_since_replaced(kwhbank, folder):
    kwhbank.ingest(rate(), price(2025, "0.03"), opened(), read("2025-01", 1, 2))
    tariff = tariff_files.built_in_files()["co-3664"].replace(b'"ahic"', b'"other"')
    (folder / "new.toml").write_bytes(tariff)
    kwhbank("tariffs", "add", "new.toml", "--restate")
    assert "price/ahic" in {each["stream"] for each in parts(kwhbank("export", "A").stdout)[1]}


def test_an_account_s_export_that_leaves_out_its_rate_fails(run, check):
    header, events, _ = parts(run("export", "A").stdout)
    kept = [each for each in events if each["stream"] != "rate/HOME"]
    assert "but the facts give nothing" in first_fault(check(forged(header, kept)))


def test_a_whole_export_cannot_pass_as_one_account_s(kwhbank, check):
    kwhbank.ingest(*case("shared-off-site"))
    header, events, _ = parts(kwhbank("export").stdout)
    assert "but also holds" in first_fault(check(forged(header | {"account": "CAP"}, events)))


def test_an_unknown_account_or_a_bad_place_is_refused(kwhbank, export, folder, sqlite_path):
    assert "no account B" in kwhbank("export", "B", "-o", "b.jsonl", status=1).stderr
    assert "does not exist" in kwhbank("export", "-o", "no/such", status=1).stderr
    assert "would overwrite" in kwhbank("export", "-o", sqlite_path, status=1).stderr
    assert list(folder.iterdir()) == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_an_export_saved_on_windows_verifies_the_same(export, check, encoding):
    saved = (export + "\n").replace("\n", "\r\n").encode(encoding)
    assert check(saved, 0).stdout == check(export, 0).stdout


def test_an_export_can_be_piped(kwhbank, export):
    assert kwhbank("verify", "-", input=export).stdout.startswith("Verified")


def test_an_export_cut_at_any_line_or_within_one_is_refused(export):
    ends = [index for index, each in enumerate(export) if each == "\n"]
    for size in [*ends[:-1], *(end - 1 for end in ends[1:])]:
        with pytest.raises(Refused, match="is cut short"):
            audit.verify_export(BytesIO(export[:size].encode()), "file")


def test_a_line_edited_removed_or_moved_is_named(export, check):
    lines = export.splitlines(keepends=True)
    at = next(index for index, line in enumerate(lines) if "meter.read" in line)
    edited = [*lines[:at], lines[at].replace("400", "900"), *lines[at + 1 :]]
    moved = [*lines[:at], lines[at + 1], lines[at], *lines[at + 2 :]]
    assert first_fault(check("".join(edited))).startswith(f"event {at} (account/Ñandú")
    assert first_fault(check("".join(lines[:at] + lines[at + 1 :]))).startswith(f"event {at}: miss")
    assert f"line {at + 2}: event {at} is out of order" in check("".join(moved)).stderr
    assert "closing line counts" in first_fault(check("".join(lines[:-3] + lines[-1:])))
    assert "the file goes on" in check(export * 2).stderr


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is not an export"),
        (json.dumps(rate()), "is not an export"),
        (b"SQLite format 3\0\xff", "is not an export"),
        (b'{"a":' * 100_000, "is not an export"),
        (b'{"kwhbank_export": 2, "new": true}', "upgrade kwhbank"),
        (b'{"kwhbank_export": 1}', "line 1 is not as `kwhbank export` writes it"),
    ],
    ids=range(6),
)
def test_another_kind_of_file_is_refused(check, content, message):
    assert message in check(content).stderr


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ('"400"', '"1e999999999"', "the ledger would have rejected its message"),
        ('"400"', '"NaN"', "the ledger would have rejected its message"),
        ('"on":"2025-01-05"', '"on":"9999-12-31"', "the ledger would have rejected its message"),
        ('"subject":"account/', '"subject":"account/x', "its message is about account/x"),
        ('"meter.read"', '"meter.write"', "it cannot be read"),
        ('"by":', '"a":' + "[" * 100_000, "it cannot be read"),
    ],
    ids=range(6),
)
def test_a_forged_event_that_makes_no_sense_is_named(export, check, old, new, fault):
    header, events, _ = parts(export)
    event = next(e for e in events if old in e["state"] and e["stream"].startswith("account/"))
    event["state"] = event["state"].replace(old, new)
    assert fault in first_fault(check(forged(header, events)))


def test_no_changed_byte_of_an_event_goes_unnoticed(export):
    rng, content = random.Random(1), export.encode()
    for _ in range(150):
        damaged = bytearray(content)
        damaged[rng.randrange(content.index(b"\n"), len(content) - 1)] ^= rng.choice(
            [1, 2, 16, 128]
        )
        try:
            assert audit.verify_export(BytesIO(damaged), "file").faults
        except Refused:
            continue
