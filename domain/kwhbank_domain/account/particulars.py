"""An account's particulars over time: its tariff, year, class, use, system and waiver."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal

from kwhbank_domain import facts as f
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.holds import breach, hold, unknown_tariff
from kwhbank_domain.outcomes import Hold, TariffVersion
from kwhbank_domain.tariff.limits import Profile, breaches
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.rules import Tariff
from kwhbank_domain.units import Value


class DatedParticulars(Value, frozen=True):
    """In force for the periods that start on or after `start`."""

    start: date
    tariff: str
    profile: Profile
    time: datetime  # of the message that set them
    year_starts: str | None


class Particulars(Value, frozen=True):
    dated: list[DatedParticulars]  # in order of date
    reference: Reference

    def on(self, period_start: date) -> DatedParticulars:
        if (latest := self.dated[-1]).start <= period_start:
            return latest
        earlier = (each for each in reversed(self.dated) if each.start <= period_start)
        return next(earlier, self.dated[0])

    def during(self, start: date, end: date) -> list[Profile]:
        """The profile in force at `start`, and any that is dated before `end`."""
        later = [each.profile for each in self.dated if start < each.start < end]
        return [self.on(start).profile, *later]

    def tariff_version(self, day: date, period_start: date | None = None) -> TariffVersion:
        """The version in force on `day`, of the tariff that the account had at `period_start`."""
        return self.reference.tariff(self.on(period_start or day).tariff, day)


def particulars_of(
    opening: f.AccountOpened,
    opened_at: datetime,
    messages: Sequence[f.Message],
    reference: Reference,
) -> tuple[Particulars, list[Hold]]:
    """Apply the changes in order of date, and hold those that break a limit."""
    first = opening.start, opening.tariff, opening_profile(opening), opened_at, opening.year_starts
    dated = [DatedParticulars(*first)]
    if not messages:
        return Particulars(dated, reference), []
    changes = [(m.data, m) for m in messages if isinstance(m.data, f.AccountChanged)]
    waived = opening.system if opening.waiver else None
    holds = []
    for change, message in sorted(changes, key=lambda each: each[0].start):
        start, profile = max(change.start, opening.start), _changed(dated[-1].profile, change)
        waived = profile.system if change.waiver else waived
        tariff = change.tariff or dated[-1].tariff
        year_starts = change.year_starts or dated[-1].year_starts
        after = DatedParticulars(start, tariff, profile, message.time, year_starts)
        if refusal := _refuse_change(message, change, after, waived, reference):
            holds.append(refusal)
        else:
            dated.append(after)
    return Particulars(dated, reference), holds


def average_use_needed(message: f.Message, tariff: Tariff, use_kwh: Decimal | None) -> Hold | None:
    if tariff.cap is None or use_kwh is not None:
        return None
    detail = "average_annual_kwh is needed, since it caps the bank"
    return hold(message, Code.AVERAGE_USE_NEEDED, detail, tariff.cap.clause)


def year_not_offered(message: f.Message, tariff: Tariff, year_starts: str | None) -> Hold | None:
    rule = tariff.year_end
    if year_starts is None or rule.allows(year_starts):
        return None
    days = " or ".join(dict.fromkeys([rule.usual_start, *rule.year_starts]))
    detail = f"under tariff {tariff.id} the year starts on {days}, not {year_starts}"
    return hold(message, Code.YEAR_NOT_OFFERED, detail, rule.clause)


def _refuse_change(
    message: f.Message,
    change: f.AccountChanged,
    after: DatedParticulars,
    waived: f.System | None,
    reference: Reference,
) -> Hold | None:
    if after.tariff not in reference.tariffs:
        return unknown_tariff(message, after.tariff)
    tariff, profile = reference.tariff(after.tariff, after.start).tariff, after.profile
    if change.tariff and (
        needed := average_use_needed(message, tariff, profile.average_annual_kwh)
    ):
        return needed
    if not_offered := year_not_offered(message, tariff, change.year_starts):
        return not_offered
    if _covered(profile.system, waived) or not (broken := breaches(tariff, profile)):
        return None
    return breach(message, broken)


def opening_profile(opening: f.AccountOpened) -> Profile:
    return Profile(
        opening.customer_class, opening.average_annual_kwh, opening.system, opening.waiver
    )


def _changed(profile: Profile, change: f.AccountChanged) -> Profile:
    use = change.average_annual_kwh
    return Profile(
        change.customer_class or profile.customer_class,
        profile.average_annual_kwh if use is None else use,
        change.system or profile.system,
        change.waiver or profile.waiver,
    )


def _covered(system: f.System | None, waived: f.System | None) -> bool:
    """A waiver covers the system that it was given for, and no larger."""
    if system is None or waived is None:
        return False
    within = system.kw <= waived.kw and (system.annual_kwh or 0) <= (waived.annual_kwh or 0)
    return within and system.source == waived.source
