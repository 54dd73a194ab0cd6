"""Processes that open the ledger themselves, and take some of a long job to the other cores.

A worker only saves time. If it dies, or its work fails, the caller does that work itself, and so
meets any error at first hand.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import IO, Any, TypeVar, cast

from kwhbank.workers import cores

T = TypeVar("T")

MOST_WORKERS = 3  # more would only queue for the log's lock
BACKLOG = 2  # one job in hand and one waiting, so that a worker goes on while its caller is busy


class Worker:
    """One process, with its own connection to a PostgreSQL ledger."""

    def __init__(self, url: str) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import main; main()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"KWHBANK_DATABASE": url},
            process_group=0,  # Ctrl-C is for the command, which then ends its workers
        )
        self._thread = ThreadPoolExecutor(1)
        self._unanswered: list[Future[Any]] = []
        self._started = self.submit(bool)  # answered once the process has started

    @property
    def is_ready(self) -> bool:
        """Whether it has started, and has not died."""
        return self._started.done() and self._process.poll() is None

    @property
    def backlog(self) -> int:
        return sum(not each.done() for each in self._unanswered)

    def submit(self, work: Callable[..., T], *args: object) -> Future[T | None]:
        """Have `work(ledger, *args)` called. The result is None if that failed."""
        answer = self._thread.submit(self._call, work, args)
        self._unanswered = [*(each for each in self._unanswered if not each.done()), answer]
        return answer

    def close(self) -> None:
        self._process.kill()
        self._thread.shutdown()
        with suppress(BrokenPipeError), self._process:  # closes the pipes, and waits
            pass

    def _call(self, work: Callable[..., T], args: tuple[object, ...]) -> T | None:
        try:
            _send((work, args), cast(IO[bytes], self._process.stdin))
            return cast(T, pickle.load(cast(IO[bytes], self._process.stdout)))
        except (OSError, EOFError, pickle.UnpicklingError):
            return None


def least_busy(workers: Iterable[Worker]) -> Worker | None:
    """None if no worker has room for another job."""
    with_room = (each for each in workers if each.is_ready and each.backlog < BACKLOG)
    return min(with_room, key=lambda each: each.backlog, default=None)


@contextmanager
def started(url: str | None, most: int = MOST_WORKERS) -> Iterator[list[Worker]]:
    """One for each spare core. None without a URL: an SQLite file takes one writer at a time."""
    count = min(most, cores() - 1)
    with ExitStack() as stack:
        yield [stack.enter_context(closing(Worker(url))) for _ in range(count) if url]


def _send(value: object, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def main() -> None:
    """Work until the other end closes or dies, or something fails."""
    from kwhbank.ledger.application import Ledger  # which itself imports this module

    gc.set_threshold(100_000, 20, 20)
    with suppress(Exception), Ledger.open(os.environ["KWHBANK_DATABASE"]) as ledger:
        while True:
            work, args = pickle.load(sys.stdin.buffer)
            _send(work(ledger, *args), sys.stdout.buffer)
    os._exit(0)  # a normal exit would complain of an answer that could not be sent
