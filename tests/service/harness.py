"""Run the service as an operator would, and wait for it."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import httpx
import psutil
import psycopg
from prometheus_client.parser import text_string_to_metric_families

from kwhbank.followers import PROPAGATION
from kwhbank.store.schema import PROJECTIONS
from tests.support import messages as m

PATIENCE_SECONDS = 120


def eventually(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


def followed(ledger, *others):
    """Wait until the followers have reached the end of the log."""

    def done():
        with ledger.database.session() as session:
            return not any(ledger.log.lag(session, n) for n in (PROJECTIONS, PROPAGATION, *others))

    eventually(done)


def utility(accounts=40, months=14):
    """Accounts that bank, draw and are paid, month by month, and then a correction for each."""
    names = [f"A{number}" for number in range(accounts)]
    periods = [f"{2025 + index // 12}-{index % 12 + 1:02}" for index in range(months)]
    return [
        m.rate(),
        m.price(2025, "0.03"),
        *[m.opened(name) for name in names],
        *[
            m.read(period, 500 + 7 * number, 400 + 60 * (index % 12), name)
            for index, period in enumerate(periods)
            for number, name in enumerate(names)
        ],
        *[m.read("2025-03", 100 + number, 900, name) for number, name in enumerate(names)],
    ]


@contextmanager
def log_held(url):
    """Stop writers in the middle of their transactions. Yields a count of those who wait."""
    with psycopg.connect(url) as connection:
        connection.execute("LOCK TABLE stored_events IN EXCLUSIVE MODE")
        waiting = "SELECT count(DISTINCT pid) FROM pg_locks WHERE NOT granted"
        yield lambda: connection.execute(waiting).fetchone()[0]


class Service:
    def __init__(self, log, command, environment):
        self._log = log
        with log.open("wb") as output:
            self.process = subprocess.Popen(command, env=os.environ | environment, stderr=output)

    @property
    def text(self):
        return self._log.read_text()

    def logged(self, event):
        lines = map(json.loads, self.text.split("\n")[:-1])
        return [each for each in lines if each["event"] == event]

    @property
    def url(self):
        def serving():
            assert self.process.poll() is None, self.text
            return self.logged("serving")

        return eventually(serving)[0]["url"]

    def get(self, path):
        return httpx.get(self.url + path, trust_env=False, timeout=30)

    def ready(self):
        return self.get("/readyz").status_code == 200

    def metric(self, name, **labels):
        for family in text_string_to_metric_families(self.get("/metrics").text):
            for sample in family.samples:
                if (sample.name, sample.labels) == (f"kwhbank_{name}", labels):
                    return sample.value
        return None

    def taken(self, outcome="recorded"):
        return self.metric("messages_total", via="kafka", outcome=outcome)

    def stop(self):
        self.process.terminate()
        return self.process.wait(PATIENCE_SECONDS)

    def kill(self):
        """The process and any that it started, all at once, as when their machine dies."""
        if self.process.poll() is None:
            for each in [*self.children(), self.process]:
                with suppress(psutil.NoSuchProcess):
                    each.kill()
        self.process.wait()

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)


class Services:
    def __init__(self, folder):
        self._folder, self._started = folder, []

    def start(self, location, *roles, topics=None, **environment):
        command = [sys.executable, "-m", "kwhbank", "serve", "--port=0", f"--database={location}"]
        command += [f"--role={each}" for each in roles]
        log = self._folder / f"serve-{len(self._started)}.log"
        service = Service(log, command, (topics.environment if topics else {}) | environment)
        self._started.append(service)
        return service

    def kill(self):
        for each in self._started:
            each.kill()
            print(each.text)  # shown if the test failed
