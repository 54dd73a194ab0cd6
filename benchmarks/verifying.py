"""What `verify` costs: against ingest, and since a seal against a full one."""

import resource
from typing import NamedTuple

from benchmarks.running import run
from benchmarks.workload import Workload, write

ACCOUNTS, MONTHS = 2000, 60


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float  # of the command and its workers, without PostgreSQL's
    peak_mb: float


def measure(server, folder, accounts=ACCOUNTS):
    """A five-year ledger is sealed, and then takes one more month's reads."""
    workload, messages = Workload(accounts, first_year=2020), folder / "messages.jsonl"
    key, seal = folder / "verifying.key", folder / "verifying-seal.json"
    with server.database() as url:
        run(url, "ingest", write(messages, workload.opening()))
        ingest = _cost(url, "ingest", write(messages, workload.reads(range(MONTHS))))
        run(url, "seal", "--new-key", "--key", key, "--output", seal)
        run(url, "ingest", write(messages, workload.reads([MONTHS])))
        workload.check(url)
        full = _cost(url, "verify", "--strict")
        since = _cost(url, "verify", "--strict", "--since", seal, "--public-key", f"{key}.pub")
    ingested, verified = accounts * MONTHS, accounts * (MONTHS + 1)
    return {
        "verify_to_ingest": (full.seconds / verified) / (ingest.seconds / ingested),
        "verify_to_ingest_cpu": (full.cpu_seconds / verified) / (ingest.cpu_seconds / ingested),
        "verify_cpu_microseconds_per_read": full.cpu_seconds / verified * 1e6,
        "verify_mb": full.peak_mb,
        "since_to_full": since.seconds / full.seconds,
        "since_to_full_cpu": since.cpu_seconds / full.cpu_seconds,
        "since_mb": since.peak_mb,
    }


def _cost(url, *args):
    before = _cpu_seconds()
    done = run(url, *args)
    return Cost(done.seconds, _cpu_seconds() - before, done.peak_mb)


def _cpu_seconds():
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime
