"""Run a job in a thread for as long as the service lives, and start it again when it fails."""

import random
import threading
import time
from collections.abc import Callable

import structlog

from kwhbank.errors import Refused, Unreachable

POLL_SECONDS = 0.05
FIRST_PAUSE_SECONDS = 0.2
LONGEST_PAUSE_SECONDS = 3.0
PATIENCE_SECONDS = 30.0

logger = structlog.get_logger(__name__)

Job = Callable[["Worker"], None]


class Worker(threading.Thread):
    """A job runs until `stopping` is set, and calls `well` whenever it moves on or has no work.

    One that has not called it for `patience` seconds is stuck, and the service is not ready.
    A job's work is committed in transactions, so one that outlasts the service can be abandoned.
    """

    def __init__(
        self, name: str, job: Job, stopping: threading.Event, patience: float = PATIENCE_SECONDS
    ) -> None:
        super().__init__(name=name, daemon=True)
        self.stopping = stopping
        self._job, self._patience = job, patience
        self._well_at = time.monotonic()
        self._trouble: str | None = "is starting"
        self._pause = FIRST_PAUSE_SECONDS

    @property
    def problem(self) -> str | None:
        """Shown without a token, so it leaves the error's own words to the log."""
        trouble = self._trouble if self.is_alive() else "is not running"
        if not trouble and (waited := time.monotonic() - self._well_at) > self._patience:
            trouble = f"has made no progress for {waited:.0f} seconds"
        return trouble and f"{self.name} {trouble}"

    def well(self) -> None:
        if self._trouble:
            logger.info("working", worker=self.name)
        self._well_at = time.monotonic()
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


def polling(step: Callable[[Worker], object], seconds: float = POLL_SECONDS) -> Job:
    """The job of taking a step again and again, and resting when it returns None."""

    def job(worker: Worker) -> None:
        while not worker.stopping.is_set():
            idle = step(worker) is None
            worker.well()
            if idle:
                worker.stopping.wait(seconds)

    return job
