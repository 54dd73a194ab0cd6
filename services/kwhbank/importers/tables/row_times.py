"""When a row starts and ends, from whichever time columns its table has."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from operator import itemgetter

from kwhbank.importers.cells.dates import DAY, HOUR, RANGE, Moment, month_in, parse_moment
from kwhbank.importers.cells.text import MAX_REMEMBERED, Memo
from kwhbank.importers.job import quoted
from kwhbank.importers.spool import NO_TIME
from kwhbank.importers.stops import Refusal, mapping
from kwhbank.importers.tables.column_choice import Chosen

Times = tuple[int, int, bool]

_LONGEST = 400 * DAY
_LENGTHS = {"s": 1, "m": 60, "h": HOUR, "d": DAY}
_DURATION = re.compile(
    r"(\d{1,6}|(?=[hd]))(?:\.0+)? ?(?:(s|m|h|d)(?:ec|econd|in|inute|r|our|ay)?s?)?"
)


class RowTimes:
    """Gives a row's start and end in seconds, and whether they are UTC. One may be NO_TIME."""

    def __init__(
        self, chosen: Chosen, day_first: Callable[[], bool], inclusive: bool, utc: bool
    ) -> None:
        self._day_first, self._inclusive = day_first, inclusive
        self._key, self._known = itemgetter(*chosen), dict[object, Times]()
        self.exact_ends = False  # An end has a time of day or is worked out, so none is a last day.
        at = {column.role.kind: n for n, column in chosen.items()}

        def first(*kinds: str) -> int | None:
            return next((at[kind] for kind in kinds if kind in at), None)

        self._period, self._duration = first("period"), first("duration")
        self._year = first("year")
        self._start, self._end = first("start"), first("end")
        self._start_time, self._end_time = first("start_time"), first("end_time")
        starts, ends = first("start", "start_time", "period"), first("end", "end_time")
        self.stamp = ""
        if starts is None and ends is None:
            self._start, self._start_time = first("date"), first("time")
            self.stamp = chosen[at.get("time", at.get("date", 0))].name
        elif starts is None and self._duration is None and _is_read_date(chosen, ends):
            self.stamp = chosen[ends or 0].name
        elif "time" in at and self._start_time is None and self._start is not None:
            self._start_time = at["time"]
        elif "time" in at and self._end_time is None and self._end is not None:
            self._end_time = at["time"]
        self._date = first("date")
        self.once = self._duration is None and self._period is None and None in (starts, ends)
        self._utc = utc or any({"utc", "gmt"} & set(column.words) for column in chosen.values())
        self._moments = {
            n: Memo(partial(parse_moment, day_first=day_first), column.name)
            for n, column in chosen.items()
        }
        if self._period is not None:
            self._ranges = Memo(self._range, chosen[self._period].name)
        if self._duration is not None:
            column = chosen[self._duration]
            unit = re.search(r"\b(sec|min|hour|day)", " ".join(column.words))
            self._durations = Memo(
                partial(_seconds, column.name, unit[0][0] if unit else ""), column.name
            )

    def of(self, cells: Sequence[str]) -> Times:
        """Many meters share each interval, so it is worked out once."""
        if (times := self._known.get(key := self._key(cells))) is None:
            if len(self._known) >= MAX_REMEMBERED:
                self._known.clear()
            times = self._known[key] = self._times(cells)
        return times

    def _times(self, cells: Sequence[str]) -> Times:
        if self._period is None:
            start = self._moment(cells, self._start, self._start_time)
            end = self._moment(cells, self._end, self._end_time)
        else:
            period = cells[self._period].strip()
            if self._year is not None and (len(period) <= 2 or period.isalpha()):
                period += f"-{cells[self._year].strip()}"
            start, end = self._ranges[period]
        known = start or end
        day = known.day if known else None
        if day is None and self._date is not None:
            day = self._moments[self._date][cells[self._date]].day
        if known is None or day is None:
            raise ValueError("it has a time of day and no date")
        offset = 0 if known.offset is None and self._utc else known.offset
        begins = NO_TIME if start is None else day + (start.clock or 0)
        ends = NO_TIME if end is None else _end(end, day, begins)
        if end and ends and not end.clock and not begins and self._inclusive:
            ends += DAY
        if begins % DAY == 2 * HOUR and begins - HOUR < ends <= begins and offset is None:
            begins -= HOUR  # "02:00 to 01:15" starts as the clocks go back from 02:00 to 01:00.
        if begins and ends and ends - begins > _LONGEST:
            raise ValueError("it covers more than a year")
        self.exact_ends |= NO_TIME in (begins, ends) or bool(end and end.clock)
        if self._duration is not None and NO_TIME in (begins, ends):
            seconds = self._durations[cells[self._duration]]
            begins, ends = (begins, begins + seconds) if begins else (ends - seconds, ends)
        if offset is None or (begins and ends and not begins % DAY and ends - begins > 2 * DAY):
            return begins, ends, False  # A period from midnight means its dates as written.
        end_offset = offset if end is None or end.offset is None else end.offset
        return begins and begins - offset, ends and ends - end_offset, True

    def _moment(self, cells: Sequence[str], day: int | None, clock: int | None) -> Moment | None:
        if clock is None:
            return None if day is None else self._moments[day][cells[day]]
        time = self._moments[clock][cells[clock]]
        if day is None or time.day is not None:
            return time
        return Moment(self._moments[day][cells[day]].day, time.clock, time.offset)

    def _range(self, text: str) -> tuple[Moment, Moment]:
        parts = RANGE.split(text.lower())
        if len(parts) == 2:
            start, end = (parse_moment(part.strip(), self._day_first) for part in parts)
            return start, end
        month = month_in(text, self._day_first)
        self.exact_ends = True
        return Moment(month[0]), Moment(month[1])


def _is_read_date(chosen: Chosen, column: int | None) -> bool:
    """A read date ends a billing period, but in daily data it may be the day that was measured."""
    words = set(chosen[column].words) if column is not None else set()
    return bool(words & {"read", "reading"}) and not words & {"end", "ending"}


def _end(end: Moment, day: int, start: int) -> int:
    ends = (day if end.day is None else end.day) + (end.clock or 0)
    if ends % 60 == 59:
        ends += 1  # 23:59:59
    elif ends % 300 == 240 and start % 300 == 0:
        ends += 60  # 00:59
    if start == NO_TIME:
        return ends
    # An end up to an hour before its start is left for the night when clocks go back.
    if end.day is None and ends <= start and (not end.clock or start - ends > HOUR):
        ends += DAY
    if ends < start - HOUR:
        raise ValueError("it ends before it starts")
    return ends


def _seconds(name: str, unit: str, text: str) -> int:
    if clock := re.fullmatch(r"(\d\d?):(\d\d)(:00)?", text):
        return int(clock[1]) * HOUR + int(clock[2]) * 60
    if not (match := _DURATION.fullmatch(text.lower())) or not int(match[1] or 1):
        raise ValueError(f"{quoted(text)} is not a length of time")
    number, unit = int(match[1] or 1), match[2] or unit
    if not unit:
        if number not in (5, 10, 15, 30, 60, 1440, 300, 600, 900, 1800, 3600, 86400):
            raise Refusal(
                f"a duration of {number} has no unit",
                *mapping(name, *(f"duration {u}" for u in ("seconds", "minutes", "hours", "days"))),
            )
        unit = "m" if number <= 60 or number == 1440 else "s"
    if number * _LENGTHS[unit] > _LONGEST:
        raise ValueError(f"{quoted(text)} is more than a year")
    return number * _LENGTHS[unit]
