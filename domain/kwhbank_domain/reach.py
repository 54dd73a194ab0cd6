"""How far in business time a fact matters, which lets an aggregate forget its past.

An aggregate settled up to a *floor* keeps only what reaches beyond it. A fact that *touches* an
earlier date makes the ledger load the aggregate again with a lower floor.

Two reaches are special. `date.max` is for terms, which always matter. `date.min` is for what
stands alone, such as a bill: nothing else depends on it, so it is posted once and then forgotten.
"""

from datetime import date

from kwhbank_domain import facts as f
from kwhbank_domain.outcomes import DAY, Hold

RANGED = (f.MeterRead, f.AllocationCredited, f.AllocationDelivered, f.FacilityRead)
STARTING = (*RANGED, f.RateChanged, f.AccountChanged, f.SharesSet)
ALONE = (f.BillIssued, f.PaymentConfirmed)


def reach(fact: f.Fact) -> date:
    if isinstance(fact, RANGED):
        return fact.end
    if isinstance(fact, f.BankAdjusted):
        return fact.on + DAY
    if isinstance(fact, f.TrueUpRequested):
        return fact.cutoff + DAY
    return date.min if isinstance(fact, ALONE) else date.max


def touches(fact: f.Fact) -> date:
    """The highest floor at which an aggregate can take this fact in."""
    if isinstance(fact, STARTING):
        return fact.start
    if isinstance(fact, f.BankAdjusted):
        return fact.on
    if isinstance(fact, f.TrueUpRequested):
        return fact.cutoff
    if isinstance(fact, f.ElectionMade):
        return fact.elected_on
    return date.max if isinstance(fact, ALONE) else date.min


def hold(message: f.Message, code: str, detail: str, clause: str | None = None) -> Hold:
    return Hold(message.ref, code, detail, reach(message.data), clause)
