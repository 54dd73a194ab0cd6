"""What the ledger can be told. Each struct is a message's `data`, on the wire and in the log."""

from datetime import date, datetime
from decimal import Decimal
from typing import ClassVar

from kwhbank_domain.tariff.rules import Choice, CustomerClass, Tariff
from kwhbank_domain.units import Value

ZERO = Decimal(0)
Ref = tuple[str, str]  # a message's source and id


class Part(Value, frozen=True, forbid_unknown_fields=True):
    pass


class Data(Part, frozen=True, tag_field="type"):
    about: ClassVar[str] = "account"


class System(Part, frozen=True):
    """A customer's own generating system."""

    kw: Decimal
    annual_kwh: Decimal | None = None
    source: str = "solar"
    service_entrance_kw: Decimal | None = None
    production_meter: bool = False


class Waiver(Part, frozen=True):
    """Lets a message stand although it breaks a tariff limit."""

    reason: str
    purchase_excess: bool = True


class AccountOpened(Data, frozen=True, tag="account.opened"):
    """Net metering starts, with any balances brought from another system."""

    tariff: str
    start: date
    meter: str
    rate_schedule: str
    customer_class: CustomerClass = "residential"
    average_annual_kwh: Decimal | None = None
    system: System | None = None
    waiver: Waiver | None = None
    opening_bank_kwh: Decimal = ZERO
    opening_credit_usd: Decimal = ZERO


class Flow(Part, frozen=True):
    delivered_kwh: Decimal
    received_kwh: Decimal


class MeterRead(Data, frozen=True, tag="meter.read"):
    """The energy through one meter from `start` up to, and not including, `end`."""

    meter: str
    start: date
    end: date
    delivered_kwh: Decimal
    received_kwh: Decimal
    produced_kwh: Decimal | None = None
    demand_kw: Decimal | None = None
    estimated: bool = False
    time_of_use: dict[str, Flow] | None = None


class AccountChanged(Data, frozen=True, tag="account.changed"):
    """New particulars, for periods that start on or after `start`."""

    start: date
    system: System | None = None
    average_annual_kwh: Decimal | None = None
    customer_class: CustomerClass | None = None
    waiver: Waiver | None = None


class MeterAdded(Data, frozen=True, tag="meter.added"):
    """An additional meter is aggregated with the designated one."""

    meter: str
    start: date
    rate_schedule: str
    requested_on: date | None = None
    waiver: Waiver | None = None


class MeterReplaced(Data, frozen=True, tag="meter.replaced"):
    """A meter swap."""

    meter: str
    new_meter: str
    on: date
    ends_period: bool | None = None


class MeterRemoved(Data, frozen=True, tag="meter.removed"):
    """An additional meter leaves the account."""

    meter: str
    on: date


class RateChanged(Data, frozen=True, tag="rate.changed"):
    """A meter moves to another rate schedule."""

    meter: str
    rate_schedule: str
    start: date


class AllocationCredited(Data, frozen=True, tag="allocation.credited"):
    """An account's part of a facility's output, worked out elsewhere."""

    facility: str
    start: date
    end: date
    kwh: Decimal
    agreement_on: date | None = None
    delivery_usd_per_kwh: Decimal | None = None


class ElectionMade(Data, frozen=True, tag="election.made"):
    """The customer chooses what happens to the bank at year end."""

    choice: Choice
    elected_on: date


class BankAdjusted(Data, frozen=True, tag="bank.adjusted"):
    """kWh are put into the bank or, if negative, taken out."""

    on: date
    kwh: Decimal
    reason: str


class TrueUpRequested(Data, frozen=True, tag="true_up.requested"):
    """Post a true-up now, without waiting for a period to reach its cutoff."""

    cutoff: date


class BillIssued(Data, frozen=True, tag="bill.issued"):
    """The period up to `end` was billed, as the books stood at `revision` or log `position`."""

    end: date
    issued_on: date
    revision: int | None = None
    position: int | None = None


class PaymentConfirmed(Data, frozen=True, tag="payment.confirmed"):
    """Money was paid to the customer against one of the account's payments."""

    payment: str
    usd: Decimal
    paid_on: date


class AccountTerminated(Data, frozen=True, tag="account.terminated"):
    """Service ends. `continues_as` names the customer's other account."""

    end: date
    continues_as: str | None = None


class FacilityRegistered(Data, frozen=True, tag="facility.registered"):
    """An off-site or multi-unit system whose output is shared out."""

    about = "facility"
    tariff: str
    kw: Decimal
    annual_kwh: Decimal
    agreement_on: date | None = None
    delivery_usd_per_kwh: Decimal | None = None
    remainder_to: str | None = None


class Share(Part, frozen=True):
    account: str
    percent: Decimal
    average_annual_kwh: Decimal | None = None


class SharesSet(Data, frozen=True, tag="shares.set"):
    """All of a facility's shares from `start`."""

    about = "facility"
    start: date
    shares: tuple[Share, ...]
    waiver: Waiver | None = None


class FacilityRead(Data, frozen=True, tag="facility.read"):
    """A facility's output from `start` up to, and not including, `end`."""

    about = "facility"
    start: date
    end: date
    generated_kwh: Decimal
    consumed_kwh: Decimal = ZERO


class Energy(Part, frozen=True):
    """Energy components, in USD per kWh."""

    generation: Decimal | None = None
    transmission: Decimal | None = None
    distribution: Decimal | None = None
    riders: Decimal | None = None


class Tier(Part, frozen=True):
    above_kwh: Decimal
    energy: Energy


class RatePublished(Data, frozen=True, tag="rate.published"):
    """A version of a retail rate schedule."""

    about = "rate"
    start: date
    energy: Energy
    customer_usd: Decimal = ZERO
    demand_usd_per_kw: Decimal = ZERO
    minimum_usd: Decimal = ZERO
    tiers: tuple[Tier, ...] = ()
    time_of_use: dict[str, Energy] | None = None


class PricePublished(Data, frozen=True, tag="price.published"):
    """One calendar year's price in a series."""

    about = "price"
    year: int
    usd_per_kwh: Decimal


class CapacityPublished(Data, frozen=True, tag="capacity.published"):
    """A year's peak demand, which caps the next year's programme, or a contract limit."""

    about = "tariff"
    year: int
    peak_demand_kw: Decimal | None = None
    limit_kw: Decimal | None = None


class MessageRetracted(Data, frozen=True, tag="message.retracted"):
    """Another message on the same subject counts as never sent."""

    about = "any"
    source: str
    id: str
    reason: str


class TariffPublished(Data, frozen=True, tag="tariff.published"):
    """A tariff file's content, in force from `start`."""

    about = "tariff"
    start: date
    tariff: Tariff


class AllocationDelivered(Data, frozen=True, tag="allocation.delivered"):
    """A facility's piece reaches its account. The highest revision stands; 0 kWh withdraws it."""

    facility: str
    start: date
    end: date
    kwh: Decimal
    revision: int
    agreement_on: date | None = None
    delivery_usd_per_kwh: Decimal | None = None
    unchecked_annual_kwh: Decimal | None = None


class BankTransferred(Data, frozen=True, tag="bank.transferred"):
    """A bank follows its customer. The highest revision stands; 0 kWh withdraws it."""

    from_account: str
    on: date
    kwh: Decimal
    revision: int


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
    | TrueUpRequested
    | BillIssued
    | PaymentConfirmed
    | AccountTerminated
    | FacilityRegistered
    | SharesSet
    | FacilityRead
    | RatePublished
    | PricePublished
    | CapacityPublished
    | MessageRetracted
)
Fact = PublicFact | TariffPublished | AllocationDelivered | BankTransferred

# Sources that only the ledger itself may use.
LEDGER_SOURCE = "kwhbank/ledger"
TARIFF_SOURCE = "kwhbank/tariffs"
RESERVED_SOURCES = (LEDGER_SOURCE, TARIFF_SOURCE)


class Message(Value, frozen=True):
    source: str
    id: str
    time: datetime
    subject: str
    data: Fact

    @property
    def ref(self) -> Ref:
        return self.source, self.id

    @property
    def type(self) -> str:
        return type_name(type(self.data))


def type_name(fact: type[Data]) -> str:
    return str(fact.__struct_config__.tag)


def name_of(subject: str) -> str:
    """`A-1`, of `account/A-1`."""
    return subject.partition("/")[2]


def kind_of(subject: str) -> str:
    """`account`, of `account/A-1`."""
    return subject.partition("/")[0]
