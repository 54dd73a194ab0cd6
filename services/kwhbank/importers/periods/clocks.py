"""The clock on the wall and UTC, both as seconds since 1970, through the changes of clock."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable
from datetime import datetime, tzinfo
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from kwhbank.importers.cells.dates import DAY, HOUR

# Every zone of the United States that changes its clocks does so at the same local times.
_ANY_US_ZONE = ZoneInfo("America/Denver")
_WEEK = 7 * DAY
_STRETCH = 52 * _WEEK


class Change(NamedTuple):
    at: int
    before: int
    after: int


class Clock:
    def __init__(self, offset: int = 0, changes: Iterable[Change] = ()) -> None:
        self._changes = list(changes)
        self._offsets = [offset, *(change.after for change in self._changes)]
        self._instants = [change.at for change in self._changes]
        # The wall times at which each skipped or repeated hour begins and ends.
        self._walls = [c.at + offset for c in self._changes for offset in sorted(c[1:])]

    def wall(self, utc: int) -> int:
        return utc + self._offsets[bisect_right(self._instants, utc)]

    def utc(self, wall: int) -> int:
        """The first instant at which the clock shows this time, or has passed it."""
        return wall - self._offsets[bisect_right(self._walls, wall) // 2]

    def steady(self, wall: int) -> tuple[int, int, int]:
        """The wall times, about this one, between which one offset holds; and that offset."""
        number = bisect_right(self._walls, wall) // 2
        since = self._walls[2 * number - 1] if number else 0
        until = self._walls[2 * number] if number < len(self._changes) else 2**62
        return since, until, self._offsets[number]

    def start(self, wall: int, seen: Counter[int]) -> int | None:
        """None in the skipped hour. In the repeated one, each time's second row is the later."""
        number, inside = divmod(bisect_right(self._walls, wall), 2)
        if inside:
            change = self._changes[number]
            if change.after > change.before:
                return None
            seen[wall] += 1
            number += 1 - seen[wall] % 2
        return wall - self._offsets[number]

    def end(self, wall: int, start: int) -> int:
        """The first instant after `start` that the clock can call this time."""
        number, inside = divmod(bisect_right(self._walls, wall), 2)
        if not inside and number and wall == self._walls[2 * number - 1]:
            number, inside = number - 1, 1
        earlier = wall - self._offsets[number]
        if not inside:
            return earlier
        change = self._changes[number]
        if change.after > change.before:
            return change.at
        return earlier if earlier > start else wall - change.after


def clock_of(zone: tzinfo, first: int, last: int) -> Clock:
    stretches = range(first // _STRETCH - 1, last // _STRETCH + 2)
    changes = [change for stretch in stretches for change in _changes(zone, stretch)]
    return Clock(_offset(zone, stretches[0] * _STRETCH), changes)


def clock_shown_by(stamps: list[list[int]], first: int, last: int) -> Clock:
    """With no zone given: the clock changes on those nights when the rows show that it did."""
    counts = [Counter(series) for series in stamps]
    offset, changes = 0, []
    for stretch in range(first // _STRETCH - 1, last // _STRETCH + 2):
        for at, before, after in _changes(_ANY_US_ZONE, stretch):
            hour = at + min(before, after)
            if after > before:
                shown = not any(hour + minute in c for c in counts for minute in (0, 900, 1800))
            else:
                shown = any(c[hour] > max(c[hour - HOUR], c[hour + HOUR], 1) for c in counts)
            if shown:
                changes.append(Change(at + before - offset, offset, offset + after - before))
                offset += after - before
    return Clock(0, changes)


def _offset(zone: tzinfo, utc: int) -> int:
    offset = datetime.fromtimestamp(utc, zone).utcoffset()
    return int(offset.total_seconds()) if offset else 0


@lru_cache(maxsize=1024)
def _changes(zone: tzinfo, stretch: int) -> list[Change]:
    weeks = range(stretch * _STRETCH, (stretch + 1) * _STRETCH, _WEEK)
    return [_change(zone, w) for w in weeks if _offset(zone, w) != _offset(zone, w + _WEEK)]


def _change(zone: tzinfo, week: int) -> Change:
    before, seconds = _offset(zone, week), range(week, week + _WEEK + 1)
    at = week + bisect_left(seconds, True, key=lambda second: _offset(zone, second) != before)
    return Change(at, before, _offset(zone, at))
