"""Share out work that only computes among processes, so that it uses every core."""

import gc
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any, TypeVar

from kwhbank.errors import Refused

Job = TypeVar("Job")
Result = TypeVar("Result")

JOBS_AHEAD = 2  # for each process: enough to keep it busy, and few enough for flat memory

_work: Callable[[Any], Any]  # in a worker process


def cores() -> int:
    """Those that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def results(
    work: Callable[[Job], Result], jobs: Iterable[Job], processes: int
) -> Iterator[tuple[Job, Result]]:
    """Each job with its result, in order. With no processes, this one does the work.

    `work` is pickled once for each process, and each job and result once.
    """
    if not processes:
        yield from ((job, work(job)) for job in jobs)
        return
    with _safe_path():
        yield from _pooled(work, jobs, processes)


@contextmanager
def _safe_path() -> Iterator[None]:
    """Otherwise a new Python would import a module of a standard name from the working folder."""
    if "PYTHONSAFEPATH" in os.environ:
        yield
        return
    os.environ["PYTHONSAFEPATH"] = "1"
    try:
        yield
    finally:
        os.environ.pop("PYTHONSAFEPATH", None)


def _pooled(
    work: Callable[[Job], Result], jobs: Iterable[Job], processes: int
) -> Iterator[tuple[Job, Result]]:
    # A forked process would share this one's database connections.
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _start, (work,))
    waiting: deque[tuple[Job, Future[Result]]] = deque()
    try:
        for job in jobs:
            waiting.append((job, pool.submit(_do, job)))
            if len(waiting) > processes * JOBS_AHEAD:
                oldest, future = waiting.popleft()
                yield oldest, future.result()
        yield from ((job, future.result()) for job, future in waiting)
    except BrokenProcessPool:
        raise Refused("a worker process died, perhaps for lack of memory") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _start(work: Callable[[Any], Any]) -> None:
    global _work
    _work = work
    gc.set_threshold(100_000, 20, 20)  # as in `kwhbank.cli.main`, which says why
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which stops the pool
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _do(job: Any) -> Any:
    return _work(job)
