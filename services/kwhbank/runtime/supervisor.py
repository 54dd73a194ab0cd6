"""Run a role in a process of its own, so that it has a core of its own.

The process writes a report, as a line of JSON, several times a second. A line on its standard input
asks it to stop cleanly. If that input closes, its supervisor has died, and it ends at once.
"""

import logging
import os
import select
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from threading import Event

from msgspec import Struct, json

from kwhbank.errors import Refused
from kwhbank.runtime.metrics import Metrics, Sample
from kwhbank.runtime.workers import POLL_SECONDS, Worker

PATIENCE_SECONDS = 10  # with no report for this long, the service is not ready
SILENT_SECONDS = 60  # and after this long, the process is killed and started again


class Report(Struct):
    problems: list[str] = []
    samples: list[Sample] = []


class RoleProcess:
    def __init__(self, role: str, database_url: str, metrics: Metrics) -> None:
        self._role, self._database_url, self._metrics = role, database_url, metrics
        self._latest, self._pid = Report(), 0
        metrics.watch_process(role, lambda: self._pid)

    @property
    def problems(self) -> list[str]:
        """Of the workers inside it. The supervising worker speaks for the process itself."""
        return self._latest.problems

    def worker(self, stopping: Event) -> Worker:
        return Worker(f"{self._role}_process", self._supervise, stopping, PATIENCE_SECONDS)

    def _supervise(self, worker: Worker) -> None:
        level = logging.getLevelName(logging.getLogger("kwhbank").getEffectiveLevel())
        with subprocess.Popen(
            [sys.executable, "-P", "-m", "kwhbank.runtime.role_process", self._role, level],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"KWHBANK_DATABASE": self._database_url},
            start_new_session=True,  # so that Ctrl-C at a terminal reaches the supervisor alone
        ) as process:
            self._pid = process.pid
            try:
                for report in self._reports(process, worker.stopping):
                    self._metrics.absorb(report.samples, self._latest.samples)
                    self._latest = report
                    worker.well()
            finally:
                process.kill()
                self._metrics.note_ended(self._latest.samples)
                self._latest, self._pid = Report(), 0
        if not worker.stopping.is_set():
            raise Refused(f"the {self._role} process ended with status {process.returncode}")

    def _reports(self, process: subprocess.Popen[bytes], stopping: Event) -> Iterator[Report]:
        """Until the process ends. It is asked to when the service stops."""
        if not (process.stdin and process.stdout):
            raise TypeError("the process has no pipes")
        unread, heard_at, asked = b"", time.monotonic(), False
        while time.monotonic() - heard_at < SILENT_SECONDS:
            if stopping.is_set() and not asked:
                asked = True
                with suppress(BrokenPipeError):
                    process.stdin.write(b"stop\n")
            if select.select([process.stdout], [], [], POLL_SECONDS)[0]:
                if not (more := process.stdout.read(65536)):
                    return
                *lines, unread = (unread + more).split(b"\n")
                heard_at = time.monotonic()
                yield from (json.decode(line, type=Report) for line in lines)
        raise Refused(f"the {self._role} process said nothing for {SILENT_SECONDS} seconds")
