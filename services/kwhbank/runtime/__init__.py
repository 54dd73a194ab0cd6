"""The service: some or all of the roles, until it is told to stop."""

import threading
import time
from collections.abc import Callable, Collection
from functools import partial

from kwhbank.kafka.settings import Settings
from kwhbank.ledger import Ledger
from kwhbank.runtime import web
from kwhbank.runtime.metrics import Metrics
from kwhbank.runtime.roles import monitor, workers_of
from kwhbank.runtime.stopping import stop_on_signals, wait_for
from kwhbank.runtime.supervisor import RoleProcess
from kwhbank.runtime.workers import POLL_SECONDS, Worker


def run(
    ledger: Ledger,
    host: str,
    port: int,
    *,
    roles: Collection[str] = ("http", "followers"),
    kafka: Settings | None = None,
    process_per_role: bool = False,
    on_ready: Callable[[str], object] = lambda base_url: None,
    stopping: threading.Event | None = None,
) -> None:
    """Block until SIGTERM, Ctrl-C or `stopping`. `on_ready` is called once HTTP answers.

    `process_per_role` needs PostgreSQL. Those processes take Kafka's settings from the environment,
    and this one serves HTTP and answers the probes for them all.
    """
    stopping, metrics = stopping or threading.Event(), Metrics()
    apart = [each for each in roles if process_per_role and each != "http"]
    processes = [RoleProcess(each, str(ledger.database.url), metrics) for each in apart]
    workers: list[Worker] = []

    def start(*more: Worker) -> None:
        for worker in more:
            metrics.watch(worker)
            worker.start()
            workers.append(worker)

    def problems() -> list[str]:
        own = [problem for each in workers if (problem := each.problem)]
        return own + [problem for each in processes for problem in each.problems]

    with web.listen(host, port) as listener, stop_on_signals(stopping):
        try:
            start(*(each.worker(stopping) for each in processes))
            start(monitor(ledger, kafka, metrics, stopping))
            start(*workers_of(set(roles) - set(apart), ledger, kafka, metrics, stopping))
            app = _app(ledger, roles, problems, metrics)
            start(http := Worker("http", partial(web.serve, app, listener), stopping))
            while http.problem and not stopping.is_set():
                time.sleep(POLL_SECONDS)
            if not stopping.is_set():
                on_ready(web.base_url(listener))
            while not stopping.is_set():
                time.sleep(POLL_SECONDS)
        finally:
            stopping.set()
            wait_for(workers)


def _app(
    ledger: Ledger, roles: Collection[str], problems: Callable[[], list[str]], metrics: Metrics
) -> web.App:
    if "http" not in roles:
        return web.probes(problems, metrics.render)
    from kwhbank.api.app import create_app

    count = partial(metrics.count, "http")
    return create_app(ledger, problems=problems, metrics=metrics.render, on_results=count)
