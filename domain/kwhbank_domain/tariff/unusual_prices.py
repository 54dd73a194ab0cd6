"""A warning on a price that looks like cents typed as dollars."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from msgspec.structs import astuple

from kwhbank_domain import facts as f
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.holds import warn
from kwhbank_domain.outcomes import MessageWarning

HIGHEST_USUAL_USD_PER_KWH = 1


def unusual_prices(messages: Sequence[f.Message]) -> Iterator[MessageWarning]:
    for message in messages:
        if (highest := max(_prices(message.data), default=0)) > HIGHEST_USUAL_USD_PER_KWH:
            detail = f"{highest} USD a kWh is far above any usual price"
            yield warn(message, Code.UNUSUAL_PRICE, detail)


def _prices(fact: f.Fact) -> list[Decimal]:
    """A time-of-use period's are left out, since a critical peak can really cost that much."""
    if isinstance(fact, f.PricePublished):
        return [fact.usd_per_kwh]
    if not isinstance(fact, f.RatePublished):
        return []
    tiers = [*fact.tiers, *(tier for season in fact.seasons for tier in season.tiers or ())]
    energies = [fact.energy, *(each.energy for each in fact.seasons), *(t.energy for t in tiers)]
    return [price for each in energies if each for price in astuple(each) if price]
