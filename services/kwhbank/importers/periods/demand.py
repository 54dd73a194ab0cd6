"""A billing period's demand, as the average kW of its highest interval of delivered energy."""

from collections.abc import Sequence

from kwhbank.importers.cells.dates import HOUR
from kwhbank.importers.job import Job
from kwhbank.importers.periods.clocks import Clock
from kwhbank.importers.periods.rate_hours import PeriodHours, period_of
from kwhbank.importers.periods.spans import Span
from kwhbank.importers.stops import Refusal
from kwhbank_domain.tariff.rates import UNTIMED


def highest_demand(
    delivered: Sequence[Span], clock: Clock, hours: PeriodHours | None
) -> dict[str, int]:
    """The energy of an hour at that kW, by demand period, and with no period for any time."""
    highest = dict.fromkeys([UNTIMED, *(hours.periods if hours else ())], 0)
    for span in delivered:
        if span.end - span.start > HOUR:
            raise Refusal("an interval of over an hour cannot give a demand", line=span.line)
        demand = (span.energy or 0) * HOUR // (span.end - span.start)
        for period in (UNTIMED, period_of(span, clock, hours)) if hours else (UNTIMED,):
            if period in highest:
                highest[period] = max(highest[period], demand)
    return highest


def note_no_demand(schedule: str, place: str, job: Job) -> None:
    job.note(
        place,
        f"rate {schedule} charges for demand, and these reads have none; give --assume "
        "interval-demand if the rate measures it over one of this file's intervals",
    )
