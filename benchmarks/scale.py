"""100,000 accounts against fewer: cost, memory, answers under load, and the long jobs."""

import json
import socket
import statistics
import subprocess
import time
from contextlib import contextmanager
from functools import partial
from http.client import HTTPConnection
from itertools import cycle, islice

from benchmarks.running import ingest, run, scalar, serving, start
from benchmarks.workload import Workload, write
from kwhbank.ledger import Ledger
from tests.support.books import feed

VISITS = 21
UNBILLED = "SELECT count(*) FROM billing_unbilled"
PAYABLE = "SELECT count(*) FROM billing_payments WHERE payable_cents > 0"
AWAITING = "SELECT count(*) FROM billing_payments WHERE cents IS NULL"


def measure(server, folder):
    tiny, few = (_at(size, server, folder) for size in (100, 1000))
    small, large = (_at(size, server, folder, with_long_jobs=True) for size in (10_000, 100_000))
    figures = {
        "cost_per_read_100k_to_10k": large["read_seconds"] / small["read_seconds"],
        "cold_balance_100k_to_100": large["cold_balance_seconds"] / tiny["cold_balance_seconds"],
        "overview_100k_to_1000": large["overview_ms"] / few["overview_ms"],
        "busy_overview_100k_to_1000": large["busy_overview_ms"] / few["busy_overview_ms"],
        "bill_run_mb_100k_to_10k": large["bill_run_mb"] / small["bill_run_mb"],
        "pay_run_mb_100k_to_10k": large["pay_run_mb"] / small["pay_run_mb"],
    }
    for label, found in (("10k", small), ("100k", large)):
        figures |= {f"{name}_{label}": v for name, v in found.items() if name != "read_seconds"}
    return figures


def _at(accounts, server, folder, with_long_jobs=False):
    workload = Workload(accounts, first_month=10)
    with server.database() as url:
        ingest(url, folder, workload.opening(prices_through=2024))
        ingest(url, folder, workload.reads([0]))
        jobs = {"bill_run": run(url, "bill-run", "--on", "2025-11-05", "--format", "csv")}
        if scalar(url, UNBILLED):
            raise SystemExit("the bill run left statements unbilled")
        start_up = ingest(url, folder, []).seconds
        jobs["ingest"] = november = ingest(url, folder, workload.reads([1]))
        balances = [run(url, "balances", "A-000042").seconds for _ in range(5)]
        figures = {
            "read_seconds": (november.seconds - start_up) / accounts,
            "cold_balance_seconds": statistics.median(balances),
        }
        december = write(folder / "december.jsonl", workload.reads([2]))
        with _client(url) as get:
            figures["balance_ms"] = _median_ms(get, "/v1/accounts/A-000042/balance")
            _wait_for_totals(get, accounts)
            figures["overview_ms"] = _median_ms(get, "/console")
            figures["busy_overview_ms"] = _overview_as_reads_arrive(url, get, december)
            figures |= _during_ingest(url, get, workload, december)
        if with_long_jobs:
            jobs |= _long_jobs(url, workload, folder)
            for name in ("bill_run", "pay_run"):
                figures[f"{name}_to_ingest"] = jobs[name].seconds / november.seconds
        workload.check(url)
    for name, job in jobs.items():
        figures |= {f"{name}_seconds": job.seconds, f"{name}_mb": job.peak_mb}
    return figures


@contextmanager
def _client(url):
    """Yields a function that asks an `http` process for a path, and returns the seconds taken."""
    creating = start(url, "tokens", "create", "bench", "--role", "billing", stdout=subprocess.PIPE)
    headers = {"Authorization": f"Bearer {creating.communicate()[0].decode().strip()}"}
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with serving(url, "--port", port, "--role", "http"):
        client = _connected(port)
        yield partial(_get, client, headers)


def _median_ms(get, path):
    return statistics.median(get(path) for _ in range(VISITS)) * 1000


def _wait_for_totals(get, accounts):
    """A process's first overview does not wait long for its totals, and may be shown without."""
    for _ in range(200):
        if get("/console", showing=f"{accounts:,} accounts"):
            return
        time.sleep(0.3)
    raise SystemExit("the overview never showed its totals")


def _overview_as_reads_arrive(url, get, reads):
    times = []
    with Ledger.open(url) as ledger, reads.open() as lines:
        for line in islice(lines, VISITS):
            feed(ledger, json.loads(line))
            times.append(get("/console"))
    return statistics.median(times) * 1000


def _during_ingest(url, get, workload, december):
    """One client asks for /healthz and for a balance in turn, while December is ingested."""
    health, balance = [], []
    with start(url, "ingest", december) as ingesting:
        for account in cycle(list(workload.schedules)[::37]):
            if ingesting.poll() is not None:
                break
            health.append(get("/healthz"))
            balance.append(get(f"/v1/accounts/{account}/balance"))
            time.sleep(0.01)
    health_p99, balance_p99 = (statistics.quantiles(each, n=100)[98] for each in (health, balance))
    return {
        "balance_p99_ms": balance_p99 * 1000,
        "balance_p99_to_healthz": balance_p99 / health_p99,
    }


def _long_jobs(url, workload, folder):
    awaiting = scalar(url, AWAITING)
    jobs = {"year_end_price": ingest(url, folder, workload.prices(2025))}
    if not awaiting or scalar(url, AWAITING):
        raise SystemExit("the price did not reach the payments that awaited it")
    payable = scalar(url, PAYABLE)
    jobs["pay_run"] = run(url, "pay-run", "--on", "2026-01-20", "--format", "csv")
    if not payable or scalar(url, PAYABLE):
        raise SystemExit("the pay run did not pay all that was payable")
    jobs |= {"rebuild": run(url, "rebuild"), "verify": run(url, "verify", "--strict")}
    jobs["export"] = run(url, "export", "--output", exported := folder / "export.jsonl")
    exported.unlink()
    return jobs


def _connected(port):
    for _ in range(100):
        try:
            _get(client := HTTPConnection("127.0.0.1", port), {}, "/healthz")
        except ConnectionRefusedError:
            time.sleep(0.2)
        else:
            return client
    raise SystemExit("the service did not start")


def _get(client, headers, path, showing=""):
    """The seconds that an answer took, or None if it lacks the text that it should be showing."""
    started = time.perf_counter()
    client.request("GET", path, headers=headers)
    response = client.getresponse()
    body = response.read()
    if response.status != 200:
        raise SystemExit(f"{path} answered {response.status}: {body}")
    return time.perf_counter() - started if showing.encode() in body else None
