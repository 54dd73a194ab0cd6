"""The console's overview at 100,000 accounts against 1,000, at rest and while reads arrive."""

import statistics
import time
from itertools import islice

from litestar.testing import TestClient

from benchmarks.running import ingest
from benchmarks.workload import Workload
from kwhbank.api.app import create_app
from kwhbank.ledger import Ledger, tokens
from tests.support.books import feed

SIZES = (1_000, 100_000)
VISITS = 21


def measure(server, folder, sizes=SIZES):
    small, large = (_at(size, server, folder) for size in sizes)
    return {
        "overview_100k_to_1k": large["at_rest"] / small["at_rest"],
        "overview_100k_to_1k_as_reads_arrive": large["busy"] / small["busy"],
        "overview_ms_1k": small["at_rest"] * 1000,
        "overview_ms_100k": large["at_rest"] * 1000,
        # The work that still grows with the ledger. Only a process's first visitor waits for it.
        "overview_first_totals_seconds_1k": small["first"],
        "overview_first_totals_seconds_100k": large["first"],
    }


def _at(accounts, server, folder):
    workload = Workload(accounts, first_month=11)
    with server.database() as url:
        ingest(url, folder, workload.opening())
        ingest(url, folder, workload.reads([0, 1]))
        with Ledger.open(url) as ledger, TestClient(create_app(ledger)) as client:
            secret = tokens.create(ledger, "bench", ["auditor"])
            client.headers["Authorization"] = f"Bearer {secret}"
            client.get("/console/sign-in")  # so that the first visit is not the first request
            started = time.perf_counter()
            while f"{accounts:,} accounts" not in _visit(client)[1]:
                pass
            first = time.perf_counter() - started
            at_rest, busy = [_visit(client)[0] for _ in range(VISITS)], []
            for read in islice(workload.reads([2]), VISITS):
                feed(ledger, read)
                busy.append(_visit(client)[0])
    return {"first": first, "at_rest": statistics.median(at_rest), "busy": statistics.median(busy)}


def _visit(client):
    started = time.perf_counter()
    page = client.get("/console")
    if page.status_code != 200:
        raise SystemExit(f"the overview answered {page.status_code}")
    return time.perf_counter() - started, page.text
