"""Which meters serve an account on which days, and on which rate schedule."""

from collections.abc import Sequence
from datetime import date, timedelta

from msgspec.structs import replace

from kwhbank_domain import facts as f
from kwhbank_domain.account.particulars import Particulars
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.holds import hold, listed
from kwhbank_domain.messages.ruling import rank
from kwhbank_domain.outcomes import Hold
from kwhbank_domain.tariff.rules import Aggregation, Tariff
from kwhbank_domain.units import Value

FULL_PERIOD = timedelta(days=28)  # an old meter's last read of this length can end the period
LONGEST_CYCLE = timedelta(days=35)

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
    rank: int | None = None

    def schedule(self, day: date) -> str:
        for start, schedule in reversed(self.schedules):
            if start <= day:
                return schedule
        return self.schedules[0][1]

    def has(self, meter: str) -> bool:
        return any(each.meter == meter for each in self.installations)

    def serves(self, day: date) -> bool:
        return self.installations[0].start <= day < self.installations[-1].end

    def meter_on(self, day: date) -> str:
        installed = [each for each in self.installations if each.start <= day]
        return (installed or self.installations)[-1].meter


def points_of(
    opening: f.AccountOpened, changes: Sequence[f.Message], particulars: Particulars
) -> tuple[list[ServicePoint], list[Hold]]:
    """The points in the order in which they take credits, and the changes that are held."""
    if not changes:
        return [_point(opening)], []
    facts = [each.data for each in changes]
    replaced = {(it.new_meter, it.on): it.meter for it in facts if isinstance(it, f.MeterReplaced)}
    removals = {(it.meter, it.on) for it in facts if isinstance(it, f.MeterRemoved)}
    meters = _Meters(opening, particulars, removals)
    in_order = sorted(changes, key=lambda each: _in_order(each, replaced))
    holds = [held for message in in_order if (held := meters.change(message))]
    designated, *additional = meters.points
    return [designated, *sorted(additional, key=_by_rank)], holds


class _Meters:
    """An account's points, as one change after another leaves them."""

    def __init__(
        self, opening: f.AccountOpened, particulars: Particulars, removals: set[tuple[str, date]]
    ) -> None:
        self.points = [_point(opening)]
        self._places = {opening.meter: 0}  # each meter's index in `points`
        self._opening, self._particulars, self._removals = opening, particulars, removals

    def change(self, message: f.Message) -> Hold | None:
        """Make a change, or say why it is held."""
        change = message.data
        if not isinstance(change, MeterChange):
            raise TypeError(f"{message.type} does not concern meters")
        if isinstance(change, f.MeterAdded):
            return self._add(message, change)
        if change.meter not in self._places:
            return hold(message, Code.UNKNOWN_METER, f"meter {change.meter} is not on the account")
        place = self._places[change.meter]
        if isinstance(change, f.RateChanged):
            self.points[place] = _after_rate_change(self.points[place], change)
            return None
        if refusal := self._refuse_exit(message, change, place):
            return refusal
        self.points[place] = _after_exit(self.points[place], change)
        self._places[self.points[place].installations[-1].meter] = place
        return None

    def _add(self, message: f.Message, added: f.MeterAdded) -> Hold | None:
        if added.meter in self._places:
            return _in_use(message, added.meter)
        if added.start < self._opening.start:
            return hold(message, Code.BEFORE_START, f"the account starts on {self._opening.start}")
        tariff = self._particulars.tariff_version(added.start).tariff
        if not added.waiver and (refusal := self._refuse_aggregation(message, added, tariff)):
            return refusal
        self._places[added.meter] = len(self.points)
        self.points.append(replace(_point(added), rank=added.rank))
        return None

    def _refuse_aggregation(
        self, message: f.Message, added: f.MeterAdded, tariff: Tariff
    ) -> Hold | None:
        if one_location := tariff.limits.one_location:
            detail = "this tariff offsets use at one location only"
            return hold(message, Code.ONE_LOCATION, detail, one_location.clause)
        if (rule := tariff.aggregation) is None:
            return None
        staying = self._additional_meters_after(added.start)
        if rule.max_meters is not None and len(staying) >= rule.max_meters:
            detail = (
                f"this tariff limits additional meters to {rule.max_meters}, and on {added.start} "
                f"the account has {listed(staying)}"
            )
            return hold(message, Code.TOO_MANY_METERS, detail, rule.clause)
        return _short_notice(message, added, rule)

    def _additional_meters_after(self, day: date) -> list[str]:
        """A day's additions come before its removals, so those are looked up."""
        serving = (each.meter_on(day) for each in self.points[1:] if each.serves(day))
        return [meter for meter in serving if (meter, day) not in self._removals]

    def _refuse_exit(
        self, message: f.Message, change: f.MeterReplaced | f.MeterRemoved, place: int
    ) -> Hold | None:
        last = self.points[place].installations[-1]
        if last.meter != change.meter or not last.start <= change.on < last.end:
            detail = f"meter {change.meter} is not in service on {change.on}"
            return hold(message, Code.UNKNOWN_METER, detail)
        if isinstance(change, f.MeterRemoved) and place == 0:
            detail = "the designated meter can be replaced, not removed"
            return hold(message, Code.DESIGNATED_METER, detail)
        if isinstance(change, f.MeterReplaced) and change.new_meter in self._places:
            return _in_use(message, change.new_meter)
        return None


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


def _by_rank(point: ServicePoint) -> tuple[bool, int, str]:
    """Ranked meters first, then by the id that each had when it was added."""
    return point.rank is None, point.rank or 0, point.installations[0].meter


def _in_use(message: f.Message, meter: str) -> Hold:
    return hold(message, Code.METER_IN_USE, f"meter {meter} has already served this account")


def _short_notice(message: f.Message, added: f.MeterAdded, rule: Aggregation) -> Hold | None:
    if not rule.notice_days:
        return None
    notice = f"an additional meter needs {rule.notice_days} days' notice"
    if added.requested_on is None:
        detail = f"{notice}, and requested_on is missing"
    elif added.start < (earliest := added.requested_on + timedelta(rule.notice_days)):
        detail = f"{notice}: it can start on {earliest}"
    else:
        return None
    return hold(message, Code.NOTICE_TOO_SHORT, detail, rule.clause)


def _after_rate_change(point: ServicePoint, change: f.RateChanged) -> ServicePoint:
    since = max(change.start, point.installations[0].start)
    return replace(point, schedules=(*point.schedules, (since, change.rate_schedule)))


def _after_exit(point: ServicePoint, change: f.MeterReplaced | f.MeterRemoved) -> ServicePoint:
    *earlier, last = point.installations
    if isinstance(change, f.MeterRemoved):
        return replace(point, installations=(*earlier, replace(last, end=change.on)))
    old = replace(last, end=change.on, ends_period=change.ends_period)
    return replace(
        point, installations=(*earlier, old, MeterInstallation(change.new_meter, change.on))
    )
