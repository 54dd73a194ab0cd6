"""A year of 15-minute data for 100 meters: the rate of import, and memory against 10 meters."""

import csv
import math
import random
import tempfile
import time
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from zoneinfo import ZoneInfo

from benchmarks.running import run
from tests.support.command import Command

ZONE = "America/Denver"
INTERVALS = 365 * 96


def measure() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "intervals.csv")
        _, small_mb = _import(path, meters=10)
        seconds, large_mb = _import(path, meters=100)
        started = time.perf_counter()
        with path.open(newline="") as stream:
            rows = sum(1 for _ in csv.reader(stream)) - 1
        bare_seconds = time.perf_counter() - started
    return {
        "rows_per_second": rows / seconds,
        "bare_csv_rows_per_second": rows / bare_seconds,
        "share_of_bare_csv": bare_seconds / seconds,
        "peak_mb_10_meters": small_mb,
        "peak_mb_100_meters": large_mb,
        "memory_ratio": large_mb / small_mb,
    }


def _import(path: Path, meters: int) -> tuple[float, float]:
    """Seconds and peak MB of the command, from a cold process into a new ledger."""
    written_wh = _write(path, meters)
    ledger = str(path.with_name(f"{meters}.db"))
    accounts = path.with_name("accounts.csv")
    accounts.write_text(
        "account,tariff,start,meter,rate_schedule\n"
        + "".join(f"A{n},kc-electric,2025-01-01,M{n},R\n" for n in range(meters))
    )
    measured = run(ledger, "import", accounts, path, "--time-zone", ZONE)
    statements = Command(ledger).rows("statements")
    settled_wh = sum(Decimal(row["delivered_kwh"]) * 1000 for row in statements)
    if len(statements) != 12 * meters or settled_wh != written_wh:
        raise RuntimeError(f"{settled_wh} Wh of {written_wh} were settled")
    return measured


def _write(path: Path, meters: int) -> int:
    """Every meter's row for one quarter hour, then the next: no meter is whole until the end."""
    chance, zone, delivered_wh = random.Random(1), ZoneInfo(ZONE), 0
    first = datetime(2025, 1, 1, tzinfo=zone).astimezone(UTC)
    with path.open("w") as stream:
        stream.write("Account,Meter,Start,Import (kWh),Export (kWh)\n")
        for interval in range(INTERVALS):
            local = (first + timedelta(minutes=15 * interval)).astimezone(zone)
            stamp, sun = f"{local:%m/%d/%Y %H:%M}", max(math.sin((local.hour - 6) / 3.8), 0)
            for meter in range(meters):
                net_wh = int(chance.random() * 900 - chance.random() * 1800 * sun)
                taken, given = max(net_wh, 0), max(-net_wh, 0)
                delivered_wh += taken
                stream.write(f"A{meter},M{meter},{stamp},{taken / 1000},{given / 1000}\n")
    return delivered_wh
