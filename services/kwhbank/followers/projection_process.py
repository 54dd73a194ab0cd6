"""Project on a second core while a long job records.

The second process is only another copy of the projections' follower. If it dies, or never
starts, whoever catches up next does its work.
"""

import gc
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from kwhbank import store
from kwhbank.followers.projections import project_next
from kwhbank.store.log import Log

WORTH_STARTING = 1000  # messages


@contextmanager
def projecting(log: Log) -> Iterator[Callable[[int], None]]:
    """Yields a function to call after each batch, with its size, to have it projected."""
    process: subprocess.Popen[bytes] | None = None
    recorded = 0

    def project(size: int) -> None:
        nonlocal process, recorded
        recorded += size
        if process is None and log.database.url and recorded >= WORTH_STARTING:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                bufsize=0,
                stdin=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"KWHBANK_DATABASE": log.database.url},
            )
        if process and process.stdin and process.poll() is None:
            with suppress(BrokenPipeError):
                process.stdin.write(b".")
        else:
            project_next(log)

    try:
        yield project
        if process:
            process.communicate()
    finally:
        if process:
            process.kill()
            process.wait()


def main() -> None:
    """Catch up whenever a byte arrives, until the other end closes or dies."""
    gc.set_threshold(100_000)
    log = Log(store.connect(os.environ["KWHBANK_DATABASE"]))
    while os.read(sys.stdin.fileno(), 4096):
        while project_next(log):
            pass
    log.database.close()


if __name__ == "__main__":
    main()
