"""An account's terms of service: its opening, particulars, meters, elections and termination."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime

from kwhbank_domain import facts as f
from kwhbank_domain.account.meters import MeterChange, ServicePoint, points_of
from kwhbank_domain.outcomes import Hold, Size
from kwhbank_domain.reach import hold
from kwhbank_domain.tariff.limits import Finding, Profile, breaches
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.rules import Choice, Tariff
from kwhbank_domain.units import Value


class Ending(Value, frozen=True):
    end: date
    continues_as: str | None
    time: datetime


class Terms(Value, frozen=True):
    opening: f.AccountOpened
    profiles: list[tuple[date, Profile, datetime]]  # in order of date
    points: list[ServicePoint]
    elections: list[f.ElectionMade]  # in order of date
    ending: Ending | None

    @property
    def end(self) -> date:
        return self.ending.end if self.ending else date.max

    def profile(self, period_start: date) -> Profile:
        for start, profile, _ in reversed(self.profiles):
            if start <= period_start:
                return profile
        return self.profiles[0][1]

    def election(self, before: date) -> Choice | None:
        earlier = [each.choice for each in self.elections if each.elected_on < before]
        return earlier[-1] if earlier else None

    def aggregated(self, before: date) -> bool:
        return any(point.installations[0].start < before for point in self.points[1:])

    def sizes(self) -> tuple[Size, ...]:
        sizes: list[Size] = []
        for start, profile, time in self.profiles:
            if profile.system and not (sizes and sizes[-1].kw == profile.system.kw):
                sizes.append(Size(start, profile.system.kw, time))
        return tuple(sizes)


def terms_of(
    messages: Sequence[f.Message], reference: Reference, settled: bool
) -> tuple[Terms | None, list[Hold]]:
    """Work out the terms from the standing messages. Without an opening, everything is held.

    An account that has `settled` books passed the tariff's limits on its way to them.
    """
    for opened in messages:
        if isinstance(opening := opened.data, f.AccountOpened):
            break
    else:
        return None, list(_unopened(messages, "no account.opened has been recorded"))
    profile = Profile(
        opening.customer_class, opening.average_annual_kwh, opening.system, opening.waiver
    )
    if not settled and (refusal := _refuse_opening(opened, opening, profile, reference)):
        others = [message for message in messages if message is not opened]
        return None, [refusal, *_unopened(others, "the account's opening is held")]

    tariff = reference.tariff(opening.tariff, opening.start).tariff
    changes, elections, meter_changes = [], [], []
    holds: list[Hold] = []
    ending = None
    for message in messages:
        match fact := message.data:
            case f.MeterRead():
                pass
            case f.AccountChanged():
                changes.append((fact, message))
            case f.ElectionMade():
                rule = reference.tariff(opening.tariff, fact.elected_on).tariff.elections
                if rule and fact.choice in rule.choices:
                    elections.append(fact)
                else:
                    detail = f"tariff {tariff.id} offers no {fact.choice} election"
                    clause = (rule or tariff.year_end).clause
                    holds.append(hold(message, "election_not_offered", detail, clause))
            case f.AccountTerminated() if fact.end < opening.start:
                detail = f"the account starts on {opening.start}"
                holds.append(hold(message, "before_start", detail))
            case f.AccountTerminated():
                ending = Ending(fact.end, fact.continues_as, message.time)
            case _ if isinstance(fact, MeterChange):
                meter_changes.append(message)

    profiles = [(opening.start, profile, opened.time)]
    waived = opening.system if opening.waiver else None
    for change, message in sorted(changes, key=lambda each: each[0].start):
        start, after = max(change.start, opening.start), _changed(profiles[-1][1], change)
        waived = after.system if change.waiver else waived
        in_force = reference.tariff(opening.tariff, start).tariff
        if _covered(after.system, waived) or not (bad := breaches(in_force, after)):
            profiles.append((start, after, message.time))
        else:
            holds.append(breach(message, bad))
    points, refused = points_of(opening, meter_changes, tariff)
    elections.sort(key=lambda election: election.elected_on)
    return Terms(opening, profiles, points, elections, ending), holds + refused


def breach(message: f.Message, findings: Sequence[Finding]) -> Hold:
    detail = "; ".join(finding.detail for finding in findings)
    clause = "; ".join(dict.fromkeys(finding.clause for finding in findings))
    return hold(message, findings[0].code, detail, clause)


def unknown_tariff(message: f.Message, name: str) -> Hold:
    return hold(message, "unknown_tariff", f"the ledger has no tariff {name}")


def no_bank(message: f.Message, tariff: Tariff) -> Hold:
    return hold(message, "no_bank", f"tariff {tariff.id} keeps no kWh bank", tariff.netting.clause)


def no_allocations(message: f.Message, tariff: Tariff) -> Hold:
    detail = f"tariff {tariff.id} takes no allocations from a facility"
    clause = (tariff.limits.one_location or tariff.netting).clause
    return hold(message, "allocations_not_offered", detail, clause)


def _unopened(messages: Sequence[f.Message], detail: str) -> Iterator[Hold]:
    return (hold(message, "account_not_opened", detail) for message in messages)


def _refuse_opening(
    message: f.Message, opening: f.AccountOpened, profile: Profile, reference: Reference
) -> Hold | None:
    if opening.tariff not in reference.tariffs:
        return unknown_tariff(message, opening.tariff)
    tariff = reference.tariff(opening.tariff, opening.start).tariff
    if tariff.cap and opening.average_annual_kwh is None:
        detail = "average_annual_kwh is needed, since it caps the bank"
        return hold(message, "average_use_needed", detail, tariff.cap.clause)
    if opening.opening_bank_kwh and tariff.netting.method == "sale":
        return no_bank(message, tariff)
    if opening.waiver is None and (broken := breaches(tariff, profile)):
        return breach(message, broken)
    return None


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
