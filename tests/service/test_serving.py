"""The service without a broker: roles, probes, metrics and stopping."""

import queue
import signal
import socket
import threading
from contextlib import contextmanager

import httpx
import pytest

from kwhbank import followers, runtime
from kwhbank.ledger import Ledger, tokens
from tests.service.harness import PATIENCE_SECONDS, eventually, followed, utility
from tests.support import messages as m
from tests.support.books import books, feed, settled, submissions


@contextmanager
def serving(ledger, *roles):
    urls, stopping = queue.Queue(), threading.Event()
    options = {"roles": roles, "on_ready": urls.put, "stopping": stopping}
    thread = threading.Thread(target=runtime.run, args=(ledger, "127.0.0.1", 0), kwargs=options)
    thread.start()
    try:
        with httpx.Client(base_url=urls.get(timeout=PATIENCE_SECONDS), trust_env=False) as client:
            yield client
    finally:
        stopping.set()
        thread.join()


def test_one_process_takes_messages_over_http_and_keeps_the_reports_current(ledger):
    messages, token = utility(accounts=3), tokens.create(ledger, "meters", ["publisher"])
    with serving(ledger, "http", "followers") as client:
        for some in (messages[2:], messages[:2], messages[:1]):  # the rate and the price come late
            headers = {"Authorization": f"Bearer {token}"}
            client.post("/v1/messages", json=some, headers=headers).raise_for_status()
        followed(ledger)
        metrics = client.get("/metrics").text
    assert books(ledger) == books(settled(*messages))
    assert f'kwhbank_messages_total{{outcome="recorded",via="http"}} {len(messages)}.0' in metrics
    assert 'kwhbank_messages_total{outcome="duplicate",via="http"} 1.0' in metrics


@pytest.mark.parametrize("roles", [["followers"], ["followers", "http"]])
def test_readiness_fails_while_a_follower_does_and_shows_no_account(
    sqlite_path, monkeypatch, roles
):
    broken, project_next = threading.Event(), followers.project_next

    def failing(log):
        if broken.is_set():
            raise ZeroDivisionError("account/SECRET")
        return project_next(log)

    monkeypatch.setattr(followers, "project_next", failing)
    with Ledger.open(sqlite_path) as ledger, serving(ledger, *roles) as client:
        eventually(lambda: client.get("/readyz").status_code == 200)
        broken.set()
        answer = eventually(lambda: (found := client.get("/readyz")).status_code == 503 and found)
        assert "projections has failed" in answer.text
        assert "SECRET" not in answer.text
        assert client.get("/healthz").status_code == 200
        assert 'kwhbank_worker_up{worker="projections"} 0.0' in client.get("/metrics").text
        broken.clear()
        eventually(lambda: client.get("/readyz").status_code == 200)


def test_metrics_count_what_needs_attention_and_name_no_account(ledger):
    year = [m.read(f"2025-{month:02}", 0, 100, "SECRET") for month in range(1, 13)]
    stranger = m.read("2025-01", account="SECRET-2")
    feed(ledger, m.rate(), m.price(2025, "0.03"), m.opened("SECRET"), *year, stranger)
    wanted = ['exceptions{state="held"} 1.0', 'overdue_deadlines{kind="payment"} 1.0']
    with serving(ledger, "followers") as client:
        eventually(lambda: all(each in client.get("/metrics").text for each in wanted))
        assert "SECRET" not in client.get("/metrics").text
        assert client.get("/v1/balances").status_code == 404


def test_a_process_without_the_followers_shows_how_far_behind_they_are(ledger):
    position = ledger.record(submissions([m.rate()]), "test").position
    wanted = f'kwhbank_follower_lag_events{{follower="projections"}} {position}.0'
    with serving(ledger, "http") as client:
        eventually(lambda: wanted in client.get("/metrics").text)


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_it_cleanly_and_no_kafka_library_was_loaded(sqlite_path, serve, how):
    running = serve(sqlite_path, PYTHONPROFILEIMPORTTIME="1")
    eventually(lambda: '"serving"' in running.text)
    running.process.send_signal(how)
    assert running.process.wait(PATIENCE_SECONDS) == 0
    assert '"stopped"' in running.text
    assert "http://127.0.0.1:" in running.text
    assert "uvicorn" in running.text
    assert "aiokafka" not in running.text
    assert "faststream" not in running.text


def test_a_port_that_is_taken_is_named(kwhbank):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port}" in kwhbank("serve", "--port", port, status=1).stderr
