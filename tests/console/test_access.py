"""Who sees what, and what a bad request gets."""

import httpx
import pytest

from kwhbank.console import routes
from kwhbank.console.links import link
from kwhbank.ledger import tokens
from tests.console.support import ADDRESSES, AUDITORS_ONLY, NAME


@pytest.fixture(scope="module")
def http(site):
    with httpx.Client(base_url=site.url, trust_env=False, timeout=30) as opened:
        yield opened


@pytest.fixture
def get(http, site):
    def as_role(address, role="auditor"):
        http.cookies.clear()
        cookie = {"Cookie": f"kwhbank_token={site.secrets.get(role, role)}"} if role else {}
        return http.get(address, headers=cookie)

    return as_role


def test_every_page_has_an_address_under_test():
    assert {path.strip("/") or "overview" for each in routes.PAGES for path in each.paths} == set(
        ADDRESSES
    )


@pytest.mark.parametrize("name", ADDRESSES)
def test_a_page_needs_its_role(get, name):
    roles = None, "made-up", "publisher", "billing", "auditor", "admin"

    answers = [get(ADDRESSES[name], role) for role in roles]

    billing = 403 if name in AUDITORS_ONLY else 200
    assert [each.status_code for each in answers] == [303, 303, 403, billing, 200, 200]
    for answer in answers:
        assert answer.headers["cache-control"] == "no-store"
        assert answer.headers["content-security-policy"].startswith("default-src 'none'")


def test_billing_sees_no_events_and_no_link_that_it_cannot_follow(get):
    text, audited = (get(ADDRESSES["account"], role).text for role in ("billing", "auditor"))

    assert "Statements" in text
    for hidden in (
        "Timeline",
        "Restatements",
        "/console/explain",
        "/console/history",
        "bank.adjusted",
    ):
        assert (hidden in text, hidden in audited) == (False, True), hidden


def test_revoking_a_token_ends_its_visit(get, site):
    secret = tokens.create(site.ledger, "leaver", ["auditor"])
    assert get(link(), secret).status_code == 200

    tokens.revoke(site.ledger, "leaver")

    assert get(link(), secret).headers["location"] == link("sign-in")


@pytest.mark.parametrize(("role", "status"), [("publisher", 403), ("nobody", 401)])
def test_a_token_that_cannot_read_is_not_signed_in(http, site, role, status):
    answer = http.post(link("sign-in"), data={"token": site.secrets.get(role, "kwhb_0")})

    assert (answer.status_code, "set-cookie" in answer.headers) == (status, False)


@pytest.mark.parametrize("onward", ["//example.org", "https://example.org", "/console?a\r\nb: c"])
def test_signing_in_leads_only_to_the_console(get, site, onward):
    answer = get(link("sign-in", token=site.secrets["auditor"], next=onward), None)

    assert answer.headers["location"] == "/console"


def test_behind_tls_the_cookie_is_secure(http, site):
    address = link("sign-in", token=site.secrets["auditor"])

    assert (
        "Secure" in http.get(address, headers={"X-Forwarded-Proto": "https"}).headers["set-cookie"]
    )


@pytest.mark.parametrize(
    ("address", "status", "says"),
    [
        (link("account"), 400, "id needs a value"),
        (link("account", id="NOBODY"), 404, "no account NOBODY"),
        (link("account", id="a\0b"), 400, "control character"),
        (link("account", id=NAME, as_of="31/1/25"), 400, "as_of must be a date"),
        (link("account", id=NAME, as_of="9999-12-31"), 400, "in the years"),
        (link("account", id=NAME, known_at="soon"), 400, "must be a log position"),
        (link("account", id=NAME, known_at="0"), 200, "not open at this time"),
        (link("account", id=NAME, statements="-1"), 400, "whole number"),
        (link("account", id=NAME, statements="999"), 200, "Statements"),
        (link("accounts", sort="colour"), 400, "table sorts by account, tariff"),
        (link("accounts", format="pdf"), 400, "must be one of csv, xlsx"),
        (link("exceptions", part="999"), 200, "Previous"),
        (link("tariff", id="nope"), 404, "no tariff nope"),
        (link("deadlines", status="late"), 400, "must be one of"),
        (link("account", id=NAME, asof="2025-01-01"), 400, "did you mean as_of?"),
        (link("account", id=NAME) + "&id=B", 400, "id is given twice"),
        (link("account", id=f" {NAME} ") + "&as_of=&known_at=+", 200, "Statements"),
        (link("explain", account=NAME), 400, "either date"),
        (link("facility", id="NOWHERE"), 404, "no facility NOWHERE"),
        (link("explain", account=NAME, date="2030-01-01"), 404, "no settled period"),
        (link("explain", account=NAME, payment="x"), 404, "no payment x"),
        (link("history", subject="nothing"), 404, "no subject nothing"),
        ("/console/no/such/page", 404, "no page at this address"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_address_gets_a_page_that_says_why(get, address, status, says):
    answer = get(address)

    assert (answer.status_code, answer.headers["content-type"][:9]) == (status, "text/html")
    assert says in answer.text
