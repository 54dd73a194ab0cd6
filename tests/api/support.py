"""The application on a real server, on loopback, and a client of it."""

import socket
import threading
from contextlib import contextmanager
from typing import NamedTuple

import httpx
import uvicorn

from kwhbank.api import openapi
from kwhbank.api.app import create_app
from kwhbank.ledger import tokens

DOCUMENT = openapi.document()


class Route(NamedTuple):
    name: str
    path: str
    parameters: set

    @property
    def of_account(self):
        return "{id}" in self.path


# The routes that read.
ROUTES = [
    Route(
        each["operationId"], path, {it["name"] for it in each["parameters"] if it["in"] == "query"}
    )
    for path, methods in DOCUMENT["paths"].items()
    if path.startswith("/v1") and (each := methods.get("get"))
]


class Api(httpx.Client):
    """Calls as an admin, unless it is given other headers."""

    def __init__(self, ledger, url):
        self.ledger = ledger
        super().__init__(base_url=url, headers=self.token("root", "admin"), trust_env=False)
        self.timeout = 60

    def token(self, name, *roles):
        return {"Authorization": f"Bearer {tokens.create(self.ledger, name, roles)}"}

    def publish(self, *messages, **parameters):
        return ok(self.post("/v1/messages", json=messages, params=parameters))

    def read(self, path, **parameters):
        return ok(self.get(path, params=parameters))

    def items(self, path, **parameters):
        """A whole list, page by page."""
        found = (page := self.read(path, **parameters))["items"]
        while page["next"]:
            found += (page := self.read(path, **parameters, cursor=page["next"]))["items"]
        return found


@contextmanager
def serving(ledger, **hooks):
    server = uvicorn.Server(uvicorn.Config(create_app(ledger, **hooks), log_config=None))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            with Api(ledger, url) as api:
                yield api
        finally:
            server.should_exit = True
            thread.join()


def ok(response):
    assert response.status_code == 200, response.text
    return response.json()


def problem(response, status):
    """The body of an RFC 9457 problem with this status."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert response.json()["status"] == status
    return response.json()


def outcomes(receipt):
    return [each["outcome"] for each in receipt["results"]]
