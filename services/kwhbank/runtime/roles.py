"""The workers that make up each role."""

import math
from collections.abc import Collection, Iterator
from functools import partial
from threading import Event

from kwhbank import followers
from kwhbank.kafka.settings import PUBLISHER, Settings
from kwhbank.ledger import Ledger
from kwhbank.runtime.metrics import Metrics
from kwhbank.runtime.workers import Worker, polling
from kwhbank.store.schema import PROJECTIONS

MONITOR_SECONDS = 1
MONITOR_PATIENCE_SECONDS = 10  # its query takes no lock, so only a silent database is this slow


def monitor(ledger: Ledger, kafka: Settings | None, metrics: Metrics, stopping: Event) -> Worker:
    followed = [PROJECTIONS, followers.PROPAGATION, *([PUBLISHER] if kafka else [])]
    job = polling(lambda _: metrics.measure_lag(ledger, followed), MONITOR_SECONDS)
    return Worker("monitor", job, stopping, MONITOR_PATIENCE_SECONDS)


def workers_of(
    roles: Collection[str],
    ledger: Ledger,
    kafka: Settings | None,
    metrics: Metrics,
    stopping: Event,
) -> Iterator[Worker]:
    """Of every role but `http`. Kafka's libraries are loaded only if a role needs them."""
    if "followers" in roles:
        yield Worker("projections", polling(lambda _: followers.project_next(ledger.log)), stopping)
        propagating = polling(lambda worker: followers.propagate_next(ledger, worker.well))
        yield Worker("propagation", propagating, stopping)
        # Counting takes as long as the ledger is large, and nothing waits for it.
        yield Worker("census", partial(metrics.census, ledger), stopping, patience=math.inf)
    if kafka and "consumer" in roles:
        from kwhbank.kafka.consumer import consume

        yield Worker("consumer", partial(consume, ledger, kafka, metrics), stopping)
    if kafka and "publisher" in roles:
        from kwhbank.kafka.publisher import publish

        yield Worker("publisher", partial(publish, ledger, kafka, metrics), stopping)
