"""Run and time the real command, from a cold process."""

import os
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from typing import NamedTuple

import psutil
import psycopg

from benchmarks.workload import write


class Run(NamedTuple):
    seconds: float
    peak_mb: float  # of the command and its child processes together


def start(url, *args, environment=None, **streams):
    return subprocess.Popen(
        [sys.executable, "-m", "kwhbank", *map(str, args)],
        env=os.environ | {"KWHBANK_DATABASE": url} | (environment or {}),
        **{"stdout": subprocess.DEVNULL} | streams,
    )


def run(url, *args, environment=None):
    started, sizes = time.perf_counter(), [0]
    with start(url, *args, environment=environment) as process:
        watcher = threading.Thread(target=_watch, args=(process, sizes))
        watcher.start()
        status = process.wait()
        seconds = time.perf_counter() - started
    watcher.join()
    if status:
        raise SystemExit(f"kwhbank {args[0]} exited with {status}")
    return Run(seconds, max(sizes) / 2**20)


def ingest(url, folder, messages):
    return run(url, "ingest", write(folder / "messages.jsonl", messages))


@contextmanager
def serving(url, *args, environment=None):
    with start(url, "serve", "--log-level", "error", *args, environment=environment) as process:
        try:
            yield process
        finally:
            process.terminate()


def scalar(url, sql):
    with psycopg.connect(url) as connection:
        return connection.execute(sql).fetchone()[0]


def _watch(process, sizes):
    with suppress(psutil.NoSuchProcess):
        command = psutil.Process(process.pid)
        while process.returncode is None:
            with suppress(psutil.NoSuchProcess):
                family = [command, *command.children(recursive=True)]
                sizes.append(sum(each.memory_info().rss for each in family))
            time.sleep(0.25)
