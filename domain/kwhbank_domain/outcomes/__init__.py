"""What follows from the facts. Each outcome has a key, under which it is posted and restated.

An outcome carries its inputs, so that reading history never runs today's rules. An amount is
`None` while it needs something that `awaiting` names.
"""

from kwhbank_domain.outcomes.accounts import AccountStatus, AllocationStatus, Size
from kwhbank_domain.outcomes.base import Keyed
from kwhbank_domain.outcomes.billing import Bill, BillLine, Remittance, RemittanceAction
from kwhbank_domain.outcomes.books import Books, Payment, Quote, is_for_beneficiary
from kwhbank_domain.outcomes.exceptions import Approval, Hold, MessageWarning
from kwhbank_domain.outcomes.facilities import (
    AllocationShare,
    FacilityOutput,
    FacilityPayment,
    Registration,
    ShareSet,
)
from kwhbank_domain.outcomes.reference import (
    Capacity,
    DatedPrice,
    RateVersion,
    TariffVersion,
    YearPrice,
)
from kwhbank_domain.outcomes.statements import (
    Adjustment,
    Allocation,
    CreditAdjustment,
    MeterBill,
    Sale,
    Statement,
    Surcharge,
    TimedFlow,
)
from kwhbank_domain.outcomes.true_ups import Lapse, Transfer, TrueUp

__all__ = [
    "AccountStatus",
    "Adjustment",
    "Allocation",
    "AllocationShare",
    "AllocationStatus",
    "Approval",
    "Bill",
    "BillLine",
    "Books",
    "Capacity",
    "CreditAdjustment",
    "DatedPrice",
    "FacilityOutput",
    "FacilityPayment",
    "Hold",
    "Keyed",
    "Lapse",
    "MessageWarning",
    "MeterBill",
    "Outcome",
    "Payment",
    "Quote",
    "RateVersion",
    "Registration",
    "Remittance",
    "RemittanceAction",
    "Sale",
    "ShareSet",
    "Size",
    "Statement",
    "Surcharge",
    "TariffVersion",
    "TimedFlow",
    "Transfer",
    "TrueUp",
    "YearPrice",
    "is_for_beneficiary",
]

Outcome = (
    Statement
    | TrueUp
    | AccountStatus
    | AllocationStatus
    | Transfer
    | Lapse
    | Bill
    | Remittance
    | Hold
    | MessageWarning
    | Approval
    | Registration
    | ShareSet
    | FacilityOutput
    | FacilityPayment
    | AllocationShare
    | RateVersion
    | YearPrice
    | DatedPrice
    | Capacity
    | TariffVersion
)
