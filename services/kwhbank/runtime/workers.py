"""Run a job in a thread for as long as the service lives, and start it again when it fails."""

import random
import threading
from collections.abc import Callable

import structlog

from kwhbank.errors import Refused, Unreachable

POLL_SECONDS = 0.05
FIRST_PAUSE_SECONDS = 0.2
LONGEST_PAUSE_SECONDS = 10.0

logger = structlog.get_logger(__name__)

Job = Callable[["Worker"], None]


class Worker(threading.Thread):
    """A job runs until `stopping` is set, and calls `well` whenever it has shown that it works.

    A job's work is committed in transactions, so one that outlasts the service can be abandoned.
    """

    def __init__(self, name: str, job: Job, stopping: threading.Event) -> None:
        super().__init__(name=name, daemon=True)
        self.stopping = stopping
        self._job = job
        self._trouble: str | None = "is starting"
        self._pause = FIRST_PAUSE_SECONDS

    @property
    def problem(self) -> str | None:
        """Shown without a token, so it leaves the error's own words to the log."""
        trouble = self._trouble if self.is_alive() else "is not running"
        return trouble and f"{self.name} {trouble}"

    def well(self) -> None:
        if self._trouble:
            logger.info("working", worker=self.name)
        self._trouble, self._pause = None, FIRST_PAUSE_SECONDS

    def run(self) -> None:
        while not self.stopping.is_set():
            try:
                self._job(self)
            except Unreachable as error:
                self._trouble = "cannot reach the database or the broker"
                logger.warning("out of reach", worker=self.name, cause=str(error))
            except Exception as error:
                self._trouble = "has failed: see the log"
                unforeseen = not isinstance(error, Refused)
                logger.error("failed", worker=self.name, cause=str(error), exc_info=unforeseen)
            self.stopping.wait(self._pause * random.uniform(0.5, 1))
            self._pause = min(LONGEST_PAUSE_SECONDS, self._pause * 2)


def polling(step: Callable[[], object], seconds: float = POLL_SECONDS) -> Job:
    """The job of taking a step again and again, and resting when it returns None."""

    def job(worker: Worker) -> None:
        while not worker.stopping.is_set():
            idle = step() is None
            worker.well()
            if idle:
                worker.stopping.wait(seconds)

    return job
