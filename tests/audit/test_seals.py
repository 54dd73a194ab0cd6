"""A seal catches what a careful forger can hide from `verify` alone."""

import json
import os
from hashlib import sha256

import pytest
from cryptography.hazmat.primitives.serialization import load_pem_public_key

from tests.audit.tampering import first_fault
from tests.support.books import feed
from tests.support.messages import rate, read

KEY = ("--public-key", "kwhbank-seal.key.pub")
AGAINST_SEAL = ("verify", "--seal", "seal.json", *KEY)


@pytest.fixture
def sealed(run, folder):
    run("seal", "--new-key", "--output", "seal.json")
    return folder / "seal.json"


@pytest.fixture
def small(kwhbank, folder):
    """A seal on SQLite only, for tests of the files."""
    kwhbank.ingest(rate())
    kwhbank("seal", "--new-key", "--output", "seal.json")
    return folder / "seal.json"


def test_seals_hold_as_the_log_grows_and_for_its_export(run, utility, owner, sealed):
    first = owner.head
    feed(utility, read("2025-03", 5))
    run("seal", "--position", 7, "-o", "early.json")
    run("export", "-o", "all.jsonl")
    for source in ([], ["all.jsonl"]):
        said = run(*AGAINST_SEAL, "--seal", "early.json", *source).stdout
        assert f"up to position {first} is as sealed" in said
        assert "up to position 7 is as sealed" in said


def remove_a_stream(owner):
    owner.sql("DELETE FROM stored_events WHERE originator_id = 'account/A'")


def cut_the_tail(owner):
    last = owner.positions("account/A", "recorded.%")[-1]
    owner.sql("DELETE FROM stored_events WHERE notification_id >= ?", last)


def change_a_sender(owner):
    owner.edit(owner.positions("account/A")[0], ('"by":"test"', '"by":"else"'))


@pytest.mark.parametrize("grown", [False, True])
@pytest.mark.parametrize("forge", [remove_a_stream, cut_the_tail, change_a_sender])
def test_only_a_seal_catches_a_forgery_that_is_covered_up(run, owner, sealed, forge, grown):
    forge(owner)
    owner.cover_up()
    if grown:
        feed(owner.ledger, *(rate(f"NEW-{number}") for number in range(12)))
    run("verify", "--strict")
    shorter = forge is not change_a_sender and not grown
    assert ("cut short" if shorter else "is not the one that was sealed") in first_fault(
        run(*AGAINST_SEAL, status=1)
    )


def test_a_damaged_log_is_not_sealed(run, owner, sealed):
    before = sealed.read_bytes()
    change_a_sender(owner)
    assert "its hash does not match" in run("seal", "-o", sealed, status=1).stderr
    assert sealed.read_bytes() == before


def test_a_seal_can_be_checked_from_its_specification_alone(kwhbank, small, folder):
    seal = json.loads(small.read_text())
    _, *events, _ = map(json.loads, kwhbank("export").stdout.splitlines())
    digest = sha256("".join(each["hash"] + "\n" for each in events).encode()).hexdigest()
    assert (seal["position"], seal["digest"]) == (len(events), digest)
    key = load_pem_public_key((folder / KEY[1]).read_bytes())
    signed = f"kwhbank seal 1\n{len(events)}\n{digest}\n{seal['sealed_at']}\n"
    key.verify(bytes.fromhex(seal["signature"]), signed.encode())
    kwhbank("verify", "--seal", small, "--public-key", seal["public_key"].upper())


def test_a_seal_made_with_another_key_is_refused(kwhbank, small):
    kwhbank("seal", "--new-key", "--key", "forger.key", "-o", small)
    assert "not signed with the key given" in kwhbank(*AGAINST_SEAL, status=1).stderr
    assert "go together" in kwhbank("verify", "--seal", small, status=2).stderr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"position": 1}, "has been altered"),
        ({"digest": "0" * 64}, "has been altered"),
        ({"sealed_at": "2001-01-01T00:00:00Z"}, "has been altered"),
        ({"signature": "xyz"}, "is not a seal"),
        ({"kwhbank_seal": 2, "more": 1}, "upgrade kwhbank"),
        ({"more": "x" * 70_000}, "more than 65,536 bytes"),
    ],
)
def test_an_altered_seal_is_refused(kwhbank, small, change, message):
    small.write_text(json.dumps(json.loads(small.read_text()) | change))
    assert message in kwhbank(*AGAINST_SEAL, status=1).stderr


def test_a_seal_whose_time_a_tool_has_respelt_still_holds(kwhbank, small):
    small.write_text(small.read_text().replace('Z"', '.000+00:00"'))
    assert "Z." in kwhbank(*AGAINST_SEAL).stdout


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_seals_and_keys_saved_on_windows_still_work(kwhbank, small, folder, encoding):
    for path in list(folder.iterdir()):
        path.write_text(path.read_text(), encoding, newline="\r\n")
    kwhbank(*AGAINST_SEAL)
    kwhbank("seal")


def test_a_key_is_made_only_on_request_kept_private_and_never_replaced(kwhbank, folder):
    kwhbank.ingest(rate())
    assert "--new-key" in kwhbank("seal", status=1).stderr
    assert list(folder.iterdir()) == []

    kwhbank("seal", "--new-key")
    key = folder / "kwhbank-seal.key"
    before = key.read_bytes()
    assert os.name == "nt" or key.stat().st_mode & 0o777 == 0o600
    assert "never replaced" in kwhbank("seal", "--new-key", status=1).stderr
    assert "would overwrite" in kwhbank("seal", "-o", key, status=1).stderr
    assert key.read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["seal", "--position", 9999], "the log ends at position"),
        (["seal", "--key", KEY[1]], "not an Ed25519 private key"),
        ([*AGAINST_SEAL[:-1], "kwhbank-seal.key"], "not an Ed25519 public key"),
        ([*AGAINST_SEAL[:-1], "abc123"], "neither a file nor 64 hex digits"),
        (["verify", "--seal", KEY[1], *KEY], "is not a seal"),
    ],
)
def test_a_mix_up_is_named(kwhbank, small, arguments, message):
    assert message in kwhbank(*arguments, status=1).stderr


def test_a_seal_does_not_vouch_for_one_account_s_export(run, sealed):
    run("export", "A", "-o", "a.jsonl")
    assert "one account's export" in run(*AGAINST_SEAL, "a.jsonl", status=1).stderr
