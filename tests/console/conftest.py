import shutil
import socket
import threading
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
import uvicorn
from litestar.testing import TestClient
from playwright.sync_api import sync_playwright

from kwhbank import console, demo
from kwhbank.api.app import create_app
from kwhbank.ledger import Ledger, tokens
from tests.console.support import marked_up
from tests.support.books import feed
from tests.support.needs import missing


@contextmanager
def serving(ledger):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = uvicorn.Server(uvicorn.Config(create_app(ledger), log_config=None))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """The demo's utility, and an account and a facility with markup wherever text can go."""
    with Ledger.open(str(tmp_path_factory.mktemp("console") / "ledger.db")) as ledger:
        demo.build(ledger)
        feed(ledger, *marked_up())
        secrets = {role: tokens.create(ledger, role, [role]) for role in tokens.ROLES}
        with serving(ledger) as url:
            yield SimpleNamespace(url=url, ledger=ledger, secrets=secrets)


# By module, since Playwright keeps an event loop running that other tests must not meet.
@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium")):
        missing("the console's tests need `chromium` on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser, site):
    """An auditor's tab. No test may end with an error in it, or a request to another site."""
    faults = []
    with browser.new_context(base_url=site.url) as context:
        tab = context.new_page()
        tab.set_default_timeout(20_000)
        tab.on("console", lambda said: said.type == "error" and faults.append(said.text))
        tab.on(
            "request",
            lambda sent: sent.url.startswith((site.url, "data:")) or faults.append(sent.url),
        )
        tab.goto(console.sign_in_url(site.url, site.secrets["auditor"]))
        yield tab
    assert faults == []


@pytest.fixture
def client(ledger):
    """An auditor's requests, on each database."""
    with TestClient(create_app(ledger)) as opened:
        opened.headers["Authorization"] = f"Bearer {tokens.create(ledger, 'ann', ['auditor'])}"
        yield opened
