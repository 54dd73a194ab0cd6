"""Warnings on meter reads that settle, but are hard to believe."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from kwhbank_domain import facts as f
from kwhbank_domain.account.terms import Terms
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.holds import warn
from kwhbank_domain.messages.plausibility import beyond_capacity, over_a_year
from kwhbank_domain.outcomes import MessageWarning
from kwhbank_domain.units import plain

TIMES_AVERAGE_USE = 10  # well above a hard winter, and below the usual meter multipliers


def read_warnings(messages: Sequence[f.Message], terms: Terms) -> Iterator[MessageWarning]:
    for message in messages:
        if not isinstance(read := message.data, f.MeterRead):
            continue
        # A change counts from the next period, but a larger system may have run before that.
        profiles = terms.particulars.during(read.start, read.end)
        if sizes := [each.system.kw for each in profiles if each.system]:
            figures = {"received": read.received_kwh, "produced": read.produced_kwh}
            yield from beyond_capacity(message, read, figures, max(sizes))
        if uses := [each.average_annual_kwh for each in profiles if each.average_annual_kwh]:
            yield from _far_above_average(message, read, max(uses))
        yield from over_a_year(message, read)


def _far_above_average(
    message: f.Message, read: f.MeterRead, annual_kwh: Decimal
) -> Iterator[MessageWarning]:
    days = max(30, (read.end - read.start).days)
    if read.delivered_kwh * 365 > annual_kwh * days * TIMES_AVERAGE_USE:
        detail = (
            f"{plain(read.delivered_kwh):,} kWh delivered is over {TIMES_AVERAGE_USE} times the "
            f"usual, for an account that uses {plain(annual_kwh):,} kWh a year"
        )
        yield warn(message, Code.UNUSUAL_READ, detail)
