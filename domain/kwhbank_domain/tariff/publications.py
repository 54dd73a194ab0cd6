"""The aggregate of a tariff, a rate schedule or a price series."""

from collections.abc import Sequence
from datetime import date

from kwhbank_domain import facts as f
from kwhbank_domain.aggregate import Aggregate
from kwhbank_domain.messages.holds import no_effect
from kwhbank_domain.outcomes import (
    Capacity,
    DatedPrice,
    Outcome,
    RateVersion,
    TariffVersion,
    YearPrice,
)
from kwhbank_domain.tariff.rates import rate_from
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.seasons import seasons_from
from kwhbank_domain.tariff.unusual_prices import unusual_prices
from kwhbank_domain.units import plain


class Publications(Aggregate, frozen=True):
    """Each standing message is one version, in force from its own date."""

    def derive(self, standing: Sequence[f.Message], reference: Reference) -> list[Outcome]:
        versions = [self._version(message) for message in standing]
        if any(isinstance(each, TariffVersion) for each in versions):
            return versions
        detail = f"the ledger has no tariff {f.name_of(self.subject)}"
        capacities = (each for each in standing if isinstance(each.data, f.CapacityPublished))
        idle = (no_effect(message, detail) for message in capacities)
        return [*versions, *idle, *unusual_prices(standing)]

    def uses(self, reference: Reference) -> set[str]:
        return set()

    def _version(self, message: f.Message) -> Outcome:
        match fact := message.data:
            case f.RatePublished():
                name = f.name_of(self.subject)
                prices = rate_from(name, fact), seasons_from(name, fact)
                return RateVersion(
                    message.ref, *prices, fact.prorate, fact.hours, fact.demand_hours
                )
            case f.PricePublished(year=int(year)):
                return YearPrice(message.ref, year, plain(fact.usd_per_kwh))
            case f.PricePublished(start=date() as start):
                return DatedPrice(message.ref, start, plain(fact.usd_per_kwh))
            case f.CapacityPublished():
                return Capacity(fact.year, fact.peak_demand_kw, fact.limit_kw)
            case f.TariffPublished():
                return TariffVersion(fact.start, message.id, fact.tariff)
        raise TypeError(f"{self.subject} cannot take {message.type}")
