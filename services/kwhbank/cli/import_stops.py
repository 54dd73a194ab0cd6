"""Prints why an import stopped: the cause, the columns found, and the options that settle it."""

from collections.abc import Callable, Iterator, Sequence

from kwhbank.contracts.cloud_events import printable
from kwhbank.importers.stops import Remedy, Stop

_COLUMNS_SHOWN = 40
_LONGEST_BESIDE = 60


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
            lines += _options(stop.remedies)
        self._shown |= {stop.columns, (stop.columns, stop.remedies)}
        self._write("\n".join(map(printable, lines)))


def _options(remedies: Sequence[Remedy]) -> list[str]:
    """Each with when it is right: beside it, or below it if any option is long."""
    rows = [(remedy.text, f"if {remedy.when}" if remedy.when else "") for remedy in remedies]
    if all(len(option) <= _LONGEST_BESIDE for option, _ in rows):
        return list(_aligned(rows, "    "))
    return [
        line for option, when in rows for line in (f"    {option}", f"      {when}") if line.strip()
    ]


def _aligned(rows: Sequence[Sequence[str]], indent: str) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        yield (indent + "  ".join(cells)).rstrip()
