"""Adds up a meter's flows by billing period."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from itertools import pairwise
from operator import attrgetter

from kwhbank.importers.cells.dates import HOUR, date_of, seconds_of
from kwhbank.importers.job import Job
from kwhbank.importers.periods.clocks import Clock
from kwhbank.importers.periods.flows import UNSTATED_EXPORT, Flows
from kwhbank.importers.periods.spans import Span
from kwhbank.importers.periods.time_of_use import Schedule
from kwhbank.importers.stops import Refusal

DIRECTIONS = ("delivered", "received")
_IS_ESTIMATE = attrgetter("estimated")
_START = attrgetter("start")
_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001 (of the clock on the wall)


@dataclass
class Tally:
    """One meter's energy in one period, by kind and time-of-use period, not yet rounded."""

    start: date
    end: date
    place: str
    energy: dict[tuple[str, str], int] = field(default_factory=dict)
    estimated: bool = False
    register: bool = False
    # Of intervals: the period's start and length, how much of it they fill, and where they lie.
    begins: int = 0
    seconds: int = 0
    filled: int = 0
    thinnest: str = ""
    first: int = 0
    last: int = 0
    last_day: date | None = None
    at_edge: bool = False


def billing_tallies(flows: Flows, clock: Clock, utc: bool, job: Job) -> Iterator[Tally]:
    """Each span is a period of its own."""
    rows: dict[tuple[date, date], dict[tuple[str, str], Span]] = defaultdict(dict)
    # A feed that ignores daylight time has its midnights at 23:00.
    grace = HOUR if utc else 0
    for key, spans in flows.items():
        for span in spans:
            start, end = (date_of(clock.wall(time) + grace) for time in span.times)
            rows[start, end][key] = span
    for (start, end), found in sorted(rows.items()):
        if any(span.energy is None for span in found.values()):
            continue
        place = next(span.place for span in found.values())
        periods = {period for kind, period in found if kind in DIRECTIONS}
        wanted = {(kind, period) for kind in DIRECTIONS for period in periods - {""} or {""}}
        if missing := sorted(wanted - found.keys()):
            what = " ".join(reversed(missing[0])).strip()
            job.problem(place, f"nothing gives the {what} energy of {start} to {end}")
        elif job.schedule and not any(periods):
            job.problem(place, "--time-of-use needs intervals, or a column for each period")
        else:
            energy = {key: span.energy or 0 for key, span in found.items()}
            yield Tally(start, end, place, energy, any(span.estimated for span in found.values()))


def interval_tallies(flows: Flows, clock: Clock, cuts: set[date], job: Job) -> Iterator[Tally]:
    """`cuts` are dates that end a period out of cycle, such as the day an account opens."""
    flows = {key: spans for key, spans in flows.items() if key[0] != "demand"}
    if not (present := [spans for spans in flows.values() if spans]):
        return
    first, last = min(spans[0].start for spans in present), max(spans[-1].end for spans in present)
    days = _boundaries(date_of(clock.wall(first)), date_of(clock.wall(last - 1)), cuts, job)
    for start, end in pairwise(days):
        begins, ends = clock.utc(seconds_of(start)), clock.utc(seconds_of(end))
        if ends <= first or begins >= last:
            continue
        tally = Tally(
            start, end, present[0][0].file, seconds=ends - begins, first=ends, last=begins
        )
        tally.begins, tally.filled = begins, tally.seconds
        for (kind, period), spans in flows.items():
            inside = _within(spans, begins, ends, job)
            filled = sum([span.end - span.start for span in inside])
            if kind in DIRECTIONS:
                if filled < tally.filled:
                    tally.filled, tally.thinnest = filled, kind
            elif not inside or (kind != UNSTATED_EXPORT and filled < tally.seconds):
                continue  # Production is optional, but must be whole.
            if inside and kind in DIRECTIONS:
                tally.place = inside[0].file
                tally.first, tally.last = (
                    min(tally.first, inside[0].start),
                    max(tally.last, inside[-1].end),
                )
                tally.estimated = tally.estimated or any(map(_IS_ESTIMATE, inside))
            if job.schedule and kind in DIRECTIONS and not any(period for _, period in flows):
                sums = _by_period(inside, clock, job.schedule)
                tally.energy |= {(kind, name): sums[name] for name in job.schedule.periods}
            else:
                tally.energy[kind, period] = sum([span.energy or 0 for span in inside])
        tally.last_day = date_of(clock.wall(tally.last))
        tally.at_edge = tally.filled == min(ends, last) - max(begins, first)
        yield tally


def _boundaries(first: date, last: date, cuts: set[date], job: Job) -> list[date]:
    days = set(cuts)
    for month in range(first.year * 12 + first.month - 2, last.year * 12 + last.month + 1):
        following = date((month + 1) // 12, (month + 1) % 12 + 1, 1)
        month_end = following - timedelta(1)
        days.add(month_end.replace(day=min(job.choices.cycle_day, month_end.day)))
    return sorted(days)


def _within(spans: list[Span], begins: int, ends: int, job: Job) -> list[Span]:
    inside = spans[bisect_left(spans, begins, key=_START) : bisect_left(spans, ends, key=_START)]
    if inside and inside[-1].end > ends and (span := inside.pop()).energy is not None:
        job.problem(
            span.place,
            "it runs from one billing period into the next; is --time-zone right?",
        )
    return [span for span in inside if span.energy is not None]


def _by_period(spans: list[Span], clock: Clock, schedule: Schedule) -> Counter[str]:
    sums: Counter[str] = Counter()
    for span in spans:
        if span.energy:
            local = _EPOCH + timedelta(seconds=clock.wall(span.start))
            if not (period := schedule.period(local, (span.end - span.start) // 60)):
                cause = "an interval lies in more than one time-of-use period"
                raise Refusal(cause, line=span.line)
            sums[period] += span.energy
    return sums
