"""The service: some or all of the roles, in one process, until it is told to stop."""

import signal
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial

import structlog

from kwhbank import followers
from kwhbank.kafka.settings import PUBLISHER, Settings
from kwhbank.ledger import Ledger
from kwhbank.runtime import web
from kwhbank.runtime.metrics import Metrics
from kwhbank.runtime.workers import POLL_SECONDS, Job, Worker, polling
from kwhbank.store.schema import PROJECTIONS

GRACE_SECONDS = 20
LAG_SECONDS = 1

logger = structlog.get_logger(__name__)


def run(
    ledger: Ledger,
    host: str,
    port: int,
    *,
    roles: Collection[str] = ("http", "followers"),
    kafka: Settings | None = None,
    on_ready: Callable[[str], object] = lambda base_url: None,
    stopping: threading.Event | None = None,
) -> None:
    """Block until SIGTERM, Ctrl-C or `stopping`. `on_ready` is called once HTTP answers."""
    stopping, metrics = stopping or threading.Event(), Metrics()
    workers: list[Worker] = []

    def problems() -> list[str]:
        return [problem for each in workers if (problem := each.problem)]

    with web.listen(host, port) as listener, _stop_on_signals(stopping):
        app = _app(ledger, roles, problems, metrics)
        jobs = _jobs(ledger, roles, kafka, metrics) | {"http": partial(web.serve, app, listener)}
        workers += [Worker(name, job, stopping) for name, job in jobs.items()]
        for worker in workers:
            metrics.watch(worker)
            worker.start()
        try:
            while workers[-1].problem and not stopping.is_set():
                time.sleep(POLL_SECONDS)
            if not stopping.is_set():
                on_ready(web.base_url(listener))
            # Not `stopping.wait`: a signal's handler would deadlock on the lock that it takes.
            while not stopping.is_set():
                time.sleep(POLL_SECONDS)
        finally:
            stopping.set()
            _wait_for(workers)


def _app(
    ledger: Ledger, roles: Collection[str], problems: Callable[[], list[str]], metrics: Metrics
) -> web.App:
    if "http" not in roles:
        return web.probes(problems, metrics.render)
    from kwhbank.api.app import create_app

    count = partial(metrics.count, "http")
    return create_app(ledger, problems=problems, metrics=metrics.render, on_results=count)


def _jobs(
    ledger: Ledger, roles: Collection[str], kafka: Settings | None, metrics: Metrics
) -> dict[str, Job]:
    followed = [PROJECTIONS, followers.PROPAGATION, *([PUBLISHER] if kafka else [])]
    jobs = {"monitor": polling(partial(metrics.measure_lag, ledger, followed), LAG_SECONDS)}
    if "followers" in roles:
        jobs["projections"] = polling(partial(followers.project_next, ledger.log))
        jobs["propagation"] = polling(partial(followers.propagate_next, ledger))
        jobs["census"] = partial(metrics.census, ledger)
    if kafka and "consumer" in roles:
        from kwhbank.kafka.consumer import consume

        jobs["consumer"] = partial(consume, ledger, kafka, metrics)
    if kafka and "publisher" in roles:
        from kwhbank.kafka.publisher import publish

        jobs["publisher"] = partial(publish, ledger, kafka)
    return jobs


@contextmanager
def _stop_on_signals(stopping: threading.Event) -> Iterator[None]:
    """The first signal asks for a clean stop, and a second ends the process at once."""
    in_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGTERM, signal.SIGINT) if in_main else ()

    def stop(*_: object) -> None:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
        if not stopping.is_set():
            stopping.set()

    before = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _wait_for(workers: list[Worker]) -> None:
    deadline = time.monotonic() + GRACE_SECONDS
    for worker in workers:
        worker.join(max(0, deadline - time.monotonic()))
        if worker.is_alive():
            logger.warning("left its transaction to roll back", worker=worker.name)
