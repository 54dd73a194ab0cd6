"""The corrections made to the ledger's own rules since release 1.

Add an entry with every change that can make the same messages give other outcomes. `verify` takes
a difference that no entry can explain for tampering, and `kwhbank resettle` leaves it alone.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from kwhbank_domain import facts as f
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.rules import Tariff


class RuleCorrection(NamedTuple):
    """`can_concern` may say yes too often, but never too seldom.

    It is given a subject's messages, standing or not. From a snapshot these are all its terms,
    and its reads after the snapshot date.
    """

    name: str  # stored in the postings that it causes, so it never changes
    rules: int  # the first version of the rules that has it
    sentence: str
    can_concern: Callable[[Sequence[f.Message], Reference], bool]

    @property
    def cause(self) -> f.Ref:
        return f.LEDGER_SOURCE, f"rules/{self.name}"


def has_fact(messages: Sequence[f.Message], *kinds: type[f.Data]) -> bool:
    return any(isinstance(message.data, kinds) for message in messages)


def tariffs_of(messages: Sequence[f.Message], reference: Reference) -> Iterator[Tariff]:
    """Every version of each tariff that the messages name."""
    for message in messages:
        if isinstance(
            fact := message.data, f.AccountOpened | f.AccountChanged | f.FacilityRegistered
        ):
            yield from (each.tariff for each in reference.tariffs.get(fact.tariff or "", ()))


def _tariff_versions_differ(messages: Sequence[f.Message], reference: Reference) -> bool:
    versions = tariffs_of(messages, reference)
    if has_fact(messages, f.FacilityRegistered):
        return len({each.allocations is None for each in versions}) > 1
    if has_fact(messages, f.MeterAdded):
        return len({(each.aggregation, each.limits.one_location) for each in versions}) > 1
    return False


def _needs_one_rate_from_time_of_use(messages: Sequence[f.Message], reference: Reference) -> bool:
    tariffs = list(tariffs_of(messages, reference))
    if not any(each.resa or (each.price and each.price.component) for each in tariffs):
        return False
    facts = (message.data for message in messages)
    schedules = {each.resa.rate_schedule or "" for each in tariffs if each.resa}
    schedules |= {
        it.rate_schedule for it in facts if isinstance(it, f.AccountOpened | f.RateChanged)
    }
    versions = (version for name in schedules for version in reference.rates.get(name, ()))
    return any(version.rate.time_of_use for version in versions)


def _has_meters(messages: Sequence[f.Message], _: Reference) -> bool:
    return has_fact(messages, f.MeterAdded)


def _has_meter_that_left(messages: Sequence[f.Message], _: Reference) -> bool:
    return has_fact(messages, f.MeterRemoved)


def _has_meters_and_a_swap(messages: Sequence[f.Message], _: Reference) -> bool:
    additions = [each for each in messages if isinstance(each.data, f.MeterAdded)]
    return len(additions) > 1 and has_fact(messages, f.MeterReplaced)


def _has_undecided_swap(messages: Sequence[f.Message], _: Reference) -> bool:
    facts = (each.data for each in messages)
    return any(isinstance(it, f.MeterReplaced) and it.ends_period is None for it in facts)


def _continues(messages: Sequence[f.Message], _: Reference) -> bool:
    facts = (each.data for each in messages)
    return any(isinstance(it, f.AccountTerminated) and it.continues_as for it in facts)


def _requests_a_moved_cutoff(messages: Sequence[f.Message], reference: Reference) -> bool:
    return len({each.year_end.cutoff_month for each in tariffs_of(messages, reference)}) > 1


CORRECTIONS = (
    RuleCorrection(
        "tariff-version-by-date",
        2,
        "Facilities and additional meters go by the tariff version in force on their own dates.",
        _tariff_versions_differ,
    ),
    RuleCorrection(
        "one-rate-from-time-of-use",
        2,
        "One rate from a time-of-use schedule is its periods' prices, weighted by delivered kWh.",
        _needs_one_rate_from_time_of_use,
    ),
    RuleCorrection(
        "aggregation-while-in-service",
        2,
        "Aggregation keeps the bank only while an additional meter is in service.",
        _has_meter_that_left,
    ),
    RuleCorrection(
        "moved-bank",
        2,
        "A bank that would be forfeited follows the customer, and the annual surplus follows it.",
        _continues,
    ),
    RuleCorrection(
        "order-of-meters",
        2,
        "Additional meters take credits in order of the id that each had when it was added.",
        _has_meters_and_a_swap,
    ),
    RuleCorrection(
        "own-read-dates",
        2,
        "An additional meter is read on its own dates, within 15 days of the period's.",
        _has_meters,
    ),
    RuleCorrection(
        "swap-late-in-cycle",
        2,
        "The reads on either side of a swap are one period if together they cover at most 35 days.",
        _has_undecided_swap,
    ),
    RuleCorrection(
        "request-for-own-cutoff",
        2,
        "A request for a true-up goes by the account's own cutoff, after a version has moved it.",
        _requests_a_moved_cutoff,
    ),
)


def corrections_since(
    rules: int, messages: Sequence[f.Message], reference: Reference
) -> list[RuleCorrection]:
    """Those made after a version of the rules that can concern a subject."""
    later = (each for each in CORRECTIONS if each.rules > rules)
    return [each for each in later if each.can_concern(messages, reference)]


def correction_behind(cause: f.Ref) -> RuleCorrection | None:
    """The correction that a posting's cause names, if it does not name a message."""
    return next((each for each in CORRECTIONS if each.cause == cause), None)
