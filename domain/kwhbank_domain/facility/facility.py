"""A facility's stream, which keeps its multi-unit shares and its off-site allocations together."""

from collections.abc import Sequence
from datetime import date

from kwhbank_domain import facts as f
from kwhbank_domain.aggregate import Aggregate
from kwhbank_domain.facility import warnings
from kwhbank_domain.facility.multi_unit_shares import shares_of
from kwhbank_domain.facility.off_site_allocations import OffSiteAllocations
from kwhbank_domain.facility.unallocated_kwh import buys_unallocated, payments, with_purchase
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.holds import hold, no_allocations, unknown_tariff
from kwhbank_domain.outcomes import Hold, Outcome, Registration
from kwhbank_domain.tariff.delivery_charges import unused_delivery_charge
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.rules import Allocations
from kwhbank_domain.units import plain


class Facility(Aggregate, frozen=True):
    """The aggregate of one off-site array or multi-unit building.

    Shares and allocations are one stream, because a change of shares must restate the allocations
    in the same transaction.
    """

    def derive(self, standing: Sequence[f.Message], reference: Reference) -> list[Outcome]:
        registered = next((m for m in standing if isinstance(m.data, f.FacilityRegistered)), None)
        if registered is None or not isinstance(facility := registered.data, f.FacilityRegistered):
            return _unregistered(standing, "no facility.registered has been recorded")
        if refusal := _refuse_registration(registered, facility, reference):
            others = [message for message in standing if message is not registered]
            return [refusal, *_unregistered(others, "the facility's registration is held")]

        kw, annual_kwh = plain(facility.kw), plain(facility.annual_kwh)
        shares, share_sets = shares_of(facility, standing, reference)
        reads, not_offered = _reads(facility, standing, reference)
        allocations = OffSiteAllocations(facility, shares, reads)
        allocated = allocations.outcomes(self.snapshot_date)
        offered = _offers(facility, reference)[0]
        return [
            Registration(facility.tariff, kw, annual_kwh, facility.remainder_to),
            *share_sets,
            *(with_purchase(each, facility.tariff, reference) for each in allocated),
            *payments(standing, facility.tariff, reference),
            *not_offered,
            *warnings.gaps(allocations, self.snapshot_date, self.last_reads),
            *warnings.read_warnings(allocations),
            *warnings.idle_waivers(standing),
            *unused_delivery_charge(registered, facility, offered.delivery),
        ]

    def uses(self, reference: Reference) -> set[str]:
        facts = (message.data for message in self.messages)
        tariffs = {each.tariff for each in facts if isinstance(each, f.FacilityRegistered)}
        buying = (name for name in tariffs if buys_unallocated(name, reference))
        return {f"tariff/{name}" for name in tariffs}.union(*map(reference.used_by_tariff, buying))


def _refuse_registration(
    message: f.Message, facility: f.FacilityRegistered, reference: Reference
) -> Hold | None:
    if facility.tariff not in reference.tariffs:
        return unknown_tariff(message, facility.tariff)
    if _offers(facility, reference):
        return None
    return no_allocations(message, reference.tariff(facility.tariff, date.max).tariff)


def _offers(facility: f.FacilityRegistered, reference: Reference) -> list[Allocations]:
    """The rule on allocations in each version of the facility's tariff that has one."""
    versions = reference.tariffs[facility.tariff]
    return [each.tariff.allocations for each in versions if each.tariff.allocations]


def _reads(
    facility: f.FacilityRegistered, messages: Sequence[f.Message], reference: Reference
) -> tuple[tuple[tuple[f.FacilityRead, f.Message], ...], list[Hold]]:
    """The reads in order of date. One is held if the tariff took no allocations at its start."""
    reads, holds = [], []
    for message in messages:
        if isinstance(read := message.data, f.FacilityRead):
            tariff = reference.tariff(facility.tariff, read.start).tariff
            if tariff.allocations:
                reads.append((read, message))
            else:
                holds.append(no_allocations(message, tariff))
    return tuple(sorted(reads, key=lambda each: each[0].start)), holds


def _unregistered(messages: Sequence[f.Message], detail: str) -> list[Outcome]:
    return [hold(message, Code.FACILITY_NOT_REGISTERED, detail) for message in messages]
