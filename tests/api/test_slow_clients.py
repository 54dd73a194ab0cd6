"""Clients that stall, against the server that `kwhbank serve` runs."""

import json
import socket
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from kwhbank import runtime
from kwhbank.api.service import BODIES_AT_ONCE
from kwhbank.ledger import Ledger
from kwhbank.runtime import connections
from tests.api.support import Api, outcomes
from tests.support import messages as m


@pytest.fixture
def served(sqlite_path):
    url, stopping = Future(), threading.Event()
    with Ledger.open(sqlite_path) as ledger, ThreadPoolExecutor(1) as pool:
        pool.submit(runtime.run, ledger, "127.0.0.1", 0, on_ready=url.set_result, stopping=stopping)
        try:
            with Api(ledger, url.result(60)) as api:
                yield api
        finally:
            stopping.set()


def connect(api):
    return socket.create_connection((api.base_url.host, api.base_url.port), 30)


def begin_upload(caller, api, body):
    """Returns once the server is reading the body, of which it has had only the first byte."""
    head = (
        f"POST /v1/messages HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n"
        f"Expect: 100-continue\r\nAuthorization: {api.headers['Authorization']}\r\n\r\n"
    )
    caller.sendall(head.encode())
    assert caller.recv(100).startswith(b"HTTP/1.1 100")
    caller.sendall(body[:1])


def until_closed(caller):
    return b"".join(iter(lambda: caller.recv(4096), b""))


def test_others_are_served_while_uploads_stall_and_those_can_still_finish(served):
    body = json.dumps(m.opened("slow")).encode()
    with ExitStack() as stack:
        callers = [stack.enter_context(connect(served)) for _ in range(3 * BODIES_AT_ONCE)]
        for caller in callers:
            begin_upload(caller, served, body)

        assert outcomes(served.publish(m.opened())) == ["recorded"]

        callers[-1].sendall(body[1:])
        assert callers[-1].recv(100).startswith(b"HTTP/1.1 200")


@pytest.mark.parametrize(
    ("sent", "answers"),
    [
        (b"", 0),
        (b"GET /healthz HTTP/1.1\r\nHost: loc", 0),
        (b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\nGET /hea", 1),
    ],
)
def test_a_connection_whose_headers_never_finish_is_closed(served, monkeypatch, sent, answers):
    monkeypatch.setattr(connections, "HEADER_SECONDS", 1)
    with connect(served) as caller:
        caller.sendall(sent)

        assert until_closed(caller).count(b"HTTP/1.1 200") == answers


def test_the_deadline_for_headers_does_not_cut_off_a_body(served, monkeypatch):
    monkeypatch.setattr(connections, "HEADER_SECONDS", 1)
    body = json.dumps(m.opened()).encode()
    with connect(served) as uploader:
        begin_upload(uploader, served, body)
        with connect(served) as idle:
            until_closed(idle)  # so the uploader's deadline has passed too

        uploader.sendall(body[1:])

        assert uploader.recv(100).startswith(b"HTTP/1.1 200")


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/v1/balances"])
def test_head_is_answered_as_get_without_the_body(served, path):
    head, get = served.head(path), served.get(path)

    assert (head.status_code, head.content) == (200, b"")
    assert head.headers["content-length"] == str(len(get.content))
