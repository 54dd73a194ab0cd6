"""The program that `supervisor` starts for one role."""

import gc
import os
import sys
import threading
import time

import structlog
from msgspec import json

from kwhbank.errors import Refused, Unreachable
from kwhbank.kafka.settings import from_environment
from kwhbank.ledger import Ledger
from kwhbank.runtime import logs
from kwhbank.runtime.metrics import Metrics
from kwhbank.runtime.roles import workers_of
from kwhbank.runtime.stopping import stop_on_signals, wait_for
from kwhbank.runtime.supervisor import Report

REPORT_SECONDS = 0.2

logger = structlog.get_logger("kwhbank.runtime.role_process")


def main(role: str, log_level: str) -> None:
    gc.set_threshold(100_000, 20, 20)  # these two as in `kwhbank.cli.main`, which says why
    sys.setswitchinterval(0.0005)
    stopping = threading.Event()
    threading.Thread(target=_obey_supervisor, args=(stopping,), daemon=True).start()
    with logs.configured(log_level), stop_on_signals(stopping):
        try:
            with Ledger.open(os.environ["KWHBANK_DATABASE"]) as ledger:
                _serve(role, ledger, stopping)
        except (Refused, Unreachable) as error:
            logger.error("failed", worker=f"{role}_process", cause=str(error))
            sys.exit(1)


def _serve(role: str, ledger: Ledger, stopping: threading.Event) -> None:
    metrics = Metrics()
    workers = list(workers_of([role], ledger, from_environment(os.environ), metrics, stopping))
    for worker in workers:
        metrics.watch(worker)
        worker.start()
    while not stopping.is_set():
        problems = [problem for each in workers if (problem := each.problem)]
        sys.stdout.buffer.write(json.encode(Report(problems, metrics.samples())) + b"\n")
        sys.stdout.buffer.flush()
        time.sleep(REPORT_SECONDS)
    wait_for(workers)


def _obey_supervisor(stopping: threading.Event) -> None:
    while os.read(sys.stdin.fileno(), 64):
        stopping.set()
    os._exit(1)  # as safe as a kill: the transaction in hand rolls back


if __name__ == "__main__":
    main(*sys.argv[1:])
