"""A facility's stream, which keeps its multi-unit shares and its off-site allocations together."""

from collections.abc import Sequence
from datetime import date

from kwhbank_domain import facts as f
from kwhbank_domain.aggregate import Aggregate
from kwhbank_domain.facility.multi_unit_shares import shares_of
from kwhbank_domain.facility.off_site_allocations import OffSiteAllocations
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.holds import hold, no_allocations, unknown_tariff
from kwhbank_domain.outcomes import Hold, Outcome, Registration
from kwhbank_domain.tariff.reference import Reference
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
        reads = [(m.data, m) for m in standing if isinstance(m.data, f.FacilityRead)]
        reads.sort(key=lambda each: each[0].start)
        allocations = OffSiteAllocations(facility, shares, tuple(reads))
        return [
            Registration(facility.tariff, kw, annual_kwh, facility.remainder_to),
            *share_sets,
            *allocations.outcomes(self.snapshot_date),
        ]

    def uses(self, reference: Reference) -> set[str]:
        facts = (message.data for message in self.messages)
        return {f"tariff/{each.tariff}" for each in facts if isinstance(each, f.FacilityRegistered)}


def _refuse_registration(
    message: f.Message, facility: f.FacilityRegistered, reference: Reference
) -> Hold | None:
    if facility.tariff not in reference.tariffs:
        return unknown_tariff(message, facility.tariff)
    tariff = reference.tariff(facility.tariff, date.max).tariff
    return None if tariff.allocations else no_allocations(message, tariff)


def _unregistered(messages: Sequence[f.Message], detail: str) -> list[Outcome]:
    return [hold(message, Code.FACILITY_NOT_REGISTERED, detail) for message in messages]
