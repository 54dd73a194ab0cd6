"""Gives each row of a series both a start and an end, in UTC."""

from collections import Counter
from itertools import pairwise
from statistics import median_low

from kwhbank.importers.cells.dates import DAY, date_of, seconds_of
from kwhbank.importers.job import Job, Refusal, at
from kwhbank.importers.periods.clocks import Clock
from kwhbank.importers.spool import Form, SpooledRow


def stamp_of(row: SpooledRow) -> int:
    """Where a row is on the clock: at its start, or else at its end."""
    stamp: int = row[2] if row[1] is None else row[1]
    return stamp


def completed(rows: list[SpooledRow], form: Form, job: Job) -> list[SpooledRow]:
    """Oldest first. Rows that give only one of their times get the other from their neighbours."""
    if stamp_of(rows[0]) > stamp_of(rows[-1]):
        rows = rows[::-1]
    if any(role.register == "reading" for role in form.roles):
        shift = DAY if form.inclusive else 0
        moments = (row[1] if row[2] is None else row[2] + shift for row in rows)
        return [(row[0], time, time, *row[3:]) for row, time in zip(rows, moments, strict=True)]
    if form.inclusive:
        return [(row[0], row[1], row[2] + DAY, *row[3:]) for row in rows]
    if None not in rows[0][1:3]:
        return rows
    stamps = sorted({stamp_of(row) for row in rows})
    steps = Counter(later - earlier for earlier, later in pairwise(stamps))
    if not steps:
        raise Refusal("one row with one time has no length; add a start or end column")
    step = min(steps, key=lambda step: (-steps[step], step))
    if step >= 2 * DAY:
        return _billing_periods(rows, stamps, form, job)
    if rows[0][1] is None:
        if form.stamp:
            raise _start_or_end(form)
        return [(row[0], row[2] - step, *row[2:]) for row in rows]
    if form.stamp and step < DAY and (stamps[0] % DAY, stamps[-1] % DAY) == (step, 0):
        raise _start_or_end(form)
    return [(*row[:2], row[1] + step, *row[3:]) for row in rows]


def _start_or_end(form: Form) -> Refusal:
    return Refusal(
        f'"{form.stamp}" can be when a row starts or when it ends; '
        f'give --map "{form.stamp}=start" or --map "{form.stamp}=end"'
    )


def _billing_periods(
    rows: list[SpooledRow], stamps: list[int], form: Form, job: Job
) -> list[SpooledRow]:
    if form.stamp and rows[0][1] is not None:
        raise _start_or_end(form)
    usual = median_low(later - earlier for earlier, later in pairwise(stamps))
    # Across a missing row, one month's energy would pass for two months'.
    pairs = [
        pair for pair in pairwise(stamps) if pair[1] - pair[0] <= min(usual * 3 // 2, 70 * DAY)
    ]
    ending = rows[0][1] is None
    spans = {pair[ending]: pair for pair in pairs}
    days = {date_of(stamp).day for stamp in stamps}
    monthly = len(days) == 1 and max(days) <= 28 and usual <= 31 * DAY
    whole = []
    for row in rows:
        stamp = stamp_of(row)
        if monthly:
            spans[stamp] = (_month_on(stamp, -1), stamp) if ending else (stamp, _month_on(stamp, 1))
        if stamp in spans:
            whole.append((row[0], *spans[stamp], *row[3:]))
        else:
            missing = "start" if ending else "end"
            job.problem(
                at(form.place, row[0]), f"no neighbouring row gives this period's {missing}"
            )
    return whole


def _month_on(seconds: int, months: int) -> int:
    day = date_of(seconds)
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return seconds_of(day.replace(year, month + 1))


def in_utc(rows: list[SpooledRow], form: Form, clock: Clock, job: Job) -> list[SpooledRow]:
    if form.utc:
        return [_whole_day(row, clock) if row[2] - row[1] == DAY else row for row in rows]
    placed: list[SpooledRow] = []
    seen: Counter[int] = Counter()
    instants = any(role.register == "reading" for role in form.roles)
    since = until = offset = 0
    for row in rows:
        if since < row[1] < row[2] < until:
            placed.append((row[0], row[1] - offset, row[2] - offset, *row[3:]))
            continue
        since, until, offset = clock.steady(row[1])
        start = clock.start(row[1], seen)
        if start is None and row[2] - row[1] >= DAY // 2:
            start = clock.utc(row[1])  # Some zones skip midnight.
        if start is None:
            if any(row[4:]) and not instants:
                job.problem(
                    at(form.place, row[0]),
                    "clocks skip this time; if the file keeps standard time all year, "
                    "give a fixed --time-zone, such as Etc/GMT+7 for Mountain time",
                )
        elif instants:
            placed.append((row[0], start, start, *row[3:]))
        elif (end := clock.end(row[2], start)) > start:
            placed.append((row[0], start, end, *row[3:]))
        else:
            job.problem(at(form.place, row[0]), "it does not end after it starts")
    return placed


def _whole_day(row: SpooledRow, clock: Clock) -> SpooledRow:
    """Some portals call every day 24 hours long."""
    wall = clock.wall(row[1])
    return row if wall % DAY else (*row[:2], clock.utc(wall + DAY), *row[3:])
