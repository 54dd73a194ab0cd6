"""Which meters serve an account on which days, and on which rate schedule."""

from collections.abc import Sequence
from datetime import date, timedelta

from msgspec.structs import replace

from kwhbank_domain import facts as f
from kwhbank_domain.account.particulars import Particulars
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.holds import hold
from kwhbank_domain.messages.ruling import rank
from kwhbank_domain.outcomes import Hold
from kwhbank_domain.tariff.rules import Tariff
from kwhbank_domain.units import Value

MeterChange = f.MeterAdded | f.MeterReplaced | f.MeterRemoved | f.RateChanged


class MeterInstallation(Value, frozen=True):
    """One physical meter's days of service."""

    meter: str
    start: date
    end: date = date.max
    ends_period: bool | None = None


class ServicePoint(Value, frozen=True):
    """A place that is metered. Across a swap, old and new meter count as one."""

    installations: tuple[MeterInstallation, ...]
    schedules: tuple[tuple[date, str], ...]

    def schedule(self, day: date) -> str:
        for start, schedule in reversed(self.schedules):
            if start <= day:
                return schedule
        return self.schedules[0][1]


def points_of(
    opening: f.AccountOpened, changes: Sequence[f.Message], particulars: Particulars
) -> tuple[list[ServicePoint], list[Hold]]:
    """The designated meter's point and then the additional ones, and the changes held."""
    points = [_point(opening)]
    if not changes:
        return points, []
    place = {opening.meter: 0}
    holds = []
    swaps = (each.data for each in changes if isinstance(each.data, f.MeterReplaced))
    replaced = {(swap.new_meter, swap.on): swap.meter for swap in swaps}
    for message in sorted(changes, key=lambda each: _in_order(each, replaced)):
        match change := message.data:
            case f.MeterAdded():
                tariff = particulars.tariff_version(change.start).tariff
                obstacle = _refuse_addition(change, opening, tariff, change.meter in place)
                if obstacle is None:
                    place[change.meter] = len(points)
                    points.append(_point(change))
            case f.RateChanged() | f.MeterReplaced() | f.MeterRemoved() if (
                change.meter not in place
            ):
                obstacle = Code.UNKNOWN_METER, f"meter {change.meter} is not on the account", None
            case f.RateChanged():
                obstacle, point = None, points[place[change.meter]]
                since = max(change.start, point.installations[0].start)
                schedules = (*point.schedules, (since, change.rate_schedule))
                points[place[change.meter]] = replace(point, schedules=schedules)
            case f.MeterReplaced() | f.MeterRemoved():
                index = place[change.meter]
                obstacle = _refuse_exit(change, points[index], index == 0, place)
                if obstacle is None:
                    points[index] = _after_exit(points[index], change)
                    place[points[index].installations[-1].meter] = index
        if obstacle:
            holds.append(hold(message, *obstacle))
    return points, holds


Obstacle = tuple[Code, str, str | None]


def _in_order(message: f.Message, replaced: dict[tuple[str, date], str]) -> tuple[object, ...]:
    """Meters come and go by date. Rate changes follow, since they may name any of them."""
    match change := message.data:
        case f.MeterAdded():
            return 0, change.start, 0, rank(message)
        case f.MeterReplaced() | f.MeterRemoved():
            meter, step = change.meter, 1
            while (meter, change.on) in replaced and step <= len(replaced):  # set on the same day
                meter, step = replaced[meter, change.on], step + 1
            return 0, change.on, step, rank(message)
        case f.RateChanged():
            return 1, change.start, 0, rank(message)
    raise TypeError(f"{message.type} does not concern meters")


def _point(fact: f.AccountOpened | f.MeterAdded) -> ServicePoint:
    return ServicePoint(
        (MeterInstallation(fact.meter, fact.start),), ((fact.start, fact.rate_schedule),)
    )


def _refuse_addition(
    added: f.MeterAdded, opening: f.AccountOpened, tariff: Tariff, known: bool
) -> Obstacle | None:
    if known:
        return Code.METER_IN_USE, f"meter {added.meter} has already served this account", None
    if added.start < opening.start:
        return Code.BEFORE_START, f"the account starts on {opening.start}", None
    if added.waiver:
        return None
    if rule := tariff.limits.one_location:
        return Code.ONE_LOCATION, "this tariff offsets use at one location only", rule.clause
    if (aggregation := tariff.aggregation) and aggregation.notice_days:
        notice = f"an additional meter needs {aggregation.notice_days} days' notice"
        if added.requested_on is None:
            return (
                Code.NOTICE_TOO_SHORT,
                f"{notice}, and requested_on is missing",
                aggregation.clause,
            )
        earliest = added.requested_on + timedelta(aggregation.notice_days)
        if added.start < earliest:
            return (
                Code.NOTICE_TOO_SHORT,
                f"{notice}: it can start on {earliest}",
                aggregation.clause,
            )
    return None


def _refuse_exit(
    change: f.MeterReplaced | f.MeterRemoved,
    point: ServicePoint,
    designated: bool,
    known: dict[str, int],
) -> Obstacle | None:
    installation = point.installations[-1]
    if installation.meter != change.meter or not installation.start <= change.on < installation.end:
        return Code.UNKNOWN_METER, f"meter {change.meter} is not in service on {change.on}", None
    if isinstance(change, f.MeterRemoved):
        if designated:
            return Code.DESIGNATED_METER, "the designated meter can be replaced, not removed", None
    elif change.new_meter in known:
        return Code.METER_IN_USE, f"meter {change.new_meter} has already served this account", None
    return None


def _after_exit(point: ServicePoint, change: f.MeterReplaced | f.MeterRemoved) -> ServicePoint:
    *earlier, last = point.installations
    if isinstance(change, f.MeterRemoved):
        return replace(point, installations=(*earlier, replace(last, end=change.on)))
    old = replace(last, end=change.on, ends_period=change.ends_period)
    return replace(
        point, installations=(*earlier, old, MeterInstallation(change.new_meter, change.on))
    )
