"""Stop cleanly on a signal, giving the work in hand time to finish."""

import signal
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import structlog

from kwhbank.runtime.workers import Worker

GRACE_SECONDS = 20

logger = structlog.get_logger(__name__)


@contextmanager
def stop_on_signals(stopping: threading.Event) -> Iterator[None]:
    """The first signal asks for a clean stop, and a second ends the process at once.

    The main thread must not call `stopping.wait`: the handler would deadlock on its lock.
    """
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


def wait_for(workers: Iterable[Worker]) -> None:
    deadline = time.monotonic() + GRACE_SECONDS
    for worker in workers:
        worker.join(max(0, deadline - time.monotonic()))
        if worker.is_alive():
            logger.warning("left its transaction to roll back", worker=worker.name)
