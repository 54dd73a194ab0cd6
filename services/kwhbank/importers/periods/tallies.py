"""Adds up a meter's flows by billing period."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import pairwise
from operator import attrgetter

from kwhbank.importers.cells.dates import HOUR, date_of, seconds_of
from kwhbank.importers.job import Job
from kwhbank.importers.periods.clocks import Clock
from kwhbank.importers.periods.demand import highest_demand, note_no_demand
from kwhbank.importers.periods.flows import UNSTATED_EXPORT, Flows
from kwhbank.importers.periods.rate_hours import MeterRates, PeriodHours, period_of
from kwhbank.importers.periods.spans import Span
from kwhbank.importers.stops import Refusal
from kwhbank_domain.tariff.hours import Schedule

DIRECTIONS = ("delivered", "received")
_IS_ESTIMATE = attrgetter("estimated")
_START = attrgetter("start")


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
    thinnest: str = ""  # The direction whose intervals fill the least.
    first: int = 0
    last: int = 0
    last_day: date | None = None
    at_edge: bool = False  # All that is missing lies before or after the download.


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


def interval_tallies(
    flows: Flows, clock: Clock, cuts: set[date], rates: MeterRates, job: Job
) -> Iterator[Tally]:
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
        tally = Tally(start, end, present[0][0].file, begins=begins, first=ends, last=begins)
        tally.seconds = tally.filled = ends - begins
        hours = job.schedule or rates.energy_hours(start, end)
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
                tally.first = min(tally.first, inside[0].start)
                tally.last = max(tally.last, inside[-1].end)
                tally.estimated = tally.estimated or any(map(_IS_ESTIMATE, inside))
            if hours and kind in DIRECTIONS and not any(period for _, period in flows):
                sums = _by_period(inside, clock, hours)
                tally.energy |= {(kind, name): energy for name, energy in sums.items()}
            else:
                tally.energy[kind, period] = sum([span.energy or 0 for span in inside])
        tally.last_day = date_of(clock.wall(tally.last))
        tally.at_edge = tally.filled == min(ends, last) - max(begins, first)
        _add_demand(tally, flows, clock, rates, job)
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


def _by_period(spans: list[Span], clock: Clock, hours: Schedule | PeriodHours) -> dict[str, int]:
    sums = dict.fromkeys(hours.periods, 0)
    for span in spans:
        if span.energy:
            period = period_of(span, clock, hours)
            sums[period] = sums.get(period, 0) + span.energy
    return sums


def _add_demand(tally: Tally, flows: Flows, clock: Clock, rates: MeterRates, job: Job) -> None:
    if not (schedule := rates.charging_demand(tally.start, tally.end)):
        return
    if "interval-demand" not in job.choices.assume:
        note_no_demand(schedule, tally.place, job)
        return
    if ("delivered", "") not in flows:
        raise Refusal("demand needs one column of delivered energy, not one for each period")
    delivered = _within(flows["delivered", ""], tally.begins, tally.begins + tally.seconds, job)
    highest = highest_demand(delivered, clock, rates.demand_hours(tally.start, tally.end))
    tally.energy |= {("demand", period): kw for period, kw in highest.items()}
