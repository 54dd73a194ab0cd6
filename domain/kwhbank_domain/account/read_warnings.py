"""Warnings on meter reads that settle, but are hard to believe."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from kwhbank_domain import facts as f
from kwhbank_domain.account.terms import Terms
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.holds import warn
from kwhbank_domain.messages.plausibility import beyond_capacity, over_a_year
from kwhbank_domain.outcomes import MessageWarning
from kwhbank_domain.tariff.limits import Profile
from kwhbank_domain.units import plain

TIMES_AVERAGE_USE = 10  # well above a hard winter, and below the usual meter multipliers


def read_warnings(messages: Sequence[f.Message], terms: Terms) -> Iterator[MessageWarning]:
    for message in messages:
        if not isinstance(read := message.data, f.MeterRead):
            continue
        kw, annual_kwh = _largest(terms.particulars.during(read.start, read.end))
        if kw is not None:
            figures = {"received": read.received_kwh, "produced": read.produced_kwh}
            yield from beyond_capacity(message, read, figures, kw)
        if annual_kwh:
            yield from _far_above_average(message, read, annual_kwh)
        yield from over_a_year(message, read)


def _largest(profiles: Sequence[Profile]) -> tuple[Decimal | None, Decimal | None]:
    """The kW and the yearly use. A larger system may run before its first whole period."""
    if len(profiles) == 1:
        [only] = profiles
        return only.system.kw if only.system else None, only.average_annual_kwh
    sizes = [each.system.kw for each in profiles if each.system]
    uses = [each.average_annual_kwh for each in profiles if each.average_annual_kwh]
    return max(sizes, default=None), max(uses, default=None)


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
