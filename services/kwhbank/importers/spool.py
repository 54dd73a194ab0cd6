"""Rows wait on disk, by series, so that memory holds one meter however many a file has."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import tzinfo
from fractions import Fraction
from typing import IO, NamedTuple

import msgspec

from kwhbank.importers.stops import Refusal

MAX_SERIES_ROWS = 1_500_000
_ROWS_IN_MEMORY = 20_000

NO_TIME = 0  # The start or end of a row that gives only the other.


class Row(msgspec.Struct, array_like=True, gc=False):
    """One row of meter data. Times are seconds since 1970."""

    line: int
    start: int
    end: int
    estimated: bool | None  # None if the row does not say.
    values: list[int | None]  # One for each role of its layout.

    def during(self, start: int, end: int) -> "Row":
        return Row(self.line, start, end, self.estimated, self.values)


# JSON, because a mistyped figure can be too large for MessagePack's integers.
_encode_chunk = msgspec.json.Encoder().encode
_decode_chunk = msgspec.json.Decoder(tuple[int | None, list[Row]]).decode


class Role(NamedTuple):
    """What a column or channel measures."""

    kind: str
    period: str = ""  # of time of use
    register: str = ""  # reading, previous or present; empty for a quantity


class Multiplier(NamedTuple):
    name: str
    value: int  # Scaled as kWh are.


@dataclass(eq=False)
class Layout:
    """How to understand the rows of a series. The series of one table share it."""

    place: str
    roles: tuple[Role, ...] = ()
    names: tuple[str, ...] = ()  # of the roles' columns, for messages
    scale: Fraction | int = 1
    zone: tzinfo | None = None
    utc: bool | None = None  # Otherwise times are those of the clock on the wall.
    billing: bool = False  # Each row is a billing period.
    exact_ends: bool = False  # No end date can be a last day, as where ends have a time of day.
    inclusive: bool = False  # An end date is the period's last day.
    stamp: str = ""  # The name of a lone time column that says neither start nor end.
    dated_once: bool = False  # Rows have one time each, as a register's readings do.
    estimated: bool = False  # Of rows that do not say.
    lost_export: bool = False  # A bad row may have held received energy.
    quantities: frozenset[str] = frozenset()  # Columns that --map says are not registers.
    multiplier: Multiplier | None = None  # Stated once for all rows.
    power: bool = False  # Values are average kW, and not kWh.
    revised: bool = False  # Each row ends with when it was made, and the newest stands.
    unitless: str = ""  # The name of a column that was taken as kWh for want of a unit.
    signs: Counter[tuple[int, bool]] = field(default_factory=Counter)  # role, is negative


@dataclass(slots=True, eq=False)
class Series:
    account: str | None
    meter: str | None
    layout: Layout
    section: int = 0
    waiting: list[Row] = field(default_factory=list)
    spooled: int = 0
    last_chunk: int | None = None

    @property
    def has_rows(self) -> bool:
        return bool(self.waiting or self.spooled)


class Spool:
    def __init__(self, scratch: IO[bytes]) -> None:
        self._scratch = scratch
        self._waiting: list[Series] = []
        self._rows = 0

    def add(self, series: Series, row: Row) -> None:
        if not series.waiting:
            self._waiting.append(series)
        series.waiting.append(row)
        self._rows += 1
        if self._rows >= _ROWS_IN_MEMORY:
            self._flush()

    def rows(self, series: Series) -> list[Row]:
        chunks, position = [series.waiting], series.last_chunk
        while position is not None:
            self._scratch.seek(position)
            size_bytes = int.from_bytes(self._scratch.read(8))
            position, chunk = _decode_chunk(self._scratch.read(size_bytes))
            chunks.append(chunk)
        return [row for chunk in reversed(chunks) for row in chunk]

    def move(self, source: Series, target: Series) -> None:
        rows = self.rows(source)
        source.waiting, source.spooled, source.last_chunk = [], 0, None
        for row in rows:
            self.add(target, row)

    def _flush(self) -> None:
        """Each chunk points to the one before, so the index does not grow with the file."""
        waiting, self._waiting, self._rows = self._waiting, [], 0
        self._scratch.seek(0, 2)
        for series in filter(lambda series: series.waiting, waiting):
            chunk = _encode_chunk((series.last_chunk, series.waiting))
            series.last_chunk = self._scratch.tell()
            self._scratch.write(len(chunk).to_bytes(8) + chunk)
            series.spooled += len(series.waiting)
            series.waiting = []
        if any(series.spooled > MAX_SERIES_ROWS for series in waiting):
            raise Refusal(f"one meter has over {MAX_SERIES_ROWS:,} rows, which is the limit")
