"""Many corrections to one read, each recorded in a transaction of its own."""

import statistics
import time

from benchmarks.workload import Workload
from kwhbank.ledger import Ledger, ingestion
from tests.support.books import submissions


def measure(server, folder):
    few = statistics.median(_seconds(server, 100) for _ in range(3))
    many = _seconds(server, 1000)
    return {"ms_per_correction_of_1000": many, "corrections_1000_to_100": many / few}


def _seconds(server, count):
    workload = Workload(1)
    with server.database() as url, Ledger.open(url) as ledger:
        history = [*workload.opening(), *workload.reads(range(6))]
        ingestion.ingest(ledger, submissions(history), "benchmark")
        corrections = [submissions(workload.reads([4])) for _ in range(count)]
        started = time.perf_counter()
        for each in corrections:
            ledger.record(each, "benchmark")
        seconds = time.perf_counter() - started
        ingestion.ingest(ledger, [], "benchmark")
        workload.check(url)
    return seconds
