"""Warn of a read that lacks a demand which its rate charges for. It is priced at zero demand."""

from collections.abc import Iterator, Sequence

from kwhbank_domain import facts as f
from kwhbank_domain.account.meters import ServicePoint
from kwhbank_domain.account.proration import pricing_of
from kwhbank_domain.account.usage import demand_of
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.holds import warn
from kwhbank_domain.outcomes import MessageWarning
from kwhbank_domain.tariff.rates import UNTIMED
from kwhbank_domain.tariff.reference import Reference


def missing_demand(
    messages: Sequence[f.Message], points: Sequence[ServicePoint], reference: Reference
) -> Iterator[MessageWarning]:
    for point in points:
        if reference.charge_demand.isdisjoint([name for _, name in point.schedules]):
            continue
        meters = {installation.meter for installation in point.installations}
        for message in messages:
            if isinstance(read := message.data, f.MeterRead) and read.meter in meters:
                yield from _warnings(message, read, point, reference)


def _warnings(
    message: f.Message, read: f.MeterRead, point: ServicePoint, reference: Reference
) -> Iterator[MessageWarning]:
    pricing = pricing_of(point, read.start, read.end, reference)
    lacking = {
        period: part.rate.schedule
        for part in pricing.parts
        for period in part.rate.demand_periods
        if period not in demand_of(read)
    }
    for period, schedule in lacking.items():
        field = "demand_kw" if period == UNTIMED else f"period_demand_kw for {period}"
        detail = f"it has no {field}, which rate {schedule} charges for, so that is priced at 0 kW"
        yield warn(message, Code.UNUSUAL_READ, detail)
