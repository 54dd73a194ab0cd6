"""A settled billing period."""

from datetime import date
from decimal import Decimal

from kwhbank_domain.facts import Ref
from kwhbank_domain.outcomes.base import Keyed
from kwhbank_domain.outcomes.books import Books, Payment, Quote
from kwhbank_domain.tariff.energy_charges import Line
from kwhbank_domain.tariff.fixed_charges import FixedCharge, total_cents
from kwhbank_domain.tariff.rate_parts import RatePart
from kwhbank_domain.tariff.rates import Rate
from kwhbank_domain.units import Value


class TimedFlow(Value, frozen=True):
    period: str
    delivered_wh: int
    received_wh: int
    billed_wh: int
    net_wh: int | None = None  # what generation is charged on, where the periods share one bank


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
    # Kept where the period is prorated, or `rate` alone does not say what was charged.
    parts: tuple[RatePart, ...] = ()
    fixed_charges: tuple[FixedCharge, ...] = ()

    @property
    def customer_cents(self) -> int:
        if self.parts:
            return total_cents(self.fixed_charges, "customer")
        return self.rate.customer_cents if self.rate else 0

    @property
    def minimum_cents(self) -> int:
        if self.parts:
            return total_cents(self.fixed_charges, "minimum")
        return self.rate.minimum_cents if self.rate else 0

    @property
    def fixed_cents(self) -> int:
        return self.customer_cents + self.demand_cents + self.top_up_cents


class Allocation(Value, frozen=True):
    """The part of an allocation that a period takes, and the charge for delivering it."""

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
    surplus_wh: int = 0  # the annual surplus that came with a transfer


class CreditAdjustment(Value, frozen=True):
    """Cents offered to the money credit by the message `ref`."""

    on: date
    cents: int
    reason: str
    ref: Ref


class Sale(Value, frozen=True):
    """Wh that earn money credit in place of being banked."""

    wh: int
    usd_per_kwh: Decimal | None
    cents: int | None
    period: str = ""
    retail_usd_per_kwh: Decimal | None = None  # where the price is a percent of it


class Surcharge(Value, frozen=True):
    """The RESA surcharge: on a proxy volume at `usd_per_kwh`, or on total use at `use_cents`."""

    percent: Decimal
    wh: int
    usd_per_kwh: Decimal | None = None
    use_cents: int | None = None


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
    credit_adjustments: tuple[CreditAdjustment, ...] = ()
    credit_adjusted_cents: int | None = 0  # what they really moved; not in the opening credit

    @property
    def key(self) -> str:
        return "statement/" + self.end.isoformat()

    @property
    def relevant_until(self) -> date:
        return self.end
