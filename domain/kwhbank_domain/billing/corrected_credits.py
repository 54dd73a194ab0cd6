"""The deadlines of bill credits that were corrected after a bill had carried them.

What that bill carried keeps its amount and its dates. Only what a correction added is still to be
met.
"""

from collections.abc import Sequence
from datetime import date, datetime

from msgspec.structs import replace

from kwhbank_domain.billing.credit_deadlines import credit_met_on
from kwhbank_domain.billing.history import History
from kwhbank_domain.units import Value, half_up

MOVED_DAYS = 10  # a read date that moves this far is still the same read


class Version(Value, frozen=True):
    """A credit from one facility, as it stood from `time` on."""

    start: date
    end: date
    wh: int
    time: datetime
    position: int
    period_end: date | None  # of the account's period that took it
    due_on: date
    withdrawn_at: int | None = None  # a position in the log


class Carried(Value, frozen=True):
    """The Wh of an earlier version that a bill was the first to carry."""

    version: Version
    wh: int
    met_on: date


def carried_earlier(
    earlier: Sequence[Version], current: Sequence[Version], history: History
) -> list[Carried]:
    """Of one facility's credits to an account, what bills carried before it was corrected."""
    in_order = sorted(earlier, key=lambda each: (each.time, each.position))
    met = [(each, _met_on(each, history)) for each in (*in_order, *current)]
    found: list[Carried] = []
    for index, (version, met_on) in enumerate(met[: len(in_order)]):
        later = (day for other, day in met[index + 1 :] if day and _share(version, other))
        if met_on and met_on < min(later, default=date.max):
            covered = sum(covering(version, found))
            if version.wh > covered:
                found.append(Carried(version, version.wh - covered, met_on))
    return found


def covering(version: Version, carried: Sequence[Carried]) -> list[int]:
    """The Wh that each of the earlier bills carried for a version's days."""
    shares = ((each, _share(each.version, version)) for each in carried)
    return [half_up(each.wh * days, _days(each.version)) for each, days in shares if days]


def _met_on(version: Version, history: History) -> date | None:
    if version.period_end is None:
        return None
    if version.withdrawn_at is not None:
        in_time = [bill for bill in history.entries if bill.position < version.withdrawn_at]
        history = replace(history, entries=in_time)
    return credit_met_on(version.period_end, version.time, version.position, history)


def _share(old: Version, new: Version) -> int:
    """How many of the old version's days count for the new one: all, if a read date only moved."""
    common = (min(old.end, new.end) - max(old.start, new.start)).days
    if common <= 0:
        return 0
    if max(abs(old.start - new.start), abs(old.end - new.end)).days <= MOVED_DAYS:
        return _days(old)
    return common if common > MOVED_DAYS or common in (_days(old), _days(new)) else 0


def _days(version: Version) -> int:
    return (version.end - version.start).days
