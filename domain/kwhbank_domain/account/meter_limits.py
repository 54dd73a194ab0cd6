"""A change of tariff must keep to the new tariff's limit on additional meters."""

from collections.abc import Sequence
from datetime import date

from kwhbank_domain import facts as f
from kwhbank_domain.account.meters import ServicePoint
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.holds import hold, listed
from kwhbank_domain.outcomes import Hold
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.rules import Tariff


def change_with_too_many_meters(
    messages: Sequence[f.Message],
    held: Sequence[Hold],
    points: Sequence[ServicePoint],
    reference: Reference,
) -> Hold | None:
    """The hold on the earliest such change, of those that are not `held` already."""
    skipped = {each.ref for each in held}
    changes = [(m.data, m) for m in messages if isinstance(m.data, f.AccountChanged)]
    for change, message in sorted(changes, key=lambda each: each[0].start):
        if change.tariff and not change.waiver and message.ref not in skipped:
            meters = _brought_along(points, change.start, messages)
            tariff = reference.tariff(change.tariff, change.start).tariff
            if meters and (refusal := _refusal(message, change.start, meters, tariff)):
                return refusal
    return None


def _brought_along(
    points: Sequence[ServicePoint], day: date, messages: Sequence[f.Message]
) -> list[str]:
    """The additional meters that joined before a day, without a waiver, and still serve on it."""
    waived = {m.data.meter for m in messages if isinstance(m.data, f.MeterAdded) and m.data.waiver}
    return [
        point.meter_on(day)
        for point in points[1:]
        if (first := point.installations[0]).start < day
        and point.serves(day)
        and first.meter not in waived
    ]


def _refusal(message: f.Message, day: date, meters: list[str], tariff: Tariff) -> Hold | None:
    found = f"on {day} the account has {listed(meters)}"
    if one_location := tariff.limits.one_location:
        detail = f"tariff {tariff.id} takes no additional meter, and {found}"
        return hold(message, Code.ONE_LOCATION, detail, one_location.clause)
    if (
        (rule := tariff.aggregation)
        and rule.max_meters is not None
        and len(meters) > rule.max_meters
    ):
        detail = f"tariff {tariff.id} limits additional meters to {rule.max_meters}, and {found}"
        return hold(message, Code.TOO_MANY_METERS, detail, rule.clause)
    return None
