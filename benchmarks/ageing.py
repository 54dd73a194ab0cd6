"""What an account's age, and a correction, cost."""

import statistics
import time

from benchmarks.workload import Workload
from kwhbank.ledger import Ledger, ingestion
from tests.support.books import submissions

ACCOUNTS = 500


def measure(server, folder):
    workload = Workload(ACCOUNTS, first_year=2015)
    with server.database() as url, Ledger.open(url) as ledger:

        def seconds(messages):
            batch = submissions(messages)
            started = time.perf_counter()
            ingestion.ingest(ledger, batch, "benchmark")
            return time.perf_counter() - started

        seconds(workload.opening())
        months = [seconds(workload.reads([number])) for number in range(120)]
        correction = statistics.median(seconds(workload.reads([118])) for _ in range(3))
        workload.check(url)
    first, tenth = statistics.median(months[:12]), statistics.median(months[-12:])
    return {"tenth_year_to_first": tenth / first, "correction_to_ordinary_read": correction / tenth}
