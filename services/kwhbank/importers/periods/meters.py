"""From the spooled rows of one meter, in however many files, to its periods."""

from collections import defaultdict
from datetime import date
from itertools import permutations

from kwhbank.importers.job import Job
from kwhbank.importers.periods.channels import Channel, channels_of, is_billing
from kwhbank.importers.periods.clocks import Clock, clock_of, clock_shown_by
from kwhbank.importers.periods.duplicate_channels import without_duplicates
from kwhbank.importers.periods.flows import flows_of
from kwhbank.importers.periods.rate_hours import MeterRates
from kwhbank.importers.periods.tallies import Tally, billing_tallies, interval_tallies
from kwhbank.importers.periods.timeline import completed, in_utc, stamp_of
from kwhbank.importers.spool import Row, Series, Spool
from kwhbank.importers.stops import Refusal, Remedy


def tallies_of(
    meter: list[Series], cuts: set[date], rates: MeterRates, spool: Spool, job: Job
) -> list[Tally]:
    loaded = _with_lone_readings_joined(_newest({series: spool.rows(series) for series in meter}))
    loaded = {s: completed(rows, s.layout, job) for s, rows in loaded.items() if rows}
    loaded = {series: rows for series, rows in loaded.items() if rows}
    if not loaded:
        return []
    clock = _clock(loaded, job)
    files: dict[str, list[Channel]] = {}
    for series in list(loaded):
        layout = series.layout
        rows = in_utc(loaded.pop(series), layout, clock, job)
        files.setdefault(layout.place, []).extend(channels_of(rows, layout, series.section, job))
        if layout.unitless:
            job.note(layout.place, "energy with no unit is taken as kWh")
    _check_two_readings([channel for channels in files.values() for channel in channels])
    chosen = [without_duplicates(channels, job) for channels in files.values()]
    _name_export_file(chosen, job)
    billing = [channels for channels in chosen if is_billing(channels)]
    intervals = [channels for channels in chosen if not any(channels is b for b in billing)]
    utc = any(series.layout.utc for series in meter)
    tallies = list(billing_tallies(flows_of(billing, job), clock, utc, job))
    for tally in tallies:
        tally.register = any(channel.register for channel in billing[0])
    return tallies + list(interval_tallies(flows_of(intervals, job), clock, cuts, rates, job))


def _newest(loaded: dict[Series, list[Row]]) -> dict[Series, list[Row]]:
    """Of the records that give one interval of one channel, only the last made stands."""
    revised = {series: rows for series, rows in loaded.items() if series.layout.revised}
    newest: dict[tuple[int, int, int], int] = {}
    for series, rows in revised.items():
        for row in rows:
            key = series.section, row.start, row.end
            newest[key] = max(newest.get(key, 0), row.values[-1] or 0)
    for series, rows in revised.items():
        loaded[series] = [
            Row(row.line, row.start, row.end, row.estimated, row.values[:-1])
            for row in rows
            if row.values[-1] == newest[series.section, row.start, row.end]
        ]
    return loaded


def _with_lone_readings_joined(loaded: dict[Series, list[Row]]) -> dict[Series, list[Row]]:
    """Where a file has one reading of a register, the one before is in another file."""
    registers: dict[object, list[Series]] = defaultdict(list)
    for series in loaded:
        layout = series.layout
        if any(role.register == "reading" for role in layout.roles):
            registers[layout.roles, layout.multiplier, layout.utc, layout.scale].append(series)
    for alike in registers.values():
        if any(len(loaded[series]) == 1 for series in alike):
            rows = [row for series in alike for row in loaded.pop(series)]
            loaded[alike[0]] = sorted(rows, key=stamp_of)
    return loaded


def _check_two_readings(channels: list[Channel]) -> None:
    registers = [channel.name for channel in channels if channel.register]
    if registers and not any(channel.spans for channel in channels):
        raise Refusal(
            f'"{registers[0]}" has one reading of this meter, and energy is the difference of two; '
            "import it in one command with the file of the reading before, or add columns of "
            "previous readings"
        )


def _name_export_file(files: list[list[Channel]], job: Job) -> None:
    """Some portals give two files of "usage" for the same times: one above zero, one below."""
    usage = [channels[0] for channels in files if [c.kind for c in channels] == ["usage"]]
    if len(usage) != 2:
        return
    for drawn, sent in permutations(usage):
        if (
            [span.times for span in drawn.spans] == [span.times for span in sent.spans]
            and all((span.energy or 0) >= 0 for span in drawn.spans)
            and all((span.energy or 0) <= 0 for span in sent.spans)
            and any(span.energy for span in sent.spans)
        ):
            sent.kind = "received"
            job.note(sent.layout.place, f"it is taken as the export side of {drawn.layout.place}")


def _clock(loaded: dict[Series, list[Row]], job: Job) -> Clock:
    starts = [[row.start for row in rows] for rows in loaded.values()]
    first, last = min(map(min, starts)), max(map(max, starts))
    layouts = {series.layout for series in loaded}
    zones = {layout.zone for layout in layouts if layout.utc}
    if zone := job.zone or (zones.copy().pop() if len(zones) == 1 else None):
        return clock_of(zone, first, last)
    if zones:
        raise Refusal(
            "its times are UTC, and it does not say where the meter is, such as America/Denver",
            Remedy("time-zone", asks_for="ZONE"),
        )
    return (
        Clock()
        if all(layout.billing for layout in layouts)
        else clock_shown_by(starts, first, last)
    )
