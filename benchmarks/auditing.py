"""`verify --since` a seal, after one more month of a five-year ledger, against a full `verify`."""

from benchmarks.running import ingest, run
from benchmarks.workload import Workload

ACCOUNTS, MONTHS = 1000, 60


def measure(server, folder):
    workload, key, seal = Workload(ACCOUNTS, first_year=2020), folder / "key", folder / "seal.json"
    with server.database() as url:
        ingest(url, folder, workload.opening())
        ingest(url, folder, sorted(workload.reads(range(MONTHS)), key=lambda each: each["subject"]))
        run(url, "seal", "--key", key, "--new-key", "--output", seal)
        ingest(url, folder, workload.reads([MONTHS]))
        workload.check(url)
        full = run(url, "verify", "--strict")
        since = run(url, "verify", "--since", seal, "--public-key", key.with_suffix(".pub"))
    return {
        "full_verify_seconds": full.seconds,
        "verify_since_to_full": since.seconds / full.seconds,
    }
