"""Prints why an import stopped: the cause, the columns found, and the options that settle it."""

from collections.abc import Callable, Iterator, Sequence

from kwhbank.contracts.cloud_events import printable
from kwhbank.importers.stops import Stop

_COLUMNS_SHOWN = 40


class StopPrinter:
    """One cause can stop many accounts. Its columns and options are shown once."""

    def __init__(self, write: Callable[[str], None]) -> None:
        self._write = write
        self._shown: set[object] = set()

    def __call__(self, stop: Stop) -> None:
        lines = [f"problem: {stop.place}: {stop.cause}"]
        if stop.columns and stop.columns not in self._shown:
            rows = [
                (f"{column.number} {column.name}", column.meaning or "-", ", ".join(column.samples))
                for column in stop.columns[:_COLUMNS_SHOWN]
            ]
            lines += _aligned([("Column", "Read as", "For example"), *rows], "  ")
        if stop.remedies and (stop.columns, stop.remedies) not in self._shown:
            lines.append("  Import again with" + (" one of:" if len(stop.remedies) > 1 else ":"))
            rows_of_two = [(r.text, f"if {r.when}" if r.when else "") for r in stop.remedies]
            lines += _aligned(rows_of_two, "    ")
        self._shown |= {stop.columns, (stop.columns, stop.remedies)}
        self._write("\n".join(map(printable, lines)))


def _aligned(rows: Sequence[Sequence[str]], indent: str) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        yield (indent + "  ".join(cells)).rstrip()
