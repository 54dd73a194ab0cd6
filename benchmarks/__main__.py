"""python -m benchmarks [NAME...]: measure, and set each figure beside its target."""

import compileall
import sys
import tempfile
import traceback
from pathlib import Path

from benchmarks import ageing, corrections, facility, importing, scale, throughput, verifying
from tests.support import postgres

PACKAGES = ("domain", "projections", "services")
BENCHMARKS = {
    "throughput": throughput.measure,
    "ageing": ageing.measure,
    "corrections": corrections.measure,
    "verifying": verifying.measure,
    "facility": facility.measure,
    "scale": scale.measure,
    "importing": lambda server, folder: importing.measure(),
}
AT_LEAST = {"times_the_baseline": 20, "kafka_share_of_file": 0.7}
AT_MOST = {
    "stored_bytes_per_read": 2400,
    "verify_to_ingest": 1.2,
    "rebuild_to_ingest": 0.8,
    "since_to_full": 0.25,
    "corrections_1000_to_100": 15,
    "bill_run_to_ingest_100k": 1.5,
    "pay_run_to_ingest_100k": 1.5,
    "bill_run_mb_100k_to_10k": 1.3,
    "pay_run_mb_100k_to_10k": 1.3,
    "overview_100k_to_1000": 3,
    "busy_overview_100k_to_1000": 3,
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
    for package in PACKAGES:  # as installing does, so that no cold process has to
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)
    with postgres.running() as server, tempfile.TemporaryDirectory() as folder:
        failed = [title for title in names or BENCHMARKS if not show(title, server, Path(folder))]
    if failed:
        raise SystemExit(f"failed: {', '.join(failed)}")


def show(title, server, folder):
    """Returns whether the benchmark ran to its end. The others go on even if it did not."""
    print(title, flush=True)
    try:
        figures = BENCHMARKS[title](server, folder)
    except (Exception, SystemExit):
        traceback.print_exc()
        return False
    for name, figure in figures.items():
        print(f"  {name:36}{figure:12,.2f}  {verdict(name, figure)}".rstrip(), flush=True)
    return True


main(sys.argv[1:])
