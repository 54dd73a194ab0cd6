"""An account's periods as `meter.read` messages."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from operator import attrgetter
from typing import Any

from kwhbank.importers.cells.numbers import KWH, WH
from kwhbank.importers.job import Job
from kwhbank.importers.messages.drafts import Coverage, Draft
from kwhbank.importers.messages.history import History
from kwhbank.importers.periods.flows import UNSTATED_EXPORT
from kwhbank.importers.periods.tallies import DIRECTIONS, Tally
from kwhbank.importers.stops import Refusal, Remedy
from kwhbank.importers.tables.columns import same_name
from kwhbank_domain.units import kwh_text

PARTIAL = Remedy("partial", when="a period with missing intervals should be recorded as it is")
_UNKNOWN_METER = "unknown"
_FIGURES = attrgetter("start", "end", "energy")


def by_meter(
    account: str, found: dict[str | None, list[Tally]], history: History, job: Job
) -> dict[str, list[Tally]]:
    """Each meter's periods in order. Those that name no meter are the designated one's."""
    meters: dict[str, list[Tally]] = defaultdict(list)
    for named, tallies in found.items():
        for tally in tallies:
            if meter := named or _designated(account, tally, history, job):
                meters[meter].append(tally)
    for tallies in meters.values():
        tallies.sort(key=lambda tally: (tally.start, tally.end))
    return meters


def read_drafts(account: str, meters: dict[str, list[Tally]], job: Job) -> Iterator[Draft]:
    for meter, tallies in meters.items():
        whole = [tally for tally in tallies if _is_kept(account, meter, tally, job)]
        for tally in _without_overlaps(whole, job):
            try:
                data = _data(meter, tally, job)
            except ValueError as error:
                job.problem(tally.place, str(error))
                continue
            subject, stated = f"account/{account}", _stated(data, tally)
            yield Draft(subject, "meter.read", data, tally.place, stated, None, _coverage(tally))


def _stated(data: dict[str, Any], tally: Tally) -> frozenset[str]:
    stated = {*data, "estimated"}
    if "time_of_use" in data:
        stated |= {f"time_of_use_{name}" for name in ("name", "delivered_kwh", "received_kwh")}
    if "period_demand_kw" in data:
        stated.add("period_demand_kw_name")
    if any(kind == UNSTATED_EXPORT for kind, _ in tally.energy):
        stated.remove("received_kwh")
    return frozenset(stated)


def _coverage(tally: Tally) -> Coverage | None:
    if tally.filled >= tally.seconds:
        return None
    seconds = tally.first - tally.begins, tally.last - tally.begins, tally.filled
    return Coverage(*(each // 60 for each in seconds))


def _designated(account: str, tally: Tally, history: History, job: Job) -> str | None:
    meter = history.designated_meter(tally.start)
    if meter != history.designated_meter(tally.end - timedelta(1)):
        job.problem(tally.place, "the meter was replaced in this period; add a Meter column")
        return None
    cause = f"it names no meter, and account {account} is not open"
    if meter is None and job.dry_run:
        job.note(tally.place.partition(", line")[0], f'{cause}: "{_UNKNOWN_METER}" stands in')
        return _UNKNOWN_METER
    if meter is None:
        raise Refusal(f"{cause}; import the account first", Remedy("meter", asks_for="ID"))
    return meter


def _is_kept(account: str, meter: str, tally: Tally, job: Job) -> bool:
    if tally.filled >= tally.seconds:
        return True
    hours = [
        f"{seconds / 3600:,.2f}".rstrip("0").rstrip(".")
        for seconds in (tally.filled, tally.seconds)
    ]
    coverage = (
        f"account {account}, meter {meter}, {tally.start} to {tally.end}: coverage is "
        f"{tally.filled * 1000 // tally.seconds / 10}% "
        f"({hours[0]} of {hours[1]} hours of {tally.thinnest} energy)"
    )
    if job.choices.partial:
        if tally.first < tally.last:
            job.note(tally.place, f"{coverage}; kept")
        return tally.first < tally.last
    # A download may well begin or end mid-period, but a hole inside it is a fault.
    if tally.at_edge:
        job.note(tally.place, f"{coverage}; left out, unless you give --partial")
        job.left_partial = True
    else:
        job.stop(tally.place, Refusal(coverage, PARTIAL))
    return False


def _without_overlaps(tallies: list[Tally], job: Job) -> list[Tally]:
    """A table of bills and a file of intervals can cover the same days."""
    kept: list[Tally] = []
    clashed, reach = False, date.min
    for tally in tallies:
        if tally.start >= reach:
            kept.append(tally)
            clashed = False
        elif clashed or _FIGURES(tally) != _FIGURES(kept[-1]):
            other = "another read" if clashed else kept.pop().place
            job.problem(
                tally.place, f"{tally.start} to {tally.end} overlaps {other}; both are left out"
            )
            clashed = True
        reach = max(reach, tally.end)
    return kept


def _data(meter: str, tally: Tally, job: Job) -> dict[str, Any]:
    data: dict[str, Any] = {"meter": meter, "start": str(tally.start), "end": str(tally.end)}
    named = [period for kind, period in tally.energy if period and kind != "demand"]
    periods = list(dict.fromkeys(named))
    if job.schedule:
        if unknown := [period for period in periods if period not in job.schedule.periods]:
            raise ValueError(f'the time-of-use schedule has no period "{unknown[0]}"')
        periods = list(job.schedule.periods)
    by_period: dict[str, dict[str, str]] = {period: {} for period in periods}
    for kind in DIRECTIONS:
        # Rounding the running total makes the periods add up to the rounded whole.
        total = 0
        for period in periods:
            before, total = total, total + tally.energy.get((kind, period), 0)
            by_period[period][f"{kind}_kwh"] = kwh_text(_wh(total) - _wh(before))
        stated = tally.energy.get((kind, ""), total)
        if periods and abs(stated - total) > len(periods) * KWH // 2:
            raise ValueError(f"its time-of-use periods do not add up to its {kind} energy")
        data[f"{kind}_kwh"] = kwh_text(_wh(total if periods else stated))
    if produced := [energy for key, energy in tally.energy.items() if key[0] == "produced"]:
        total = tally.energy.get(("produced", ""), sum(produced))
        data["produced_kwh"] = kwh_text(_wh(max(total, 0)))
    data |= _demand(tally)
    if tally.estimated:
        data["estimated"] = True
    return data | ({"time_of_use": by_period} if periods else {})


def _demand(tally: Tally) -> dict[str, Any]:
    """The highest demand at any time is never worked out from the periods: some may be missing."""
    by_period = {
        period: kwh_text(_wh(kw)) for (kind, period), kw in tally.energy.items() if kind == "demand"
    }
    at_any_time = {"demand_kw": by_period.pop("")} if "" in by_period else {}
    return at_any_time | ({"period_demand_kw": by_period} if by_period else {})


def with_rate_periods(draft: Draft, periods: list[str]) -> Draft:
    """A column "On-Peak kWh" is the rate schedule's `on-peak`, however that is spelt."""
    spelling = {same_name(period): period for period in periods}
    respelt = {}
    for field in ("time_of_use", "period_demand_kw"):
        found = draft.data.get(field, {})
        if found and all(same_name(period) in spelling for period in found):
            respelt[field] = {spelling[same_name(period)]: each for period, each in found.items()}
    return draft._replace(data=draft.data | respelt)


def _wh(energy: int) -> int:
    return (energy + WH // 2) // WH
