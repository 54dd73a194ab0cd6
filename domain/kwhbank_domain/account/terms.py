"""An account's terms of service: its opening, particulars, meters, elections and termination."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime

from kwhbank_domain import facts as f
from kwhbank_domain.account.meter_limits import change_with_too_many_meters
from kwhbank_domain.account.meters import MeterChange, ServicePoint, points_of
from kwhbank_domain.account.particulars import (
    Particulars,
    average_use_needed,
    opening_profile,
    particulars_of,
    year_not_offered,
)
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.holds import breach, hold, no_bank, unknown_tariff
from kwhbank_domain.outcomes import Hold, Size, TariffVersion
from kwhbank_domain.tariff.limits import Profile, breaches
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.rules import Choice, Tariff
from kwhbank_domain.units import DAY, Value


class Ending(Value, frozen=True):
    end: date
    continues_as: str | None
    message: f.Message


class Terms(Value, frozen=True):
    opening: f.AccountOpened
    particulars: Particulars
    points: list[ServicePoint]
    elections: list[f.ElectionMade]  # in order of date
    ending: Ending | None

    @property
    def end(self) -> date:
        return self.ending.end if self.ending else date.max

    def tariff_version(self, day: date, period_start: date | None = None) -> TariffVersion:
        return self.particulars.tariff_version(day, period_start)

    def tariff(self, day: date) -> Tariff:
        return self.particulars.tariff_version(day).tariff

    def cutoff_after(self, day: date, period_start: date | None = None) -> date:
        """By the tariff and the year that the account had at `period_start`."""
        year_starts = self.particulars.on(period_start or day).year_starts
        return self.tariff_version(day, period_start).tariff.cutoff_after(day, year_starts)

    def due_on(self, reason: str, cutoff: date) -> date:
        return self.tariff(cutoff - DAY).due_on(reason, cutoff)

    def profile(self, period_start: date) -> Profile:
        return self.particulars.on(period_start).profile

    def election(self, before: date, tariff: Tariff) -> Choice | None:
        """The latest election. One from under another tariff counts only if this one offers it."""
        for each in reversed(self.elections):
            if each.elected_on < before:
                offered = tariff.elections and each.choice in tariff.elections.choices
                return (
                    each.choice if offered or self.tariff(each.elected_on).id == tariff.id else None
                )
        return None

    def aggregated(self, day: date) -> bool:
        """Whether an additional meter is in service on a day."""
        return any(point.serves(day) for point in self.points[1:])

    def sizes(self) -> tuple[Size, ...]:
        sizes: list[Size] = []
        for each in self.particulars.dated:
            system = each.profile.system
            if system and not (sizes and sizes[-1].kw == system.kw):
                sizes.append(Size(each.start, system.kw, each.time))
        return tuple(sizes)


def terms_of(
    messages: Sequence[f.Message], reference: Reference, settled: bool
) -> tuple[Terms | None, list[Hold]]:
    """Work out the terms from the standing messages. Without an opening, everything is held.

    An account that has `settled` books passed the tariff's limits on its way to them.
    """
    opened = next((each for each in messages if isinstance(each.data, f.AccountOpened)), None)
    if opened is None or not isinstance(opening := opened.data, f.AccountOpened):
        return None, list(_unopened(messages, "no account.opened has been recorded"))
    if not settled and (refusal := _refuse_opening(opened, opening, reference)):
        others = [message for message in messages if message is not opened]
        return None, [refusal, *_unopened(others, "the account's opening is held")]

    terms = [each for each in messages if isinstance(each.data, f.Term) and each is not opened]
    if not terms:
        particulars, _ = particulars_of(opening, opened.time, (), reference)
        return Terms(opening, particulars, points_of(opening, (), particulars)[0], [], None), []
    particulars, points, holds = _particulars_and_points(opening, opened.time, terms, reference)
    elections = _elections(terms, particulars, holds)
    ending = _ending(terms, opening, holds)
    return Terms(opening, particulars, points, elections, ending), holds


def _particulars_and_points(
    opening: f.AccountOpened, opened_at: datetime, terms: Sequence[f.Message], reference: Reference
) -> tuple[Particulars, list[ServicePoint], list[Hold]]:
    """The tariff limits the meters, and the meters limit a change of tariff. So once a change is
    held for its meters, both are worked out again without it."""
    meter_changes = [each for each in terms if isinstance(each.data, MeterChange)]
    held: list[Hold] = []
    while True:
        particulars, holds = particulars_of(opening, opened_at, terms, reference)
        points, refused = points_of(opening, meter_changes, particulars)
        unfit = change_with_too_many_meters(terms, holds, points, reference)
        if unfit is None:
            return particulars, points, [*held, *holds, *refused]
        held.append(unfit)
        terms = [each for each in terms if each.ref != unfit.ref]


def _elections(
    messages: Sequence[f.Message], particulars: Particulars, holds: list[Hold]
) -> list[f.ElectionMade]:
    """The elections in order of date. Those that the tariff does not offer go to `holds`."""
    elections = []
    for message in messages:
        if not isinstance(election := message.data, f.ElectionMade):
            continue
        tariff = particulars.tariff_version(election.elected_on).tariff
        if tariff.elections and election.choice in tariff.elections.choices:
            elections.append(election)
        else:
            detail = f"tariff {tariff.id} offers no {election.choice} election"
            clause = (tariff.elections or tariff.year_end).clause
            holds.append(hold(message, Code.ELECTION_NOT_OFFERED, detail, clause))
    return sorted(elections, key=lambda election: election.elected_on)


def _ending(
    messages: Sequence[f.Message], opening: f.AccountOpened, holds: list[Hold]
) -> Ending | None:
    """The termination. One that is dated before the opening goes to `holds`."""
    for message in messages:
        if isinstance(fact := message.data, f.AccountTerminated):
            if fact.end >= opening.start:
                return Ending(fact.end, fact.continues_as, message)
            holds.append(hold(message, Code.BEFORE_START, f"the account starts on {opening.start}"))
    return None


def _unopened(messages: Sequence[f.Message], detail: str) -> Iterator[Hold]:
    return (hold(message, Code.ACCOUNT_NOT_OPENED, detail) for message in messages)


def _refuse_opening(
    message: f.Message, opening: f.AccountOpened, reference: Reference
) -> Hold | None:
    if opening.tariff not in reference.tariffs:
        return unknown_tariff(message, opening.tariff)
    tariff = reference.tariff(opening.tariff, opening.start).tariff
    if needed := average_use_needed(message, tariff, opening.average_annual_kwh):
        return needed
    if not_offered := year_not_offered(message, tariff, opening.year_starts):
        return not_offered
    if opening.opening_bank_kwh and not tariff.keeps_bank:
        return no_bank(message, tariff)
    if opening.waiver is None and (broken := breaches(tariff, opening_profile(opening))):
        return breach(message, broken)
    return None
