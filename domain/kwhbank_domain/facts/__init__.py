"""What the ledger can be told. Each struct is a message's `data`, on the wire and in the log."""

from datetime import datetime

from kwhbank_domain.facts.accounts import (
    AccountChanged,
    AccountOpened,
    AccountTerminated,
    BankAdjusted,
    BankTransferred,
    CreditAdjusted,
    ElectionMade,
    System,
    TrueUpRequested,
    Waiver,
)
from kwhbank_domain.facts.base import ZERO, Data, Matter, Part, Ref, Standalone, Term
from kwhbank_domain.facts.billing import (
    AboutPayment,
    BilledLine,
    BillIssued,
    PaymentConfirmed,
    PaymentMethod,
    PaymentReturned,
    PaymentWrittenOff,
)
from kwhbank_domain.facts.facilities import (
    AllocationCredited,
    AllocationDelivered,
    FacilityPaid,
    FacilityRead,
    FacilityRegistered,
    Share,
    SharesSet,
)
from kwhbank_domain.facts.incidents import WarningRaised
from kwhbank_domain.facts.meters import (
    READ_DATES_APART,
    Flow,
    MeterAdded,
    MeterRead,
    MeterRemoved,
    MeterReplaced,
    RateChanged,
)
from kwhbank_domain.facts.rates import Energy, RatePublished, Tier
from kwhbank_domain.facts.reviews import MessageApproved, MessageRetracted, Review
from kwhbank_domain.facts.tariffs import CapacityPublished, PricePublished, TariffPublished
from kwhbank_domain.rules_version import FIRST_RULES
from kwhbank_domain.units import Value

__all__ = [
    "READ_DATES_APART",
    "ZERO",
    "AboutPayment",
    "AccountChanged",
    "AccountOpened",
    "AccountTerminated",
    "AllocationCredited",
    "AllocationDelivered",
    "BankAdjusted",
    "BankTransferred",
    "BillIssued",
    "BilledLine",
    "CapacityPublished",
    "CreditAdjusted",
    "Data",
    "ElectionMade",
    "Energy",
    "FacilityPaid",
    "FacilityRead",
    "FacilityRegistered",
    "Fact",
    "Flow",
    "Matter",
    "Message",
    "MessageApproved",
    "MessageRetracted",
    "MeterAdded",
    "MeterRead",
    "MeterRemoved",
    "MeterReplaced",
    "Part",
    "PaymentConfirmed",
    "PaymentMethod",
    "PaymentReturned",
    "PaymentWrittenOff",
    "PricePublished",
    "PublicFact",
    "RateChanged",
    "RatePublished",
    "Ref",
    "Review",
    "Share",
    "SharesSet",
    "Standalone",
    "System",
    "TariffPublished",
    "Term",
    "Tier",
    "TrueUpRequested",
    "Waiver",
    "WarningRaised",
]

PublicFact = (
    AccountOpened
    | MeterRead
    | AccountChanged
    | MeterAdded
    | MeterReplaced
    | MeterRemoved
    | RateChanged
    | AllocationCredited
    | ElectionMade
    | BankAdjusted
    | CreditAdjusted
    | TrueUpRequested
    | BillIssued
    | PaymentConfirmed
    | PaymentReturned
    | PaymentWrittenOff
    | AccountTerminated
    | FacilityRegistered
    | SharesSet
    | FacilityRead
    | FacilityPaid
    | RatePublished
    | PricePublished
    | CapacityPublished
    | MessageRetracted
    | MessageApproved
)
Fact = PublicFact | TariffPublished | AllocationDelivered | BankTransferred | WarningRaised
# The facts about a range of days, from `start` up to, and not including, `end`.
Ranged = MeterRead | FacilityRead | AllocationCredited | AllocationDelivered

SUBJECT_KINDS = ("account", "facility", "rate", "price", "tariff", "ledger")

# Sources that only the ledger itself may use.
LEDGER_SOURCE = "kwhbank/ledger"
TARIFF_SOURCE = "kwhbank/tariffs"
SERVICE_SOURCE = "kwhbank/service"
RESERVED_SOURCES = (LEDGER_SOURCE, TARIFF_SOURCE, SERVICE_SOURCE)


class Message(Value, frozen=True):
    source: str
    id: str
    time: datetime
    subject: str
    data: Fact
    rules: int = FIRST_RULES  # the version of the rules that it was recorded under
    received_at: datetime | None = None  # kept only if that was before its own time

    @property
    def ref(self) -> Ref:
        return self.source, self.id

    @property
    def type(self) -> str:
        return type_name(type(self.data))

    @property
    def from_release_1(self) -> bool:
        """Such a message counts as approved, and what it posted must stay as it was."""
        return self.rules == FIRST_RULES


def type_name(fact: type[Data]) -> str:
    return str(fact.__struct_config__.tag)


def name_of(subject: str) -> str:
    """`A-1`, of `account/A-1`."""
    return subject.partition("/")[2]


def kind_of(subject: str) -> str:
    """`account`, of `account/A-1`."""
    return subject.partition("/")[0]
