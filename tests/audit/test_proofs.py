"""With a seal, one account's export shows that it is complete, and shows nobody else."""

import json
import lzma
from hashlib import sha256
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from msgspec.structs import replace

from kwhbank.audit.seals import read_seal
from tests.audit.tampering import first_fault, forged, parts
from tests.support.books import case, submissions
from tests.support.command import Command
from tests.support.messages import about, opened, price, rate, read

SEALED = ("--seal", "seal.json", "--public-key", "kwhbank-seal.key.pub")
RELEASE_1 = Path(__file__).parents[1] / "formats" / "1"
auditor = Command("no-such.db")


@pytest.fixture
def sealed(kwhbank, folder):
    """A's price is published. B has another rate, and C one that is not published."""
    kwhbank.ingest(rate(), rate("SPECIAL"), price(2024, "0.03"), opened())
    kwhbank.ingest(opened("B", rate_schedule="SPECIAL"), opened("C", rate_schedule="UNKNOWN"))
    kwhbank.ingest(read("2025-01", 100, 400), read("2025-01", 7, 9, "B"))
    kwhbank.ingest(read("2025-02", 350), price(2025, "0.04"))
    kwhbank("seal", "--new-key", "-o", "seal.json")
    return lambda account="A": parts(kwhbank("export", account, "--seal", "seal.json").stdout)


def verify(header, events, *options, status=1):
    return auditor("verify", "-", *options, input=forged(header, events), status=status)


def without(events, stream):
    return [each for each in events if each["stream"] != stream]


def test_an_export_as_of_a_seal_is_shown_to_be_complete(run, folder):
    run("seal", "--new-key", "-o", "seal.json")
    before = {name: parts(run("export", name).stdout)[1] for name in ("A", "CAP", "MOVED")}
    run.ingest(read("2025-03", 5), rate("HOME", "0.5"))
    for name, events in before.items():
        run("export", name, "--seal", "seal.json", "-o", "one.jsonl")
        assert parts((folder / "one.jsonl").read_text())[1] == events
        said = auditor("verify", "one.jsonl", *SEALED).stdout
        assert f"The file has all the events of account {name}," in said
        assert "Completeness is not shown" not in said


def test_an_export_cut_short_passes_only_without_a_seal_and_says_so(sealed):
    header, events, _ = sealed()
    last_read = max(each["position"] for each in events if "meter.read" in each["topic"])
    cut = [e for e in events if e["stream"] != "account/A" or e["position"] < last_read]
    assert "Completeness is not shown" in verify(header, cut, "--strict", status=0).stdout
    assert first_fault(verify(header, cut, *SEALED)).startswith("account/A: it is not what was")
    verify(header, events, *SEALED, "--strict", status=0)


def test_no_stream_can_be_cut_at_any_event(sealed):
    header, events, _ = sealed()
    for first_cut in events:
        stream, version = first_cut["stream"], first_cut["version"]
        kept = [each for each in events if each["stream"] != stream or each["version"] < version]
        assert stream in first_fault(verify(header, kept, *SEALED))


def test_an_export_padded_with_later_events_fails(kwhbank, sealed):
    header, *_ = sealed()
    kwhbank.ingest(read("2025-03", 5))
    later, events, _ = parts(kwhbank("export", "A").stdout)
    assert "its last event is" in first_fault(verify(header, events, *SEALED))
    moved_on = header | {"position": later["position"]}
    assert "made for a seal of position" in first_fault(verify(moved_on, events, *SEALED))


def test_an_export_padded_with_another_stream_fails_even_if_that_was_sealed(sealed):
    (header, events, _), (other, others, _) = sealed(), sealed("B")
    events += [each for each in others if each["stream"] == "rate/SPECIAL"]
    events.sort(key=lambda each: each["position"])
    assert "no proof that it was sealed" in first_fault(verify(header, events, *SEALED))
    header["proof"]["leaves"] |= other["proof"]["leaves"]
    assert "the account does not use it" in first_fault(verify(header, events, *SEALED))


def test_an_event_moved_to_another_position_fails(sealed):
    header, events, _ = sealed("B")
    events[-1]["position"] += 1
    assert "it is not what was sealed" in first_fault(verify(header, events, *SEALED))


def test_a_price_that_no_figure_uses_yet_cannot_be_left_out_with_its_proof(sealed):
    header, events, _ = sealed()
    del header["proof"]["leaves"]["price/ahic"]
    events = without(events, "price/ahic")
    verify(header, events, "--strict", status=0)
    assert first_fault(verify(header, events, *SEALED)) == (
        "price/ahic: it has been left out of the export"
    )


def test_a_rate_that_did_not_exist_is_proved_absent_but_one_that_did_cannot_be(sealed):
    absent, events, _ = sealed("C")
    verify(absent, events, *SEALED, status=0)

    header, events, _ = sealed()
    header["proof"]["leaves"] |= absent["proof"]["leaves"]
    directories = header["proof"]["directories"] = absent["proof"]["directories"]
    events = without(events, "rate/R")
    assert "left out" in first_fault(verify(header, events, *SEALED))
    directories["rates"].remove(sha256(b"rate/R").hexdigest())
    assert first_fault(verify(header, events, *SEALED)).startswith("rates: it is not what was")


def test_a_neighbour_s_leaf_cannot_be_found_even_from_its_exact_events(sealed):
    header, events, _ = sealed()
    assert header["proof"]["directories"] == {}
    assert not any(name in forged(header, events) for name in ("account/B", "SPECIAL", "account/C"))

    theirs, events, _ = sealed("B")
    events = [each for each in events if each["stream"] == "account/B"]
    positions = " ".join(str(each["position"]) for each in events)

    def root_with(salt):
        """From the format in docs/auditing.md, by the steps of RFC 9162, section 2.1.3.2."""
        node = sha256(f"\0{salt}\naccount/B\n{events[-1]['hash']}\n{positions}\n".encode()).digest()
        index, last = proof["index"], seal["leaves"] - 1
        for sibling in map(bytes.fromhex, proof["path"]):
            on_right = index % 2 or index == last
            node = sha256(b"\1" + (sibling + node if on_right else node + sibling)).digest()
            while on_right and index and index % 2 == 0:
                index, last = index // 2, last // 2
            index, last = index // 2, last // 2
        return node.hex()

    proof, seal = theirs["proof"]["leaves"]["account/B"], json.loads(Path("seal.json").read_text())
    known = ["", seal["digest"], *(each["salt"] for each in header["proof"]["leaves"].values())]
    assert root_with(proof["salt"]) == seal["root"]
    assert seal["root"] not in map(root_with, known)


def test_a_seal_whose_root_is_not_its_log_s_is_caught(kwhbank, sealed, folder):
    path = folder / "seal.json"
    false = replace(read_seal(path, None), root="0" * 64)
    path.write_bytes(false.file_content())
    assert "has been altered" in kwhbank("verify", *SEALED, status=1).stderr

    key = load_pem_private_key((folder / "kwhbank-seal.key").read_bytes(), None)
    signature = key.sign(false.root_signed_text()).hex()
    path.write_bytes(replace(false, root_signature=signature).file_content())
    assert "its Merkle root is not" in first_fault(kwhbank("verify", *SEALED, status=1))
    assert "Merkle root" in kwhbank("export", "A", "--seal", path, status=1).stderr

    path.write_bytes(
        path.read_bytes().replace(f',\n  "root_signature": "{signature}"'.encode(), b"")
    )
    assert "must have all of" in kwhbank("verify", *SEALED, status=1).stderr


def test_a_restored_ledger_gives_the_same_proof(kwhbank, sealed):
    kwhbank("export", "-o", "all.jsonl")
    (copy := Command("copy.db"))("restore", "all.jsonl")
    assert parts(copy("export", "A", "--seal", "seal.json").stdout) == sealed()


def test_a_seal_made_before_a_rate_had_reached_the_account_is_no_fault(run, utility, folder):
    utility.record(submissions([rate("HOME", "0.20")]), "test")
    run("seal", "--new-key", "-o", "seal.json")
    run("rebuild")
    run("export", "A", "--seal", "seal.json", "-o", "a.jsonl")
    assert (
        "Not checked: account/A: the books differ" in auditor("verify", "a.jsonl", *SEALED).stdout
    )


def test_a_mix_up_of_seals_is_named(kwhbank, sealed):
    def refusal(*arguments, on=kwhbank, status=1):
        return on("export", *arguments, status=status).stderr

    assert "needs an ACCOUNT" in refusal("--seal", "seal.json", status=2)
    assert "would overwrite" in refusal("A", "--seal", "seal.json", "-o", "seal.json")
    kwhbank.ingest(opened("LATE"))
    assert "began after the seal" in refusal("LATE", "--seal", "seal.json")

    a_read = next(each for each in sealed()[1] if "meter.read" in each["topic"])
    kwhbank("seal", "--position", a_read["position"], "-o", "midway.json")
    assert "between a message and its postings" in refusal("A", "--seal", "midway.json")

    (other := Command("other.db")).ingest(rate(), opened())
    assert "not the one that was sealed" in refusal("A", "--seal", "seal.json", on=other)


def test_a_seal_of_release_1_cannot_prove_an_account_but_serves_for_since(folder):
    (folder / "old.db").write_bytes(lzma.decompress((RELEASE_1 / "ledger.db.xz").read_bytes()))
    old, seal = Command("old.db"), RELEASE_1 / "seal.json"
    assert "no Merkle root" in old("export", "A-000", "--seal", seal, status=1).stderr
    old("resettle")
    said = old("verify", "--strict", "--since", seal, "--public-key", RELEASE_1 / "seal.pub").stdout
    assert "0 from their sealed books" in said


def test_explain_says_the_same_from_an_export_as_from_the_ledger(run, folder):
    run.ingest(about("account.terminated", end="2025-03-01"))
    run("export", "A", "-o", "a.jsonl")
    run("export", "-o", "all.jsonl")
    for question in (["A", "2025-01-15"], ["A:termination", "--format", "json"]):
        for file in ("a.jsonl", "all.jsonl"):
            from_file = auditor("explain", *question, "--export", file)
            assert from_file.stdout == run("explain", *question).stdout
    assert not (folder / "no-such.db").exists()


def test_explain_works_on_every_period_of_an_account_that_shares_in_a_facility(kwhbank, folder):
    kwhbank.ingest(*case("shared-off-site"))
    kwhbank("export", "CAP", "-o", "cap.jsonl")
    periods = kwhbank.rows("statements", "CAP")
    said = [auditor("explain", "CAP", each["start"], "--export", "cap.jsonl") for each in periods]
    assert any("From FIELD" in each.stdout for each in said)
    assert all("taken as recorded" in each.stderr for each in said)


def test_explain_refuses_a_forged_export_and_another_account_s(sealed):
    def refusal(account):
        asked = "explain", account, "2025-01-15", "--export", "-"
        return auditor(*asked, input=forged(header, events), status=1).stderr

    header, events, _ = sealed()
    assert "--export a.jsonl" in auditor("explain", "a.jsonl", "2025-01-15", status=2).stderr
    assert "is an export of account A, not B" in refusal("B")
    a_read = next(each for each in events if "meter.read" in each["topic"])
    a_read["state"] = a_read["state"].replace('"400"', '"900"')
    assert "does not verify" in refusal("A")
