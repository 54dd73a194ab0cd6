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
