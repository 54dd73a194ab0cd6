"""Reads settled and projected per second, from a file and through Kafka."""

import statistics
import time

from benchmarks import baseline
from benchmarks.running import ingest, run, scalar, serving
from benchmarks.workload import Workload, write
from kwhbank.kafka.settings import PUBLISHER
from kwhbank.ledger import Ledger, ingestion
from tests.support import kafka
from tests.support.books import submissions

ACCOUNTS, MONTHS = 5000, 12
READS = ACCOUNTS * MONTHS
HEAD = "SELECT max(notification_id) FROM stored_events"
SIZE = "SELECT pg_database_size(current_database())"
LOG_SIZE = "SELECT pg_total_relation_size('stored_events')"


def measure(server, folder):
    baselines = [_baseline(server)]
    with server.database() as url:
        workload = Workload(ACCOUNTS)
        ingest(url, folder, workload.opening())
        head, size, log_size = (scalar(url, each) for each in (HEAD, SIZE, LOG_SIZE))
        seconds = ingest(url, folder, workload.reads(range(MONTHS))).seconds
        workload.check(url)
        size, log_size = scalar(url, SIZE) - size, scalar(url, LOG_SIZE) - log_size
        rebuild = run(url, "rebuild")
        copy_seconds = baseline.copy_seconds(url, head)
        with Ledger.open(url) as ledger:
            ingestion.ingest(ledger, submissions(workload.reads([MONTHS, MONTHS + 1])), "benchmark")
        locked_seconds = ledger.log.locked_seconds / (2 * ACCOUNTS)
    history_seconds = _account_by_account(server, folder)
    baselines.append(_baseline(server))
    with kafka.running() as broker:
        kafka_seconds = _through_kafka(server, broker, folder)
    baselines.append(_baseline(server))
    one_at_a_time = statistics.median(baselines)
    return {
        "baseline_reads_per_second": one_at_a_time,
        "file_reads_per_second": READS / seconds,
        "times_the_baseline": READS / seconds / one_at_a_time,
        "history_times_the_baseline": READS / history_seconds / one_at_a_time,
        "share_of_bare_copy": copy_seconds / seconds,
        "kafka_reads_per_second": READS / kafka_seconds,
        "kafka_share_of_file": seconds / kafka_seconds,
        "rebuild_to_ingest": rebuild.seconds / seconds,
        "microseconds_under_lock_per_read": locked_seconds * 1e6,
        "stored_bytes_per_read": size / READS,
        "of_which_log_bytes": log_size / READS,
    }


def _baseline(server):
    with server.database() as url:
        return baseline.one_at_a_time(url)


def _account_by_account(server, folder):
    """The same reads with each account's year together, as when a history is migrated."""
    with server.database() as url:
        workload = Workload(ACCOUNTS)
        ingest(url, folder, workload.opening())
        reads = sorted(workload.reads(range(MONTHS)), key=lambda each: each["subject"])
        seconds = ingest(url, folder, reads).seconds
        workload.check(url)
    return seconds


def _through_kafka(server, broker, folder):
    """From the start of a plain `serve` until the last statement shows, and has been published."""
    with server.database() as url:
        workload, topics = Workload(ACCOUNTS), broker.namespace()
        ingest(url, folder, workload.opening())
        reads = write(folder / "reads.jsonl", workload.reads(range(MONTHS)))
        run(url, "publish", reads, environment=topics)
        started = time.perf_counter()
        with serving(url, "--port=0", environment=topics):
            while not _is_all_through(url):
                if time.perf_counter() - started > 600:
                    raise SystemExit("the reads did not arrive through Kafka")
                time.sleep(0.4)
            seconds = time.perf_counter() - started
        workload.check(url)
    return seconds


def _is_all_through(url):
    published = f"SELECT max(value) = ({HEAD}) FROM counters WHERE name = '{PUBLISHER}'"
    return scalar(url, published) and scalar(url, "SELECT count(*) FROM statements") >= READS
