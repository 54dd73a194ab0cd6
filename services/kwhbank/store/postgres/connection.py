"""A connection that does not wait for ever on a server that has gone silent.

Keepalives notice a dead host, but not a proxy that takes our bytes and never answers. A plain
deadline would also end queries that are merely long. So after a silence we ask the server, on
a second connection, whether it is still at work on ours.
"""

from collections.abc import Callable
from time import monotonic
from typing import Any, TypeVar

import psycopg
from psycopg.abc import PQGen

CONNECT_SECONDS = 5
SILENCE_SECONDS = 10

T = TypeVar("T")


class Connection(psycopg.Connection[Any]):
    backend: int | None = None  # the id of the server's process, where it is known
    is_at_work: Callable[[int | None], bool] | None = None  # asked about the backend

    def wait(self, gen: PQGen[T], *args: Any, **kwargs: Any) -> T:
        return super().wait(self._watched(gen), *args, **kwargs)

    def _watched(self, steps: PQGen[T]) -> PQGen[T]:
        """psycopg resumes us when the socket is ready, and otherwise ten times a second."""
        heard_at, doubted = monotonic(), False
        try:
            wanted = next(steps)
            while True:
                if ready := (yield wanted):
                    heard_at, doubted = monotonic(), False
                elif doubted:  # and no answer was on its way while we asked
                    self.pgconn.finish()
                    raise psycopg.OperationalError("the server has stopped answering")
                elif monotonic() - heard_at > SILENCE_SECONDS:
                    doubted = not (self.is_at_work and self.is_at_work(self.backend))
                    heard_at = monotonic()
                wanted = steps.send(ready)
        except StopIteration as finished:
            result: T = finished.value
            return result
