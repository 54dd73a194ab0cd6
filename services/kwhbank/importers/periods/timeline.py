"""Gives each row of a series both a start and an end, in UTC.

The commonest rows are changed in place, because a meter can have a million of them.
"""

from collections import Counter
from itertools import pairwise
from statistics import median_low

from kwhbank.importers.cells.dates import DAY, date_of, seconds_of
from kwhbank.importers.job import Job, at
from kwhbank.importers.periods.clocks import Clock
from kwhbank.importers.spool import NO_TIME, Layout, Row
from kwhbank.importers.stops import Refusal, mapping


def stamp_of(row: Row) -> int:
    """Where a row is on the clock: at its start, or else at its end."""
    return row.start or row.end


def completed(rows: list[Row], layout: Layout, job: Job) -> list[Row]:
    """Oldest first. Rows that give only one of their times get the other from their neighbours."""
    if stamp_of(rows[0]) > stamp_of(rows[-1]):
        rows = rows[::-1]
    if any(role.register == "reading" for role in layout.roles):
        shift = DAY if layout.inclusive else 0
        moments = (row.end + shift if row.end else row.start for row in rows)
        return [row.during(time, time) for row, time in zip(rows, moments, strict=True)]
    if layout.inclusive:
        return _with_last_days(rows, layout, job)
    if rows[0].start and rows[0].end:
        return rows
    return _from_neighbours(rows, layout, job)


def _from_neighbours(rows: list[Row], layout: Layout, job: Job) -> list[Row]:
    stamps = sorted({stamp_of(row) for row in rows})
    steps = Counter(later - earlier for earlier, later in pairwise(stamps))
    if not steps:
        raise Refusal("one row with one time has no length; add a start or end column")
    step = min(steps, key=lambda step: (-steps[step], step))
    if step >= 2 * DAY:
        return _billing_periods(rows, stamps, layout, job)
    if rows[0].start == NO_TIME:
        if layout.stamp:
            raise _start_or_end(layout)
        return [row.during(row.end - step, row.end) for row in rows]
    if layout.stamp and step < DAY and (stamps[0] % DAY, stamps[-1] % DAY) == (step, 0):
        raise _start_or_end(layout)
    for row in rows:
        row.end = row.start + step
    return rows


def _with_last_days(rows: list[Row], layout: Layout, job: Job) -> list[Row]:
    """An end date is a period's last day, unless the next period starts on it."""
    starts = {row.start for row in rows}
    whole = []
    for row in rows:
        if shared := row.start < row.end and row.end in starts:
            job.note(at(layout.place, row.line), "its end date is taken as the next row's start")
        whole.append(row if shared else row.during(row.start, row.end + DAY))
    return whole


def _start_or_end(layout: Layout) -> Refusal:
    return Refusal(
        f'"{layout.stamp}" can be when a row starts or when it ends',
        *mapping(layout.stamp, "start", "end"),
    )


def _billing_periods(rows: list[Row], stamps: list[int], layout: Layout, job: Job) -> list[Row]:
    if layout.stamp and rows[0].start:
        raise _start_or_end(layout)
    usual = median_low(later - earlier for earlier, later in pairwise(stamps))
    # Across a missing row, one month's energy would pass for two months'.
    pairs = [
        pair for pair in pairwise(stamps) if pair[1] - pair[0] <= min(usual * 3 // 2, 70 * DAY)
    ]
    ending = rows[0].start == NO_TIME
    spans = {pair[ending]: pair for pair in pairs}
    days = {date_of(stamp).day for stamp in stamps}
    monthly = len(days) == 1 and max(days) <= 28 and usual <= 31 * DAY
    whole = []
    for row in rows:
        stamp = stamp_of(row)
        if monthly:
            spans[stamp] = (_month_on(stamp, -1), stamp) if ending else (stamp, _month_on(stamp, 1))
        if stamp in spans:
            whole.append(row.during(*spans[stamp]))
        else:
            missing = "start" if ending else "end"
            job.problem(
                at(layout.place, row.line), f"no neighbouring row gives this period's {missing}"
            )
    return whole


def _month_on(seconds: int, months: int) -> int:
    day = date_of(seconds)
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return seconds_of(day.replace(year, month + 1))


def in_utc(rows: list[Row], layout: Layout, clock: Clock, job: Job) -> list[Row]:
    if layout.utc:
        return [_whole_day(row, clock) if row.end - row.start == DAY else row for row in rows]
    placed: list[Row] = []
    seen: Counter[int] = Counter()
    instants = any(role.register == "reading" for role in layout.roles)
    since = until = offset = 0
    for row in rows:
        if since < row.start < row.end < until:
            row.start -= offset
            row.end -= offset
            placed.append(row)
            continue
        since, until, offset = clock.steady(row.start)
        start = clock.start(row.start, seen)
        if start is None and row.end - row.start >= DAY // 2:
            start = clock.utc(row.start)  # Some zones skip midnight.
        if start is None:
            if any(row.values) and not instants:
                job.problem(
                    at(layout.place, row.line),
                    "clocks skip this time; if the file keeps standard time all year, "
                    "give a fixed --time-zone, such as Etc/GMT+7 for Mountain time",
                )
        elif instants:
            placed.append(row.during(start, start))
        elif (end := clock.end(row.end, start)) > start:
            placed.append(row.during(start, end))
        else:
            job.problem(at(layout.place, row.line), "it does not end after it starts")
    return placed


def _whole_day(row: Row, clock: Clock) -> Row:
    """Some portals call every day 24 hours long."""
    wall = clock.wall(row.start)
    return row if wall % DAY else row.during(row.start, clock.utc(wall + DAY))
