"""The threads in which requests use the ledger, which is synchronous.

Each sort of work has its own, so that a balance never queues behind a long list or a large post.
Together they need fewer connections than the database's pool has.
"""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


class Lane(ThreadPoolExecutor):
    def run(self, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> asyncio.Future[T]:
        return asyncio.wrap_future(self.submit(work, *args, **kwargs))


class Threads:
    def __init__(self) -> None:
        self.lookups = Lane(4, "http-lookup")
        self.lists = Lane(3, "http-list")
        self.posts = Lane(3, "http-post")
        self.catching_up = Lane(1, "http-catch-up")  # a second would only repeat its work
        self.runs = Lane(1, "http-run")  # bill and pay runs, which may take minutes
        self.probes = Lane(1, "http-probe")

    def close(self) -> None:
        lanes = self.lookups, self.lists, self.posts, self.catching_up, self.runs, self.probes
        for lane in lanes:
            lane.shutdown(wait=False, cancel_futures=True)
