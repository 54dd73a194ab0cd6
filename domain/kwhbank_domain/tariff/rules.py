"""The general rules that a tariff file picks from and sets. Every rule cites its clause."""

from datetime import date, timedelta
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta

from kwhbank_domain.units import Value

Choice = Literal["rollover", "cash_out"]
CustomerClass = Literal["residential", "commercial", "industrial"]
ClosingRead = Literal["last_before", "nearest", "first_after"]
Days = Annotated[int, Meta(ge=0, le=3660)]


class Setting(Value, frozen=True, forbid_unknown_fields=True):
    pass


class Rule(Setting, frozen=True):
    clause: str


class Netting(Rule, frozen=True):
    """What a surplus becomes: banked `kwh`, `money`, or a `sale` at the price.

    As `money` it is valued at a percent of its `retail` energy rate, or at the `price`.

    Under `sale` nothing is netted: all delivered kWh are billed and all received kWh are bought.

    Time-of-use periods are netted `apart`, each with its own bank, or `together` with one.
    """

    method: Literal["kwh", "money", "sale"] = "kwh"
    time_of_use: Literal["apart", "together"] = "apart"
    surplus_at: Literal["retail", "price"] = "retail"
    percent_of_retail: Decimal = Decimal(100)

    @property
    def sells_at_price(self) -> bool:
        return self.method == "sale" or self.surplus_at == "price"


class Cap(Rule, frozen=True):
    """The bank holds this share of average annual use, and the overflow is paid."""

    percent: Decimal
    due_days: Days = 60


class Credit(Rule, frozen=True):
    """Money credit offsets `energy` charges down to the minimum, or the whole `bill`."""

    offsets: Literal["energy", "bill"] = "energy"


class Price(Rule, frozen=True):
    """What the utility pays for a kWh: a price `series`, or a `component` of the retail rate.

    Without a `basis`, that is the series' price for the previous year, or the component in force.
    """

    series: str | None = None
    component: Literal["generation", "transmission", "distribution", "riders"] | None = None
    basis: Literal["previous_year", "in_force", "average"] | None = None

    @property
    def is_dated(self) -> bool:
        """Whether it takes the prices that are published with a `start`, not with a `year`."""
        return self.basis in ("in_force", "average")


class YearEnd(Rule, frozen=True):
    buys: Literal["bank", "surplus", "nothing"]
    cutoff_month: Annotated[int, Meta(ge=1, le=12)] = 1
    due_days: Days = 60  # from the day before the cutoff, or before the closing read
    pays_credit: bool = False
    refund_above_usd: Decimal | None = None
    closing_read: ClosingRead = "last_before"
    due_from: Literal["cutoff", "closing_read"] = "cutoff"
    year_starts: tuple[str, ...] | Literal["any"] = ()  # the other days that an account may name
    forfeits_bank: bool = False
    forfeits_credit: bool = False
    beneficiary: str | None = None  # who is owed the value of what is forfeited

    @property
    def usual_start(self) -> str:
        return f"{self.cutoff_month:02}-01"

    @property
    def refunds_credit(self) -> bool:
        """Whether money credit is paid out: always, or above a threshold."""
        return self.pays_credit or self.refund_above_usd is not None

    def allows(self, year_starts: str) -> bool:
        return self.year_starts == "any" or year_starts in (self.usual_start, *self.year_starts)


class Elections(Rule, frozen=True):
    """`rollover` keeps the bank at year end, and `cash_out` sells the annual surplus."""

    choices: tuple[Choice, ...]


class Termination(Rule, frozen=True):
    bank: Literal["paid", "forfeited"]
    follows_customer: bool = False
    due_days: Days = 60
    pays_kept_bank: bool = False  # also one that an election or aggregation kept
    forfeits_credit: bool = False


class LockedCharge(Setting, frozen=True):
    agreements_before: date
    usd_per_kwh: Decimal


class Delivery(Rule, frozen=True):
    locked: tuple[LockedCharge, ...] = ()


class Allocations(Rule, frozen=True):
    bill_within_days: Days | None = None
    share_percent_of_use: Decimal | None = None
    delivery: Delivery | None = None
    as_money: bool = False  # what does not offset use is valued as a surplus is, and not banked
    unallocated: Rule | None = None  # the utility buys these kWh at the price


class Aggregation(Rule, frozen=True):
    notice_days: Days = 0
    keeps_bank: bool = False
    max_meters: Annotated[int, Meta(ge=1, le=10_000)] | None = None  # additional ones, at a time
    sharing: Literal["in_order", "in_proportion"] = "in_order"


class OutputLimit(Rule, frozen=True):
    percent_of_use: Decimal


class SizeLimit(Rule, frozen=True):
    kw: Decimal
    residential_kw: Decimal | None = None


class ProductionMeterLimit(Rule, frozen=True):
    above_kw: Decimal


class SourceLimit(Rule, frozen=True):
    allowed: tuple[str, ...]


class Limits(Setting, frozen=True):
    output: OutputLimit | None = None
    service_entrance: Rule | None = None
    production_meter: ProductionMeterLimit | None = None
    size: SizeLimit | None = None
    sources: SourceLimit | None = None
    one_location: Rule | None = None


class Programme(Rule, frozen=True):
    percent_of_peak: Decimal | None = None


class DatedPercent(Setting, frozen=True):
    start: date
    percent: Decimal


class Proxy(Setting, frozen=True):
    up_to_kw: Decimal
    kwh: Decimal


class Resa(Rule, frozen=True):
    percents: tuple[DatedPercent, ...]
    proxies: tuple[Proxy, ...]
    from_kw: Decimal = Decimal(0)
    rate_schedule: str | None = None


class Tariff(Setting, frozen=True):
    id: str
    name: str
    regulation: str
    netting: Netting
    year_end: YearEnd
    termination: Termination
    price: Price | None = None
    cap: Cap | None = None
    credit: Credit | None = None
    elections: Elections | None = None
    allocations: Allocations | None = None
    aggregation: Aggregation | None = None
    limits: Limits = Limits()
    programme: Programme | None = None
    resa: Resa | None = None

    @property
    def buys_energy(self) -> bool:
        return (
            self.netting.sells_at_price
            or self.year_end.buys != "nothing"
            or (self.year_end.forfeits_bank and self.year_end.beneficiary is not None)
            or (self.allocations is not None and self.allocations.unallocated is not None)
            or self.termination.bank == "paid"
            or self.cap is not None
            or self.offers("cash_out")
        )

    @property
    def can_buy_surplus(self) -> bool:
        return self.offers("cash_out") or self.year_end.buys == "surplus"

    @property
    def pays_customer_at_year_end(self) -> bool:
        rule = self.year_end
        return rule.refunds_credit or rule.buys != "nothing" or self.offers("cash_out")

    @property
    def keeps_bank(self) -> bool:
        return self.netting.method != "sale"

    def offers(self, choice: Choice) -> bool:
        return self.elections is not None and choice in self.elections.choices

    def due_on(self, reason: str, cutoff: date) -> date:
        if reason in ("year_end", "beneficiary"):
            return cutoff + timedelta(self.year_end.due_days - 1)
        rule = self.cap if reason == "overflow" and self.cap else self.termination
        return cutoff + timedelta(rule.due_days)

    def cutoff_after(self, day: date, year_starts: str | None = None) -> date:
        """An account's own `year_starts` counts if this tariff allows it."""
        if year_starts and self.year_end.allows(year_starts):
            cutoff = date(day.year, int(year_starts[:2]), int(year_starts[3:]))
        else:
            cutoff = date(day.year, self.year_end.cutoff_month, 1)
        return cutoff if cutoff > day else cutoff.replace(year=day.year + 1)
