"""100,000 accounts against 10,000 and 100: cost, memory, answers under load, and the long jobs."""

import socket
import statistics
import subprocess
import time
from http.client import HTTPConnection
from itertools import cycle

from benchmarks.running import ingest, run, scalar, serving, start
from benchmarks.workload import Workload, write

SIZES = (100, 10_000, 100_000)
AWAITING = "SELECT count(*) FROM billing_payments WHERE cents IS NULL"


def measure(server, folder):
    tiny, small, large = (_at(size, server, folder) for size in SIZES)
    figures = {
        "cost_per_read_100k_to_10k": large["read_seconds"] / small["read_seconds"],
        "cold_balance_100k_to_100": large["cold_balance_seconds"] / tiny["cold_balance_seconds"],
    }
    for label, found in (("10k", small), ("100k", large)):
        figures |= {f"{name}_{label}": v for name, v in found.items() if name != "read_seconds"}
    return figures


def _at(accounts, server, folder):
    workload = Workload(accounts, first_month=10)
    with server.database() as url:
        ingest(url, folder, workload.opening(prices_through=2024))
        ingest(url, folder, workload.reads([0]))
        start_up = ingest(url, folder, []).seconds
        november = ingest(url, folder, workload.reads([1]))
        balances = [run(url, "balances", "A-000042").seconds for _ in range(9)]
        figures = {
            "read_seconds": (november.seconds - start_up) / accounts,
            "ingest_mb": november.peak_mb,
            "cold_balance_seconds": statistics.median(balances),
        }
        if accounts > SIZES[0]:
            figures |= _during_ingest(url, workload, folder) | _long_jobs(url, workload, folder)
        workload.check(url)
    return figures


def _during_ingest(url, workload, folder):
    """One client asks for /healthz and for a balance in turn, while December is ingested."""
    december = write(folder / "messages.jsonl", workload.reads([2]))
    creating = start(url, "tokens", "create", "bench", "--role", "billing", stdout=subprocess.PIPE)
    headers = {"Authorization": f"Bearer {creating.communicate()[0].decode().strip()}"}
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    health, balance = [], []
    with serving(url, "--port", port, "--role", "http"):
        client = _connected(port)
        with start(url, "ingest", december) as ingesting:
            for account in cycle(list(workload.schedules)[::37]):
                if ingesting.poll() is not None:
                    break
                health.append(_get(client, "/healthz", {}))
                balance.append(_get(client, f"/v1/accounts/{account}/balance", headers))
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
    jobs |= {"rebuild": run(url, "rebuild"), "verify": run(url, "verify", "--strict")}
    jobs["export"] = run(url, "export", "--output", exported := folder / "export.jsonl")
    exported.unlink()
    return {
        f"{name}_{unit}": figure
        for name, job in jobs.items()
        for unit, figure in (("seconds", job.seconds), ("mb", job.peak_mb))
    }


def _connected(port):
    for _ in range(100):
        try:
            _get(client := HTTPConnection("127.0.0.1", port), "/healthz", {})
        except ConnectionRefusedError:
            time.sleep(0.2)
        else:
            return client
    raise SystemExit("the service did not start")


def _get(client, path, headers):
    started = time.perf_counter()
    client.request("GET", path, headers=headers)
    response = client.getresponse()
    body = response.read()
    if response.status != 200:
        raise SystemExit(f"{path} answered {response.status}: {body}")
    return time.perf_counter() - started
