"""The general rules that a tariff file picks from and sets. Every rule cites its clause."""

from datetime import date, timedelta
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta

from kwhbank_domain.units import Value

Choice = Literal["rollover", "cash_out"]
CustomerClass = Literal["residential", "commercial", "industrial"]
Days = Annotated[int, Meta(ge=0, le=3660)]


class Setting(Value, frozen=True, forbid_unknown_fields=True):
    pass


class Rule(Setting, frozen=True):
    clause: str


class Netting(Rule, frozen=True):
    """What a surplus becomes: banked `kwh`, `money` at its energy rate, or a `sale` at the price.

    Under `sale` nothing is netted: all delivered kWh are billed and all received kWh are bought.

    Time-of-use periods are netted `apart`, each with its own bank, or `together` with one.
    """

    method: Literal["kwh", "money", "sale"] = "kwh"
    time_of_use: Literal["apart", "together"] = "apart"


class Cap(Rule, frozen=True):
    """The bank holds this share of average annual use, and the overflow is paid."""

    percent: Decimal
    due_days: Days = 60


class Credit(Rule, frozen=True):
    """Money credit offsets `energy` charges down to the minimum, or the whole `bill`."""

    offsets: Literal["energy", "bill"] = "energy"


class Price(Rule, frozen=True):
    """What the utility pays for a kWh: a yearly `series`, or a `component` of the retail rate."""

    series: str | None = None
    component: Literal["generation", "transmission", "distribution", "riders"] | None = None


class YearEnd(Rule, frozen=True):
    buys: Literal["bank", "surplus", "nothing"]
    cutoff_month: Annotated[int, Meta(ge=1, le=12)] = 1
    due_days: Days = 60  # from the day before the cutoff
    pays_credit: bool = False
    refund_above_usd: Decimal | None = None


class Elections(Rule, frozen=True):
    """`rollover` keeps the bank at year end, and `cash_out` sells the annual surplus."""

    choices: tuple[Choice, ...]


class Termination(Rule, frozen=True):
    bank: Literal["paid", "forfeited"]
    follows_customer: bool = False
    due_days: Days = 60


class LockedCharge(Setting, frozen=True):
    agreements_before: date
    usd_per_kwh: Decimal


class Delivery(Rule, frozen=True):
    locked: tuple[LockedCharge, ...] = ()


class Allocations(Rule, frozen=True):
    bill_within_days: Days | None = None
    share_percent_of_use: Decimal | None = None
    delivery: Delivery | None = None


class Aggregation(Rule, frozen=True):
    notice_days: Days = 0
    keeps_bank: bool = False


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
            self.netting.method == "sale"
            or self.year_end.buys != "nothing"
            or self.termination.bank == "paid"
            or self.cap is not None
            or (self.elections is not None and "cash_out" in self.elections.choices)
        )

    @property
    def keeps_bank(self) -> bool:
        return self.netting.method != "sale"

    def due_on(self, reason: str, cutoff: date) -> date:
        if reason == "year_end":
            return cutoff + timedelta(self.year_end.due_days - 1)
        rule = self.cap if reason == "overflow" and self.cap else self.termination
        return cutoff + timedelta(rule.due_days)

    def cutoff_after(self, day: date) -> date:
        cutoff = date(day.year, self.year_end.cutoff_month, 1)
        return cutoff if cutoff > day else cutoff.replace(year=day.year + 1)
