"""What follows from the facts. Each outcome has a key, under which it is posted and restated.

An outcome carries its inputs, so that reading history never runs today's rules. An amount is
`None` while it needs something that `awaiting` names. `reach` is explained in `reach.py`.
"""

from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Literal

from kwhbank_domain.facts import Ref
from kwhbank_domain.tariff.rates import Line, Rate
from kwhbank_domain.tariff.rules import Tariff
from kwhbank_domain.units import Value

DAY = timedelta(days=1)


class Books(Value, frozen=True):
    """All that one step of settlement hands to the next."""

    through: date
    next_cutoff: date
    last_start: date  # of the last period, whose terms a true-up goes by
    bank_wh: int = 0
    timed_wh: dict[str, int] = {}  # the part of the bank that belongs to time-of-use periods
    credit_cents: int | None = 0
    surplus_wh: int = 0  # since the last cutoff
    forfeited_wh: int = 0
    awaiting: tuple[str, ...] = ()  # why the credit is unknown


class Quote(Value, frozen=True):
    """The price of a kWh that the utility buys, and where it is published."""

    name: str
    usd_per_kwh: Decimal | None
    clause: str


class Payment(Value, frozen=True):
    reason: Literal["year_end", "termination", "overflow"]
    cutoff: date
    wh: int
    cents: int | None
    due_on: date
    awaiting: tuple[str, ...] = ()

    def id(self, account: str) -> str:
        if self.reason == "termination":
            return f"{account}:termination"
        return f"{account}:{self.reason}:{self.cutoff}"


class TimedFlow(Value, frozen=True):
    period: str
    delivered_wh: int
    received_wh: int
    billed_wh: int


class MeterBill(Value, frozen=True):
    """One meter's part of a statement. Without a `rate`, its schedule is not yet published."""

    meter: str
    schedule: str
    reads: tuple[Ref, ...]
    delivered_wh: int
    received_wh: int
    billed_wh: int
    rate: Rate | None = None
    lines: tuple[Line, ...] = ()
    energy_cents: int = 0
    offset_cents: int = 0
    demand_cents: int = 0
    top_up_cents: int = 0
    demand_kw: Decimal | None = None
    produced_wh: int | None = None
    estimated: bool = False
    time_of_use: tuple[TimedFlow, ...] = ()

    @property
    def fixed_cents(self) -> int:
        return (
            (self.rate.customer_cents if self.rate else 0) + self.demand_cents + self.top_up_cents
        )


class Allocation(Value, frozen=True):
    """The part of a facility's piece that a period takes, and the charge for delivering it."""

    facility: str
    start: date
    end: date
    wh: int
    delivery_usd_per_kwh: Decimal | None = None
    delivery_cents: int | None = 0


class Adjustment(Value, frozen=True):
    """Wh offered to the bank: by the message `ref`, or by a transfer `from_account`."""

    on: date
    wh: int
    reason: str = ""
    ref: Ref | None = None
    from_account: str | None = None


class Sale(Value, frozen=True):
    """Wh that earn money credit in place of being banked."""

    wh: int
    usd_per_kwh: Decimal | None
    cents: int | None
    period: str = ""


class Surcharge(Value, frozen=True):
    """The RESA surcharge: on a proxy volume at `usd_per_kwh`, or on total use at `use_cents`."""

    percent: Decimal
    wh: int
    usd_per_kwh: Decimal | None = None
    use_cents: int | None = None


class Keyed(Value, frozen=True, tag_field="kind"):
    @property
    def key(self) -> str:
        raise NotImplementedError

    @property
    def relevant_until(self) -> date:
        return date.max


class Statement(Keyed, frozen=True, tag="statement"):
    start: date
    end: date
    tariff: str
    tariff_version: str
    meters: tuple[MeterBill, ...]
    books: Books
    delivered_wh: int = 0
    received_wh: int = 0
    allocated_wh: int = 0
    adjusted_wh: int = 0  # what adjustments and transfers really moved
    opening_bank_wh: int = 0
    banked_wh: int = 0
    drawn_wh: int = 0
    overflow_wh: int = 0
    billed_wh: int = 0
    energy_cents: int | None = 0
    offset_cents: int | None = 0
    fixed_cents: int | None = 0
    delivery_cents: int | None = 0
    resa_cents: int | None = 0
    charges_cents: int | None = 0
    opening_credit_cents: int | None = 0
    credit_earned_cents: int | None = 0
    credit_applied_cents: int | None = 0
    due_cents: int | None = 0
    awaiting: tuple[str, ...] = ()
    opening_timed_wh: dict[str, int] = {}
    allocations: tuple[Allocation, ...] = ()
    adjustments: tuple[Adjustment, ...] = ()
    sales: tuple[Sale, ...] = ()
    resa: Surcharge | None = None
    cap_wh: int | None = None
    quote: Quote | None = None
    payment: Payment | None = None

    @property
    def key(self) -> str:
        return "statement/" + self.end.isoformat()

    @property
    def relevant_until(self) -> date:
        return self.end


class TrueUp(Keyed, frozen=True, tag="true_up"):
    """A year end or the termination: what became of the bank and the credit, and on what basis."""

    reason: Literal["year_end", "termination"]
    cutoff: date
    tariff: str
    tariff_version: str
    basis: Literal["tariff", "election", "aggregation", "waiver"]
    clause: str
    books: Books
    opening_bank_wh: int = 0
    opening_credit_cents: int | None = 0
    surplus_wh: int | None = None  # set where the annual surplus is what is bought
    bought_wh: int = 0
    bought_cents: int | None = 0
    forfeited_wh: int = 0
    moved_wh: int = 0
    quote: Quote | None = None
    payment: Payment | None = None

    @property
    def key(self) -> str:
        return f"true-up/{self.cutoff if self.reason == 'year_end' else self.reason}"

    @property
    def relevant_until(self) -> date:
        return self.cutoff + DAY if self.reason == "year_end" else date.max


class Size(Value, frozen=True):
    """A system's kW from a date, and when the ledger was told: its place in a programme's queue."""

    start: date
    kw: Decimal
    time: datetime


class AccountStatus(Keyed, frozen=True, tag="service"):
    """An account is open. `true_up_due_on` is unset where the next cutoff can pay nothing."""

    tariff: str
    start: date
    next_cutoff: date | None
    opening_bank_wh: int = 0
    opening_credit_cents: int = 0
    sizes: tuple[Size, ...] = ()
    true_up_due_on: date | None = None
    end: date | None = None
    termination_due_on: date | None = None
    continues_as: str | None = None

    @property
    def key(self) -> str:
        return "service"


class AllocationStatus(Keyed, frozen=True, tag="placement"):
    """Where an allocation stands on its account: credited up to `period_end`, or waiting."""

    facility: str
    start: date
    end: date
    wh: int
    time: datetime
    direct: bool = False  # from `allocation.credited`, not from a facility of this ledger
    lapsed_wh: int = 0
    period_end: date | None = None
    bill_due_on: date | None = None

    @property
    def key(self) -> str:
        return f"placement/{self.start}/{self.end}/{self.facility}"

    @property
    def relevant_until(self) -> date:
        return self.end


class Transfer(Keyed, frozen=True, tag="transfer"):
    """A terminated account's bank leaves for the customer's other account."""

    account: str
    on: date
    wh: int
    time: datetime

    @property
    def key(self) -> str:
        return f"transfer/{self.account}"


class Lapse(Keyed, frozen=True, tag="lapse"):
    """A transfer came to an account that had terminated by then."""

    from_account: str
    on: date
    wh: int

    @property
    def key(self) -> str:
        return f"lapse/{self.from_account}"


class Bill(Keyed, frozen=True, tag="bill"):
    ref: Ref
    end: date
    issued_on: date
    time: datetime
    revision: int | None = None
    position: int | None = None

    @property
    def key(self) -> str:
        return "bill/" + "\t".join(self.ref)

    @property
    def relevant_until(self) -> date:
        return date.min


class Remittance(Keyed, frozen=True, tag="remittance"):
    """Money was paid. The payment's dates are here too, since it may be restated to nothing."""

    ref: Ref
    payment: str
    cents: int
    paid_on: date
    reason: str
    cutoff: date | None
    due_on: date | None

    @property
    def key(self) -> str:
        return "remittance/" + "\t".join(self.ref)

    @property
    def relevant_until(self) -> date:
        return date.min


class Hold(Keyed, frozen=True, tag="hold"):
    """A recorded message cannot take effect yet."""

    ref: Ref
    code: str
    detail: str
    until: date  # the message's own reach
    clause: str | None = None

    @property
    def key(self) -> str:
        return "hold/" + ("parked" if self.code == "parked" else "\t".join(self.ref))

    @property
    def relevant_until(self) -> date:
        return self.until


class Registration(Keyed, frozen=True, tag="registration"):
    tariff: str
    kw: Decimal
    annual_kwh: Decimal
    remainder_to: str | None = None

    @property
    def key(self) -> str:
        return "registration"


class ShareSet(Keyed, frozen=True, tag="sharing"):
    """A share set in force: each account's percent."""

    start: date
    percents: dict[str, Decimal]

    @property
    def key(self) -> str:
        return f"sharing/{self.start}"


class FacilityOutput(Keyed, frozen=True, tag="output"):
    """What one facility read has to share out."""

    ref: Ref
    start: date
    end: date
    generated_wh: int
    consumed_wh: int

    @property
    def wh(self) -> int:
        return max(0, self.generated_wh - self.consumed_wh)

    @property
    def key(self) -> str:
        return f"output/{self.start}/{self.end}"

    @property
    def relevant_until(self) -> date:
        return self.end


class AllocationShare(Keyed, frozen=True, tag="piece"):
    """One account's part of a facility's read, or with no account, the unallocated part."""

    start: date
    end: date
    account: str | None
    wh: int
    percent: Decimal
    time: datetime
    agreement_on: date | None = None
    delivery_usd_per_kwh: Decimal | None = None
    unchecked_annual_kwh: Decimal | None = None  # for the account to test against its own use

    @property
    def key(self) -> str:
        return f"piece/{self.start}/{self.end}/{self.account or ''}"

    @property
    def relevant_until(self) -> date:
        return self.end


class RateVersion(Keyed, frozen=True, tag="rate"):
    ref: Ref
    rate: Rate

    @property
    def key(self) -> str:
        return f"rate/{self.rate.start}"


class YearPrice(Keyed, frozen=True, tag="price"):
    ref: Ref
    year: int
    usd_per_kwh: Decimal

    @property
    def key(self) -> str:
        return f"price/{self.year}"


class Capacity(Keyed, frozen=True, tag="capacity"):
    year: int
    peak_demand_kw: Decimal | None = None
    limit_kw: Decimal | None = None

    @property
    def key(self) -> str:
        return f"capacity/{self.year}/{'peak' if self.limit_kw is None else 'limit'}"


class TariffVersion(Keyed, frozen=True, tag="tariff"):
    start: date
    version: str
    tariff: Tariff

    @property
    def key(self) -> str:
        return f"tariff/{self.start}"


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
    | Registration
    | ShareSet
    | FacilityOutput
    | AllocationShare
    | RateVersion
    | YearPrice
    | Capacity
    | TariffVersion
)
