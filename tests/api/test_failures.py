from concurrent.futures import ThreadPoolExecutor

from kwhbank.ledger import Ledger
from kwhbank_projections import reports
from tests.api.support import ok, outcomes, problem, serving
from tests.support import messages as m


def test_a_database_outage_is_503_and_the_api_recovers(postgres_server, postgres_url):
    opened = m.opened()
    with Ledger.open(postgres_url) as ledger, serving(ledger) as api:
        ok(api.get("/readyz"))
        postgres_server.stop()
        with ThreadPoolExecutor() as pool:
            calls = [pool.submit(api.get, each) for each in ("/readyz", "/v1/accounts/A/balance")]
            calls.append(pool.submit(api.post, "/v1/messages", json=opened))
        for each in calls:
            assert "ledger_" not in problem(each.result(), 503)["detail"]
            assert each.result().headers["Retry-After"]
        ok(api.get("/healthz"))
        postgres_server.start()
        assert any(api.get("/readyz").status_code == 200 for _ in range(10))
        assert outcomes(api.publish(opened)) == ["recorded"]


def test_readiness_fails_while_the_service_has_a_problem(sqlite_path):
    found = ["the consumer has died"]
    hooks = {"problems": lambda: found, "metrics": lambda: b"up 1\n"}
    with Ledger.open(sqlite_path) as ledger, serving(ledger, **hooks) as api:
        assert problem(api.get("/readyz"), 503)["detail"] == "the consumer has died"
        assert api.get("/metrics").text == "up 1\n"
        found.clear()
        assert ok(api.get("/readyz")) == {"status": "ok"}


def test_a_fault_is_logged_and_not_shown_to_the_caller(lone_api, monkeypatch, caplog):
    def fail(*_):
        raise KeyError("private")

    monkeypatch.setattr(reports, "page", fail)
    response = lone_api.get("/v1/balances")
    assert problem(response, 500)["code"] == "internal_error"
    assert "private" not in response.text
    assert "KeyError: 'private'" in caplog.text
