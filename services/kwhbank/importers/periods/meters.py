"""From the spooled rows of one meter, in however many files, to its periods."""

from datetime import date

from kwhbank.importers.job import Job, Refusal
from kwhbank.importers.periods.channels import Channel, channels_of, is_billing
from kwhbank.importers.periods.clocks import Clock, clock_of, clock_shown_by
from kwhbank.importers.periods.duplicate_channels import without_duplicates
from kwhbank.importers.periods.flows import flows_of
from kwhbank.importers.periods.tallies import Tally, billing_tallies, interval_tallies
from kwhbank.importers.periods.timeline import completed, in_utc
from kwhbank.importers.spool import Row, Series, Spool


def tallies_of(meter: list[Series], cuts: set[date], spool: Spool, job: Job) -> list[Tally]:
    loaded = {series: completed(spool.rows(series), series.layout, job) for series in meter}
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
    chosen = [without_duplicates(channels, job) for channels in files.values()]
    billing = [channels for channels in chosen if is_billing(channels)]
    intervals = [channels for channels in chosen if not any(channels is b for b in billing)]
    utc = any(series.layout.utc for series in meter)
    tallies = list(billing_tallies(flows_of(billing, job), clock, utc, job))
    for tally in tallies:
        tally.register = any(channel.register for channel in billing[0])
    return tallies + list(interval_tallies(flows_of(intervals, job), clock, cuts, job))


def _clock(loaded: dict[Series, list[Row]], job: Job) -> Clock:
    starts = [[row.start for row in rows] for rows in loaded.values()]
    first, last = min(map(min, starts)), max(map(max, starts))
    layouts = {series.layout for series in loaded}
    zones = {layout.zone for layout in layouts if layout.utc}
    if zone := job.zone or (zones.copy().pop() if len(zones) == 1 else None):
        return clock_of(zone, first, last)
    if zones:
        raise Refusal(
            "its times are UTC, and it does not say where the meter is; "
            "give --time-zone, such as America/Denver"
        )
    return (
        Clock()
        if all(layout.billing for layout in layouts)
        else clock_shown_by(starts, first, last)
    )
