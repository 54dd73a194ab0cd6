"""python -m benchmarks [NAME...]: measure, and set each figure beside its target."""

import sys
import tempfile
from pathlib import Path

from benchmarks import ageing, facility, importing, scale, throughput
from tests.support import postgres

BENCHMARKS = {
    "throughput": throughput.measure,
    "ageing": ageing.measure,
    "facility": facility.measure,
    "scale": scale.measure,
    "importing": lambda server, folder: importing.measure(),
}
AT_LEAST = {"times_the_baseline": 15, "kafka_share_of_file": 0.7}
AT_MOST = {
    "tenth_year_to_first": 1.3,
    "correction_to_ordinary_read": 10,
    "cost_per_share_5000_to_500": 1.3,
    "cost_per_read_100k_to_10k": 1.3,
    "cold_balance_100k_to_100": 1.1,
    "ingest_mb_10k": 500,
    "ingest_mb_100k": 500,
    "balance_p99_to_healthz_100k": 5,
}


def verdict(name, figure):
    if name in AT_LEAST:
        return f"at least {AT_LEAST[name]}: {'met' if figure >= AT_LEAST[name] else 'MISSED'}"
    if name in AT_MOST:
        return f"at most {AT_MOST[name]}: {'met' if figure <= AT_MOST[name] else 'MISSED'}"
    return ""


def main(names):
    if unknown := set(names) - set(BENCHMARKS):
        raise SystemExit(f"no benchmark {min(unknown)}: choose from {', '.join(BENCHMARKS)}")
    with postgres.running() as server, tempfile.TemporaryDirectory() as folder:
        for title in names or BENCHMARKS:
            print(title, flush=True)
            for name, figure in BENCHMARKS[title](server, Path(folder)).items():
                print(f"  {name:36}{figure:12,.2f}  {verdict(name, figure)}".rstrip(), flush=True)


main(sys.argv[1:])
