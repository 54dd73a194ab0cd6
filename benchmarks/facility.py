"""A facility's read takes time in proportion to its shares."""

import statistics
from decimal import Decimal

from benchmarks.running import ingest
from kwhbank.ledger import Ledger
from tests.support.books import feed, report
from tests.support.messages import generated, opened, rate, read, registered, shares

MONTHS = ("2025-01", "2025-02", "2025-03")


def measure(server, folder):
    few, many = _seconds(server, folder, 500), _seconds(server, folder, 5000)
    return {"seconds_for_5000_shares": many, "cost_per_share_5000_to_500": many / few / 10}


def _seconds(server, folder, count):
    """Until the read has restated a settled period of every account."""
    names, times = [f"S-{number:04}" for number in range(count)], []
    with server.database() as url, Ledger.open(url) as ledger:
        feed(ledger, rate(), registered(), shares(dict.fromkeys(names, Decimal(100) / count)))
        tariff = "black-hills-off-site"
        feed(ledger, *(opened(name, tariff, average_annual_kwh=9000) for name in names))
        for month in MONTHS:
            feed(ledger, *(read(month, 700, account=name) for name in names))
            seconds = ingest(url, folder, [generated(month, "1234567.891")]).seconds
            times.append(seconds - ingest(url, folder, []).seconds)  # less the start-up
        [reconciliation] = report(ledger, "reconciliations")
    if reconciliation["credited_kwh"] != "3703703.673":
        raise SystemExit(f"the books are wrong: {reconciliation}")
    return statistics.median(times)
