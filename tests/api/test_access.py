from pathlib import Path

import httpx
import pytest

from kwhbank.api import gate
from kwhbank.api.app import create_app
from kwhbank.errors import Refused
from kwhbank.ledger import Ledger, tokens
from tests.api.support import ok, problem
from tests.support.command import Command

READERS = {"billing", "auditor", "clerk"}
LISTS = (
    "balances statements payments adjustments allocations reconciliations deadlines exceptions "
    "journal tariffs capacity unbilled bills remittances liability movements journal/legs"
)
ROLES = {
    "/v1/messages": {"publisher", "clerk"},
    "/v1/bill-runs": {"clerk"},  # or a token with both billing and publisher
    "/v1/pay-runs": {"clerk"},
    "/v1/accounts/{id}/balance": READERS,
    "/v1/accounts/{id}/statements": READERS,
    "/v1/accounts/{id}/payments": READERS,
    "/v1/accounts/{id}/history": {"auditor"},
    "/v1/accounts/{id}/explain": {"auditor"},
    **{f"/v1/{name}": READERS for name in LISTS.split()},
}
OPEN = ("/healthz", "/readyz", "/metrics", "/openapi.json", "/docs")


def call(api, path, headers, account="A"):
    """With these headers alone."""
    url = api.base_url.join(path.format(id=account))
    if path == "/v1/messages":
        return api.send(httpx.Request("POST", url, json=[], headers=headers))
    if path.endswith("-runs"):
        trial = {"on": "2026-02-01", "dry_run": True}
        return api.send(httpx.Request("POST", url, params=trial, headers=headers))
    query = {"date": "2025-11-15"} if path.endswith("explain") else {}
    if path.endswith("movements"):
        query = {"since": "2026-01-01", "until": "2026-02-01"}
    return api.send(httpx.Request("GET", url, params=query, headers=headers))


@pytest.fixture(scope="module")
def holders(filled):
    return {role: filled.token(role, role) for role in tokens.ROLES}


def test_these_tests_cover_every_route(sqlite_path):
    with Ledger.open(sqlite_path) as ledger:
        paths = {route.path_format for route in create_app(ledger).routes}
    assert {each for each in paths if not each.startswith("/console")} == {*ROLES, *OPEN}


@pytest.mark.parametrize("path", ROLES)
def test_a_route_answers_its_roles_and_no_other(filled, holders, path):
    for role, headers in holders.items():
        if role in {*ROLES[path], "admin"}:
            ok(call(filled, path, headers))
        else:
            assert problem(call(filled, path, headers), 403)["code"] == "forbidden"
            problem(call(filled, path, headers, account="absent"), 403)


@pytest.mark.parametrize("path", ROLES)
def test_a_route_gives_nothing_without_a_real_token(filled, holders, path):
    secret = holders["admin"]["Authorization"].split()[1]
    unknown = tokens.PREFIX + "0" * 64
    for value in (None, "Bearer", f"Basic {secret}", f"Bearer {unknown}", b"Bearer \xff'--"):
        for account in ("A", "absent"):
            response = call(filled, path, {"Authorization": value} if value else {}, account)
            assert problem(response, 401)["code"] == "unauthorized"
            assert response.headers["WWW-Authenticate"].startswith("Bearer")


def test_only_an_auditor_lists_the_messages(filled, holders):
    for role, headers in holders.items():
        expected = 200 if role in ("auditor", "admin") else 403
        assert filled.get("/v1/messages", headers=headers).status_code == expected


@pytest.mark.parametrize("path", OPEN)
def test_probes_and_the_manual_need_no_token(filled, path):
    assert call(filled, path, {}).status_code == 200


def test_a_token_revoked_by_another_process_stops_working_at_once(api, location):
    kwhbank = Command(location)
    printed = kwhbank("tokens", "create", "cis", "--role", "billing", "--role", "publisher").stdout
    headers = {"Authorization": "bearer " + printed.removesuffix("\n")}
    ok(call(api, "/v1/balances", headers))
    ok(call(api, "/v1/messages", headers))
    kwhbank("tokens", "revoke", "cis")
    problem(call(api, "/v1/balances", headers), 401)
    problem(call(api, "/v1/messages", headers), 401)
    listed = [
        (each["name"], each["roles"], each["status"]) for each in kwhbank.rows("tokens", "list")
    ]
    assert listed == [("cis", ["publisher", "billing"], "revoked"), ("root", ["admin"], "active")]


def test_a_name_has_one_working_token_at_a_time(kwhbank):
    create = "tokens", "create", "cis", "--role", "billing"
    first = kwhbank(*create).stdout.strip()
    assert "already" in kwhbank(*create, status=1).stderr
    kwhbank("tokens", "revoke", "cis")
    second = kwhbank(*create).stdout.strip()
    with Ledger.open(kwhbank.location) as ledger:
        assert tokens.authenticate(ledger, first) is None
        assert tokens.authenticate(ledger, second).name == "cis"
    assert "no token named other" in kwhbank("tokens", "revoke", "other", status=1).stderr
    kwhbank("tokens", "create", "other", "--role", "owner", status=2)
    kwhbank("tokens", "create", "other", status=2)


def test_a_token_needs_known_roles(ledger):
    for roles in ([], ["billing", "owner"]):
        with pytest.raises(Refused, match="roles"):
            tokens.create(ledger, "cis", roles)


def test_a_secret_is_neither_stored_nor_listed(kwhbank):
    secret = kwhbank("tokens", "create", "cis", "--role", "admin").stdout.strip()
    stored = b"".join(each.read_bytes() for each in Path(kwhbank.location).parent.iterdir())
    assert b"cis" in stored
    assert secret.removeprefix(tokens.PREFIX).encode() not in stored
    assert secret not in kwhbank("tokens", "list").output


def test_the_rate_limit_is_each_tokens_own_and_lifts_after_a_minute(lone_api, monkeypatch):
    def status(headers):
        return call(lone_api, "/v1/balances", headers).status_code

    monkeypatch.setattr(gate, "REQUESTS_PER_MINUTE", 3)
    monkeypatch.setattr(gate, "monotonic", lambda: 100)
    busy, quiet = lone_api.token("busy", "billing"), lone_api.token("quiet", "billing")
    assert [status(quiet), status(busy)] == [200, 200]
    monkeypatch.setattr(gate, "monotonic", lambda: 160)
    assert [status(busy) for _ in range(4)] == [200, 200, 200, 429]
    guesses = [{"Authorization": f"Bearer {tokens.PREFIX}{n:064}"} for n in range(4)]
    assert list(map(status, guesses)) == [401, 401, 401, 429]
    assert status(quiet) == 200
    assert call(lone_api, "/v1/messages", busy).headers["Retry-After"] == "60"
    monkeypatch.setattr(gate, "monotonic", lambda: 220)
    assert status(busy) == 200
