"""Serve HTTP: the whole API, or for the other roles, only the probes and metrics."""

import socket
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import uvicorn
from msgspec import json

from kwhbank.errors import Refused
from kwhbank.runtime.connections import Connection
from kwhbank.runtime.workers import POLL_SECONDS, Worker

GRACE_SECONDS = 15
Send = Callable[[dict[str, Any]], Awaitable[None]]
App = Callable[..., Awaitable[None]]


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, UnicodeError, TypeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise Refused(f"cannot listen on {host}, port {port}: {cause}") from error
    # Connections inherit this. Without it, each answer on a kept-alive one waits 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def base_url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def serve(app: App, listener: socket.socket, worker: Worker) -> None:
    """Answer requests until the service stops, then finish those that have begun."""
    config = uvicorn.Config(
        app,
        interface="asgi3",
        http=Connection,
        log_config=None,
        access_log=False,  # paths name accounts
        server_header=False,
        timeout_graceful_shutdown=GRACE_SECONDS,
    )
    server = uvicorn.Server(config)
    with listener.dup() as own, ThreadPoolExecutor(1, "uvicorn") as pool:
        running = pool.submit(server.run, [own])
        while not wait([running], POLL_SECONDS).done:
            server.should_exit = worker.stopping.is_set()
            if server.started:
                worker.well()
    if not worker.stopping.is_set():
        raise RuntimeError("the HTTP server ended") from running.exception()


def probes(problems: Callable[[], list[str]], metrics: Callable[[], bytes]) -> App:
    def answer(path: str) -> tuple[int, bytes, bytes]:
        if path == "/metrics":
            return 200, b"text/plain; version=0.0.4; charset=utf-8", metrics()
        if path not in ("/healthz", "/readyz"):
            return _problem(404, "Not Found", "this process does not have the http role")
        if path == "/readyz" and (found := problems()):
            return _problem(503, "Service Unavailable", "; ".join(found))
        return 200, b"application/json", b'{"status":"ok"}'

    async def app(scope: dict[str, Any], _: object, send: Send) -> None:
        if scope["type"] == "http":
            status, media_type, body = answer(scope["path"])
            headers = [(b"content-type", media_type), (b"content-length", b"%d" % len(body))]
            await send({"type": "http.response.start", "status": status, "headers": headers})
            await send({"type": "http.response.body", "body": body})

    return app


def _problem(status: int, title: str, detail: str) -> tuple[int, bytes, bytes]:
    body = json.encode({"title": title, "status": status, "detail": detail})
    return status, b"application/problem+json", body
