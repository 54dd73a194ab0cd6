import json
from base64 import urlsafe_b64encode
from datetime import UTC, datetime, timedelta, timezone
from urllib.parse import quote

import pytest

from kwhbank_projections.reports import REPORTS
from tests.api.support import ROUTES, ok, problem
from tests.support import messages as m
from tests.support.books import report

LISTS = [route for route in ROUTES if "cursor" in route.parameters]
REQUIRED = {"movements": {"since": "2026-01-01", "until": "2026-02-01"}}


def cursor(*parts):
    return urlsafe_b64encode(json.dumps(parts).encode()).decode()


@pytest.mark.parametrize("name", REPORTS)
def test_every_report_read_a_row_at_a_time_is_the_whole_report(filled, name):
    today = {"today": "2026-12-01"} if name == "deadlines" else {}
    expected = report(filled.ledger, name)
    assert len(expected) > 1
    assert filled.items(f"/v1/{name}", limit=1, **today) == expected
    assert filled.read(f"/v1/{name}", limit=len(expected), **today)["next"] is None


@pytest.mark.parametrize("path", ["tariffs", "capacity?tariff=co-3664", "accounts/A/history"])
def test_the_other_lists_come_in_pages_too(filled, path):
    path, _, tariff = path.partition("?tariff=")
    filters = {"tariff": tariff} if tariff else {}
    whole = filled.read(f"/v1/{path}", **filters)
    assert len(whole["items"]) > 1
    assert whole["next"] is None
    assert filled.items(f"/v1/{path}", limit=1, **filters) == whole["items"]


def test_every_filter_of_every_report_is_offered():
    offered = {route.name: route.parameters for route in ROUTES}
    for name, each in REPORTS.items():
        assert offered[name] >= set(each.filters)


@pytest.mark.parametrize(
    ("path", "filters", "field", "expected"),
    [
        ("balances", {"status": "terminated"}, "account", ["unpriced"]),
        ("balances", {"search": "IME"}, "account", ["timed"]),
        ("balances", {"search": "%"}, "account", []),
        ("balances", {"tariff": "black-hills-off-site"}, "account", ["C", "D"]),
        ("statements", {"since": "2025-02-01", "until": "2025-12-01"}, "account", ["A", "B"]),
        ("accounts/A/statements", {"since": "2025-12-01"}, "end", ["2026-01-01"]),
        ("accounts/A/payments", {}, "outstanding_usd", ["10.00"]),
        ("accounts/C/payments", {}, "id", []),
        ("payments", {"reason": "termination"}, "usd", [None]),
        ("payments", {"cutoff": "2026-01-01"}, "account", ["A", "B"]),
        ("allocations", {"facility": "G", "account": "D"}, "kwh", ["100.000"]),
        ("deadlines", {"kind": "payment", "today": "2026-02-01"}, "status", ["open"] * 2),
        ("deadlines", {"kind": "payment", "today": "2026-04-01"}, "status", ["overdue"] * 2),
        ("exceptions", {"state": "held"}, "subject", ["account/B", "account/unopened"]),
        ("adjustments", {"account": "B"}, "adjustment_usd", ["10.00"]),
        ("capacity", {"tariff": "co-3664", "today": "2026-01-01"}, "connected_kw", ["5", "10"]),
    ],
)
def test_a_filter_narrows_a_list(filled, path, filters, field, expected):
    assert [each[field] for each in filled.items(f"/v1/{path}", **filters)] == expected


def test_an_account_id_may_hold_slashes_spaces_and_markup(api):
    names = ["12/34", "/a//b/", "x/balance", "a b+c", "<b>&amp;", "50%2F", "q?#", "Ñ雪", "null"]
    api.publish(*(m.opened(name, opening_bank_kwh=at) for at, name in enumerate(names)))
    for at, name in enumerate(names):
        balance = api.read(f"/v1/accounts/{quote(name, safe='')}/balance")
        assert (balance["account"], balance["bank_kwh"]) == (name, f"{at}.000")
        assert api.items("/v1/balances", account=name) == [balance]
    assert api.read("/v1/accounts/12/34/balance")["account"] == "12/34"
    assert [each["account"] for each in api.items("/v1/balances", limit=1)] == sorted(names)


def test_what_the_ledger_does_not_have_is_not_found(filled):
    absent = {
        **{route.path.format(id="Z"): "no account Z" for route in ROUTES if route.of_account},
        "/v1/accounts/unopened/balance": "is not open yet",
        "/v1/accounts/A/balance?as_of=2020-01-01": "had not been opened by then",
        "/v1/accounts/A/explain?date=2020-01-01": "2020-01-01",
        "/v1/accounts/A/explain?payment=B:year_end:2026-01-01": "B:year_end",
        "/v1/capacity?tariff=Z": "no tariff Z",
        "/v1/accounts/A": "no such route",
        "/v1/accounts//balance": "no such route",
        "/v2": "no such route",
    }
    for path, cause in absent.items():
        dated = path + "?date=2025-01-01" if path.endswith("explain") else path
        assert cause in problem(filled.get(dated), 404)["detail"]
    assert "GET" in filled.delete("/v1/balances").headers["allow"]
    assert problem(filled.get("/v1/pay-runs"), 405)["code"] == "method_not_allowed"


def test_a_bad_parameter_is_named(filled):
    refusals = {
        "balances?asof=2025-01-01": "did you mean as_of?",
        "deadlines?as_of=2025-01-01": "no parameter 'as_of'",
        "balances?limit=1&limit=2": "limit is given twice",
        "balances?limit=0": "limit must be a whole number from 1 to 1000",
        "balances?limit=1001": "limit must be a whole number from 1 to 1000",
        "balances?min_position=" + "9" * 5000: "min_position must be",
        "balances?account=": "account must be text",
        "balances?account=a%00b": "account must be text",
        "balances?search=%ED%A0%80": "not percent-encoded UTF-8",
        "balances?status=open": "one of active, terminating, terminated",
        "balances?as_of=2025-02-30": "as_of must be a date",
        "balances?as_of=0001-01-01": "as_of must be a date",
        "balances?as_of=null": "as_of must be a date",
        "balances?as_of=": "as_of must be a date",
        "balances?status=null": "status must be one of",
        "exceptions?state=open": "state must be one of held",
        "exceptions?in_state=held": "did you mean state?",
        "balances?pager=1": "no parameter 'pager'",
        "accounts/A/balance?id=B": "no parameter 'id'",
        "balances?known_at=yesterday": "known_at must be",
        "accounts/a%00/balance": "id must be text",
        "accounts/%ED%A0%80/balance": "percent-encoded UTF-8",
        "accounts/A/explain": "either date",
        "accounts/A/explain?date=2025-12-01&payment=A:termination": "either date",
    }
    for path, cause in refusals.items():
        assert cause in problem(filled.get(f"/v1/{path}"), 400)["detail"]


@pytest.mark.parametrize("route", LISTS, ids=lambda route: route.name)
def test_a_forged_cursor_is_refused_or_harmless(filled, route):
    name, path = route.name.removeprefix("account_"), route.path.format(id="A")
    given = REQUIRED.get(name, {})
    forged = ["é", "!", "AAAA", cursor(), cursor(name), cursor("other", "A"), cursor(name, [])]
    for size in range(1, 6):
        for part in ("\0", "\ud800", 2**63, -1, None, 1.5, True):
            forged += [cursor(name, *[part] * size), cursor(name, *["A"] * (size - 1), part)]
    for each in forged:
        assert "cursor" in problem(filled.get(path, params=given | {"cursor": each}), 400)["detail"]
    shaped = (cursor(name, *["'; --"] * size, last) for size in range(5) for last in ("z", 2**62))
    statuses = [filled.get(path, params=given | {"cursor": each}).status_code for each in shaped]
    assert sorted(statuses) == [200] + [400] * 9


def test_junes_bank_can_be_read_as_it_was_known_when_it_was_billed(api):
    reads = m.read("2025-06", 0, 100), m.read("2025-07", 0, 10)
    billed = api.publish(m.rate(), m.opened(start="2025-06-01"), *reads)["position"]
    then = datetime.now(UTC)
    now = api.publish(m.read("2025-06", 0, 150))["position"]

    def bank(**when):
        response = api.get("/v1/accounts/A/balance", params=when)
        assert api.items("/v1/balances", **when) == [ok(response)]
        return ok(response)["bank_kwh"], int(response.headers["Kwhbank-Position"])

    assert bank() == ("160.000", now)
    assert bank(as_of="2025-07-01") == ("150.000", now)
    assert bank(known_at=billed) == ("110.000", billed)
    assert bank(as_of="2025-07-01", known_at=billed) == ("100.000", billed)
    assert bank(known_at=then.isoformat())[0] == "110.000"
    unescaped = then.astimezone(timezone(timedelta(hours=2))).isoformat()
    assert ok(api.get(f"/v1/accounts/A/balance?known_at={unescaped}"))["bank_kwh"] == "110.000"
    statements = api.items("/v1/accounts/A/statements", known_at=billed, limit=1)
    assert [each["revision"] for each in statements] == [1, 1]
    assert api.items("/v1/accounts/A/history", known_at=billed)[-1]["position"] <= billed
    assert api.read("/v1/accounts/A/explain", date="2025-06-15", known_at=billed)["revision"] == 1
    assert api.read("/v1/accounts/A/explain", date="2025-06-15")["revision"] == 2


@pytest.mark.parametrize("name", ["balances", "statements", "payments"])
def test_a_replay_of_everything_pages_like_the_report(filled, name):
    assert filled.items(f"/v1/{name}", as_of="2200-01-01", limit=2) == report(filled.ledger, name)


def test_a_payment_is_explained(filled):
    explained = filled.read("/v1/accounts/A/explain", payment="A:year_end:2026-01-01")
    assert explained["payment"] == "A:year_end:2026-01-01"
    assert "15.00" in [each["amount"] for step in explained["steps"] for each in step["figures"]]
