"""Tests of a read that serve both meters and facilities."""

from collections.abc import Iterator, Mapping
from decimal import Decimal

from kwhbank_domain import facts as f
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.holds import warn
from kwhbank_domain.outcomes import MessageWarning
from kwhbank_domain.units import plain

Read = f.MeterRead | f.FacilityRead
LONGEST_USUAL_DAYS = 380  # a yearly read may run late; a month with the wrong year is longer


def beyond_capacity(
    message: f.Message, read: Read, figures: Mapping[str, Decimal | None], kw: Decimal
) -> Iterator[MessageWarning]:
    """`figures` are kWh that came from a system, which cannot beat full power day and night."""
    hours = (read.end - read.start).days * 24
    for verb, kwh in figures.items():
        if kwh is not None and kwh > kw * hours:
            detail = (
                f"{plain(kwh):,} kWh {verb} is more than a {plain(kw):,} kW system can make in "
                f"{hours:,} hours, which is {plain(kw * hours):,} kWh"
            )
            yield warn(message, Code.IMPLAUSIBLE_READ, detail)


def over_a_year(message: f.Message, read: Read) -> Iterator[MessageWarning]:
    if (days := (read.end - read.start).days) > LONGEST_USUAL_DAYS:
        detail = f"{read.start} to {read.end} is {days:,} days: check the years"
        yield warn(message, Code.UNUSUAL_READ, detail)
