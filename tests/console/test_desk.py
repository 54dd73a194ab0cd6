"""The desk's guards and its less usual paths, on both databases."""

import html
import io
import json
import re
import tempfile
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta

import pytest
from litestar.testing import TestClient
from msgspec.structs import replace

from kwhbank.api.app import create_app
from kwhbank.console import desk
from kwhbank.console.desk import confirming, uploads
from kwhbank.console.links import link
from kwhbank.contracts import tariff_files
from kwhbank.contracts.cloud_events import TYPES, Received
from kwhbank.ledger import ingestion, pay_run, tokens
from tests.console.support import DESK_ADDRESSES, words
from tests.support import messages as m
from tests.support.books import feed, report, submissions

ADJUST = link("record", type="bank.adjusted")
ADJUSTMENT = {"account": "A", "on": "2025-01-10", "kwh": "100", "reason": "Goodwill"}
READS = b"account,start,end,delivered_kwh,received_kwh\nA,2025-02-01,2025-03-01,50,0\n"


class Desk:
    def __init__(self, client):
        self.client = client

    def send(self, page, action, typed=None, **options):
        """Press a button on a page, which sends its hidden fields too."""
        address = html.unescape(re.findall(r'method="post" action="([^"]+)"', page.text)[-1])
        found = re.findall(r'type="hidden" name="([^"]+)" value="([^"]*)"', page.text)
        fields = {name: html.unescape(value) for name, value in found}
        return self.client.post(address, data=fields | {"_do": action} | (typed or {}), **options)

    def review(self, address, typed):
        return self.send(self.client.get(address), "review", typed)

    def upload(self, content, name="reads.csv"):
        return self.send(self.client.get(link("upload")), "", files={"file": (name, content)})


@pytest.fixture
def desk_of(ledger):
    feed(ledger, m.rate(customer_usd="5"), m.opened(), m.read("2025-01", 300))
    with TestClient(create_app(ledger)) as client:

        def signed_in(name="maria", roles=("clerk",), **limits):
            secret = tokens.create(ledger, name, roles, **limits)
            client.headers["Authorization"] = f"Bearer {secret}"
            return Desk(client)

        yield signed_in


@pytest.fixture
def clerk(desk_of):
    return desk_of()


@pytest.fixture
def kept(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return lambda: list(tmp_path.glob("kwhbank-upload-*"))


def due(ledger):
    return [row["due_usd"] for row in report(ledger, "statements")]


def test_a_review_stores_nothing_and_a_double_click_records_once(ledger, clerk):
    review = clerk.review(ADJUST, ADJUSTMENT)
    assert ("\N{MINUS SIGN}$10.00" in words(review), due(ledger)) == (True, ["35.00"])

    with ThreadPoolExecutor(2) as clicks:
        answers = list(
            clicks.map(lambda _: clerk.send(review, "confirm", follow_redirects=False), "ab")
        )

    assert [each.status_code for each in answers] == [303, 303]
    assert due(ledger) == ["25.00"]


def test_another_process_does_not_record_it_again_either(ledger, clerk):
    review = clerk.review(ADJUST, ADJUSTMENT)
    clerk.send(review, "confirm")

    with TestClient(create_app(ledger)) as other:
        other.headers.update(clerk.client.headers)
        assert "recorded already" in words(Desk(other).send(review, "confirm"))
    assert due(ledger) == ["25.00"]


def test_the_same_entry_from_a_new_form_counts_again(ledger, clerk):
    for _ in range(2):
        clerk.send(clerk.review(ADJUST, ADJUSTMENT), "confirm")

    assert due(ledger) == ["15.00"]


def test_a_review_that_is_out_of_date_is_shown_again(ledger, clerk):
    review = clerk.review(ADJUST, ADJUSTMENT)
    feed(ledger, m.read("2025-01", 50))

    again = clerk.send(review, "confirm")

    assert ("$10.00 to $5.00" in words(again, 409), due(ledger)) == (True, ["10.00"])
    clerk.send(again, "confirm")
    assert due(ledger) == ["5.00"]


def test_so_is_one_that_is_overtaken_as_it_is_confirmed(ledger, clerk, monkeypatch):
    review, preview = clerk.review(ADJUST, ADJUSTMENT), confirming.preview

    def then_a_read_arrives(*args):
        monkeypatch.undo()
        found = preview(*args)
        feed(ledger, m.read("2025-01", 50))
        return found

    monkeypatch.setattr(confirming, "preview", then_a_read_arrives)

    assert "$10.00 to $5.00" in words(clerk.send(review, "confirm"), 409)
    assert due(ledger) == ["10.00"]


@pytest.mark.parametrize(
    "forged",
    [
        {"typed": {"_token": ""}},
        {"typed": {"_token": "é"}},
        {"headers": {"Sec-Fetch-Site": "cross-site"}},
        {"headers": {"Sec-Fetch-Site": "same-site"}},
    ],
)
def test_a_post_from_another_site_records_nothing(ledger, clerk, kept, forged):
    confirmed = clerk.send(clerk.review(ADJUST, ADJUSTMENT), "confirm", **forged)
    uploaded = clerk.send(clerk.client.get(link("upload")), "", files={"file": READS}, **forged)

    assert (confirmed.status_code, uploaded.status_code) == (403, 403)
    assert (due(ledger), kept()) == (["35.00"], [])


def test_other_roles_get_no_desk_and_no_buttons(ledger, desk_of):
    feed(ledger, m.read("2025-03", 1))
    client = desk_of(roles=["auditor", "billing", "publisher"]).client
    paths = {path.strip("/") for each in desk.PAGES for path in each.paths}
    assert paths == set(DESK_ADDRESSES)

    assert {client.get(each).status_code for each in DESK_ADDRESSES.values()} == {403}
    assert {client.post(each).status_code for each in DESK_ADDRESSES.values()} == {403, 405}
    for page in link(), link("account", id="A"), link("rates"), link("entries", subject="rate/R"):
        assert paths.isdisjoint(re.findall(r'href="/console/([\w.-]+)', client.get(page).text))


def test_a_token_keeps_its_limits_at_the_desk(ledger, desk_of):
    clerk = desk_of(types=["meter.read"])

    assert "may send only meter.read" in words(clerk.review(ADJUST, ADJUSTMENT), 403)
    assert "not bill.issued" in words(clerk.client.get(link("bill-run")), 403)
    assert clerk.client.get(link("add-tariff", id="wy-37-16")).status_code == 403
    clerk.send(clerk.upload(READS), "confirm")
    assert due(ledger) == ["35.00", "10.00"]


@pytest.mark.parametrize(
    ("change", "beside", "says"),
    [
        ({"end": "2025-01-01"}, "end", "“To” (2025-01-01) must be after “From” (2025-02-01)"),
        ({"start": "1/2/25"}, "start", "Give a real date"),
        ({"delivered_kwh": "1,5"}, "delivered_kwh", "with a point for decimals"),
        ({"delivered_kwh": "-5"}, "delivered_kwh", "must not be negative"),
        ({"account": "x" * 201}, "account", "longer than 200"),
        ({"meter": ""}, "meter", "Fill this in"),
        ({"time_of_use.0.name": "peak"}, "time_of_use.0.value.delivered_kwh", "Fill this in"),
    ],
)
def test_an_error_sits_beside_its_field_and_keeps_what_was_typed(clerk, change, beside, says):
    typed = {"account": "A", "meter": "M1", "start": "2025-02-01", "end": "2025-03-01"}
    typed |= {"delivered_kwh": "1,500", "received_kwh": "0"} | change

    page = clerk.review(link("record", type="meter.read"), typed)

    error = re.search(f'class="error" id="{beside}-note">(.*?)</p>', page.text)[1]
    assert (page.status_code, says in re.sub("</?time>", "", error)) == (422, True)
    for name, value in typed.items():
        assert re.search(f'name="{name}"[^>]* value="{value}"', page.text)


def test_a_held_message_is_approved_or_retracted_with_a_reason(ledger, clerk):
    overlapping, stray = (
        m.read(("2024-12-01", "2025-01-20"), 1, account="Z"),
        m.read(("2025-01-01", "2025-03-15"), 700),
    )
    feed(ledger, overlapping, stray)
    approve, retract = (
        link(verb, source=each["source"], id=each["id"])
        for verb, each in (("approve", stray), ("retract", overlapping))
    )
    listed = html.unescape(clerk.client.get(link("exceptions")).text)
    assert (approve in listed, retract in listed, "kwhbank approve" in listed) == (
        True,
        True,
        False,
    )
    assert "Fill this in" in words(clerk.review(approve, {"reason": " "}), 422)

    for address in approve, retract:
        clerk.send(clerk.review(address, {"reason": "Checked"}), "confirm")

    assert (due(ledger), report(ledger, "exceptions")) == (["75.00"], [])


def test_a_rejected_message_is_mended_in_its_form(ledger, clerk):
    bad = m.read("2025-02", -50)
    ingestion.ingest(ledger, submissions([bad]), "test")
    form = clerk.client.get(link("correct", source=bad["source"], id=bad["id"]))
    typed = dict(re.findall(r'<input id="([^"]+)"[^>]* value="([^"]*)"', form.text))
    assert typed["delivered_kwh"] == "-50"

    clerk.send(clerk.send(form, "review", typed | {"delivered_kwh": "50"}), "confirm")

    assert (due(ledger), report(ledger, "exceptions")) == (["35.00", "10.00"], [])


def test_a_corrected_adjustment_counts_once_and_cannot_be_corrected_twice(ledger, clerk):
    feed(ledger, wrong := m.about("bank.adjusted", on="2025-01-10", kwh="10", reason="Goodwill"))
    address = link("correct", source=wrong["source"], id=wrong["id"])
    first, second = (clerk.review(address, ADJUSTMENT | {"why": "Typo"}) for _ in range(2))

    clerk.send(first, "confirm")

    assert "retracted already" in words(clerk.send(second, "confirm"), 422)
    assert due(ledger) == ["25.00"]


def test_a_run_that_has_changed_is_shown_again_and_each_run_has_its_own_csv(ledger, clerk):
    review = clerk.review(link("bill-run"), {"on": "2025-04-01"})
    feed(ledger, m.read("2025-02", 50))

    again = clerk.send(review, "confirm")
    assert ("Confirm and bill $45.00" in words(again, 409), report(ledger, "bills")) == (True, [])
    first = clerk.send(again, "confirm").url
    feed(ledger, m.read("2025-03", 10))
    second = clerk.send(clerk.review(link("bill-run"), {"on": "2025-04-01"}), "confirm").url

    sheets = [
        clerk.client.get(f"{run}&format=csv").text.splitlines()[1:] for run in (first, second)
    ]
    assert [[line.split(",")[3] for line in each] for each in sheets] == [
        ["35.00", "10.00"],
        ["6.00"],
    ]


def test_a_run_leaves_an_account_that_changed_after_its_dry_run(ledger):
    feed(ledger, m.rate(), m.price(2025, "0.03"))
    for name in "AB":
        opened = m.opened(name, start="2025-12-01", meter=name)
        feed(ledger, opened, m.read("2025-12", 0, 100, name, name))
    on = date(2026, 1, 20)
    with pay_run.pay_run(ledger, "test", on, dry_run=True) as dry:
        feed(ledger, m.read("2025-12", 0, 200, "B", "B"))
        with pay_run.pay_run(ledger, "test", on, reviewed=dry.fingerprints()) as run:
            assert (run.cents, run.left) == (300, {"changed since the review": 1})


@pytest.mark.parametrize("ending", ["confirm", "cancel"])
def test_an_upload_is_removed_once_it_is_done_with(ledger, clerk, kept, ending):
    review = clerk.upload(READS, "../<b>re%41ds</b>.csv")
    assert (len(kept()), "<b>" in review.text) == (1, False)

    assert "../<b>re%41ds</b>.csv" in words(clerk.send(review, ending))
    assert (kept(), len(due(ledger))) == ([], 2 if ending == "confirm" else 1)


def test_uploads_are_limited_in_size_number_and_age_and_are_private(desk_of, kept, monkeypatch):
    clerk = desk_of()
    assert "at most 20 MB" in words(clerk.upload(b"0" * (21 << 20)), 422)
    addresses = [str(clerk.upload(READS).url) for _ in range(uploads.KEPT_EACH + 1)]
    assert len(kept()) == uploads.KEPT_EACH
    assert [clerk.client.get(each).status_code for each in addresses[:2]] == [404, 200]

    monkeypatch.setattr(uploads, "KEPT_SECONDS", 0)
    old = uploads.Uploads().keep("maria", "a.csv", io.BytesIO(READS), None)
    old.expiry.join()
    assert not old.path.exists()
    assert desk_of("ann").client.get(addresses[1]).status_code == 404


def test_a_column_is_settled_from_the_table_and_bad_rows_are_named(ledger, clerk):
    rows = b"A,2025-02-01,2025-03-01,50,20\nA,2025-03-01,2025-04-01,lots,0\n"
    question = clerk.upload(b"account,start,end,delivered_kwh,Ch 2\n" + rows)
    assert "Choose an answer" in words(clerk.send(question, "answer"), 422)

    review = clerk.send(question, "answer", {"column.5": "received"})

    assert re.search("Read “Ch 2” as received.* Left out reads.csv, line 3", words(review))
    assert "but for 1 problem" in words(clerk.send(review, "confirm"))
    assert due(ledger) == ["35.00", "8.00"]


@pytest.mark.parametrize("content", [b"", b"\0\xff" * 50, b"PK\3\4broken", b"%PDF-1.4"])
def test_a_file_that_is_no_table_gets_a_reason(clerk, content):
    assert "Upload another file" in words(clerk.upload(content))


def test_the_form_for_shares_starts_from_the_latest_set(ledger, clerk):
    feed(ledger, m.registered(), m.shares({"A": 60, "B": 30}, "2025-06-01"), m.shares({"C": 1}))

    form = clerk.client.get(link("record", type="shares.set", subject="facility/F"))

    typed = re.findall(r'<input id="shares[^>]* value="([^"]+)"', form.text)
    assert typed == ["A", "60", "B", "30"]


def test_every_form_opens_and_says_what_an_empty_one_lacks(clerk):
    forms = re.findall(r'href="([^"]+type=[^"]+)"', clerk.client.get(link("record")).text)

    assert len(forms) == len(TYPES) - 2
    for address in forms:
        assert "Fill this in" in words(clerk.review(address, {"account": ""}), 422), address


def test_an_option_that_a_note_names_can_be_given_but_never_a_path(ledger, clerk):
    days = (date(2025, 2, 1) + timedelta(n) for n in range(35))
    review = clerk.upload(
        b"account,date,delivered_kwh,received_kwh\n"
        + "".join(f"A,{d},2,0\n" for d in days).encode()
    )
    assert re.search("unless you give --partial.* 1 message .* Read it again", words(review))
    refused = clerk.send(review, "option", {"option": "time-of-use", "option_value": "a.toml"})
    assert "Choose an option" in words(refused)

    assert "2 messages" in words(clerk.send(review, "option", {"option": "partial"}))


def test_a_rate_from_the_urdb_is_uploaded_and_named(ledger, clerk):
    flat = [[0] * 24] * 12
    record = {"label": "5cc", "name": "Home", "utility": "Co-op", "startdate": 1735689600}
    record |= {"energyratestructure": [[{"rate": 0.11, "unit": "kWh"}]]}
    record |= {"energyweekdayschedule": flat, "energyweekendschedule": flat}
    question = clerk.upload(json.dumps({"items": [record]}).encode(), "rate.json")

    clerk.send(clerk.send(question, "answer", {"reply": "0", "value.0": "HOME"}), "confirm")

    assert "HOME" in ledger.reference().rates


def test_a_file_of_several_batches_is_recorded_whole(ledger, clerk, monkeypatch):
    monkeypatch.setattr(ingestion, "BATCH", 2)
    months = (f"A,2025-0{n}-01,2025-0{n + 1}-01,50,0\n".encode() for n in range(3, 7))

    clerk.send(clerk.upload(READS + b"".join(months)), "confirm")

    assert due(ledger) == ["35.00", *["10.00"] * 5]


def test_a_newer_tariff_is_taken_from_a_date(ledger, clerk):
    older = replace(tariff_files.shipped()["wy-37-16"], name="An older file")
    version = tariff_files.published(older, tariff_files.ALWAYS, datetime.now(UTC), "test")
    ingestion.ingest(ledger, [Received(version)], "test")
    address = link("add-tariff", id="wy-37-16")
    assert address in clerk.client.get(link("rates")).text
    assert "Either give a date" in words(clerk.review(address, {"start": ""}), 422)

    clerk.send(clerk.review(address, {"start": "2027-01-01"}), "confirm")

    versions = ledger.reference().tariffs["wy-37-16"]
    assert [each.start for each in versions] == [date(2027, 1, 1), tariff_files.ALWAYS]


def test_the_close_lists_who_is_not_ready_and_refuses_a_date_that_is_no_cutoff(clerk):
    close = link("close")

    assert "Not ready 1 account" in words(clerk.review(close, {"cutoff": "2026-01-01"}))
    assert "no tariff's cutoff" in words(clerk.review(close, {"cutoff": "2025-12-31"}), 422)
    assert "in the years" in words(clerk.review(close, {"cutoff": "0001-01-01"}), 422)
