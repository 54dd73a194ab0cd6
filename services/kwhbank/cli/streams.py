"""Standard streams that may be closed, or lead to a full disk or a reader that has gone."""

import io
import os
import sys
from typing import Any, TextIO


class _Output(io.FileIO):
    """Once it has failed it discards the rest, so that Python's last flush says nothing more."""

    stops_with_reader = False
    _failed = False

    def write(self, data: Any) -> int:
        try:
            return len(data) if self._failed else super().write(data)
        except OSError as error:
            self._failed = True
            if isinstance(error, BrokenPipeError) and not self.stops_with_reader:
                return len(data)
            raise


def prepare() -> None:
    """A closed pipe must not stop a command halfway, nor hide that a check failed."""
    if sys.stdin is None:
        sys.stdin = _nowhere("r")
    sys.stdout = _tolerant(sys.stdout, sys.__stdout__)
    sys.stderr = _tolerant(sys.stderr, sys.__stderr__)


def stop_with_reader() -> None:
    """For a command that only prints: raise BrokenPipeError once `head`, say, has seen enough."""
    output = getattr(getattr(sys.stdout, "buffer", None), "raw", None)
    if isinstance(output, _Output):
        output.stops_with_reader = True


def _tolerant(stream: TextIO | None, original: TextIO | None) -> TextIO:
    if stream is None:
        return _nowhere("w")
    if stream is not original or stream.isatty():
        return stream
    buffer = io.BufferedWriter(_Output(stream.fileno(), "w", closefd=False))
    by_line = stream is sys.stderr
    return io.TextIOWrapper(buffer, stream.encoding, stream.errors, line_buffering=by_line)


def _nowhere(mode: str) -> TextIO:
    return io.TextIOWrapper(io.FileIO(os.devnull, mode), "utf-8")
