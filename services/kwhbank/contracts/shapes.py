"""The shapes of answers, for the OpenAPI document. Tests hold the real answers to them."""

from datetime import date, datetime
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

Kwh = Annotated[str, Meta(pattern=r"^-?[0-9]+\.[0-9]{3}$")]
Usd = Annotated[str, Meta(pattern=r"^-?[0-9]+\.[0-9]{2}$")]
Number = Annotated[str, Meta(pattern=r"^-?[0-9]+(\.[0-9]+)?$")]
Moment = Annotated[datetime, Meta(tz=True)]
AccountStatus = Literal["active", "terminating", "terminated"]
PaymentReason = Literal["year_end", "termination", "overflow"]
DeadlineKind = Literal["bill_credit", "payment", "true_up"]
DeadlineStatus = Literal["open", "overdue", "met", "met_late"]
ExceptionState = Literal["held", "rejected"]


class Outcome(Struct):
    """What became of one message. `code` and `detail` say why it is held or rejected."""

    outcome: Literal["recorded", "held", "duplicate", "rejected"]
    source: str | None
    id: str | None
    code: str | None = None
    detail: str | None = None
    clause: str | None = None


class Receipt(Struct):
    """An outcome for each message, in the order sent, and a log position that includes them all.
    `reflected` says whether the reports show them already."""

    results: list[Outcome]
    position: int
    reflected: bool
    dry_run: bool


class Problem(Struct):
    """An RFC 9457 problem. Programs go by `code`."""

    type: str
    title: str
    status: int
    code: str
    detail: str


class Health(Struct):
    status: Literal["ok"]


class Balance(Struct):
    """An account's books. Money is null while it waits for what `awaiting` names."""

    account: str
    tariff: str
    status: AccountStatus
    settled_through: date
    bank_kwh: Kwh
    credit_usd: Usd | None
    forfeited_kwh: Kwh
    lapsed_kwh: Kwh
    outstanding_usd: Usd | None
    awaiting: str | None


class PeriodFlow(Struct):
    """A meter's energy in one time-of-use period."""

    delivered_kwh: Kwh
    received_kwh: Kwh
    billed_kwh: Kwh


class ChargeLine(Struct):
    """One component's charge, in one tier or time-of-use period."""

    component: str
    period: str | None
    above_kwh: Kwh | None
    kwh: Kwh
    usd_per_kwh: Number
    usd: Usd


class MeterBill(Struct):
    """One meter's part of a statement."""

    meter: str
    rate_schedule: str
    estimated: bool
    delivered_kwh: Kwh
    received_kwh: Kwh
    billed_kwh: Kwh
    energy_usd: Usd | None
    offset_usd: Usd | None
    customer_usd: Usd | None
    demand_usd: Usd | None
    minimum_top_up_usd: Usd | None
    time_of_use: dict[str, PeriodFlow]
    lines: list[ChargeLine]


class Statement(Struct):
    """The latest revision of a period. Money is null while it waits for what `awaiting` names."""

    account: str
    start: date
    end: date
    revision: int
    tariff: str
    delivered_kwh: Kwh
    received_kwh: Kwh
    allocated_kwh: Kwh
    adjusted_kwh: Kwh
    opening_bank_kwh: Kwh
    banked_kwh: Kwh
    drawn_kwh: Kwh
    overflow_kwh: Kwh
    closing_bank_kwh: Kwh
    billed_kwh: Kwh
    energy_usd: Usd | None
    offset_usd: Usd | None
    fixed_usd: Usd | None
    delivery_usd: Usd | None
    resa_usd: Usd | None
    charges_usd: Usd | None
    credit_earned_usd: Usd | None
    credit_applied_usd: Usd | None
    due_usd: Usd | None
    closing_credit_usd: Usd | None
    awaiting: str | None
    time_of_use_banks_kwh: dict[str, Kwh]
    meters: list[MeterBill]


class Payment(Struct):
    """Money owed to the customer. A negative `outstanding_usd` is an overpayment."""

    id: str
    account: str
    reason: PaymentReason
    cutoff: date | None
    kwh: Kwh
    usd: Usd | None
    due_on: date | None
    paid_usd: Usd
    outstanding_usd: Usd | None
    awaiting: str | None


class Allocation(Struct):
    """An account's part of a facility's output. `account` is null for what is unallocated."""

    facility: str
    account: str | None
    start: date
    end: date
    kwh: Kwh


class Reconciliation(Struct):
    """Generated = credited + waiting + lapsed + unallocated + difference."""

    facility: str
    tariff: str
    generated_kwh: Kwh
    credited_kwh: Kwh
    waiting_kwh: Kwh
    lapsed_kwh: Kwh
    unallocated_kwh: Kwh
    difference_kwh: Kwh


class Adjustment(Struct):
    """What the next bill must add for a period that was restated after it was billed."""

    account: str
    end: date
    billed_revision: int
    revision: int
    billed_usd: Usd
    due_usd: Usd | None
    adjustment_usd: Usd | None
    awaiting: str | None


class Deadline(Struct):
    """A bill credit, payment or true-up that is due by a date."""

    account: str
    kind: DeadlineKind
    due_on: date
    status: DeadlineStatus
    met_on: date | None
    item: str
    awaiting: str | None


class OpenException(Struct):
    """A message that is held or was rejected, and why."""

    subject: str | None
    source: str | None
    id: str | None
    state: ExceptionState
    code: str
    detail: str
    clause: str | None
    place: str | None


class Cause(Struct):
    """A message, by its identity."""

    source: str
    id: str


class JournalEntry(Struct):
    """A movement between named books. The legs in `kwh`, and those in `usd`, add up to nothing."""

    position: int
    subject: str
    item: str
    on: date | None
    revision: int
    action: Literal["posted", "restated", "withdrawn"]
    kwh: dict[str, Kwh]
    usd: dict[str, Usd]
    causes: list[Cause]


class Event(Struct):
    """A message that was recorded, with `source` to `data`, or an outcome that followed, with
    `revision`, `causes` and its journal entry. `by` is who sent the batch that made it."""

    position: int
    version: int
    at: Moment
    by: str
    action: Literal["recorded", "posted", "restated", "carried", "withdrawn"]
    type: str
    revision: int | None
    summary: str
    source: str | None
    id: str | None
    time: Moment | None
    data: dict[str, Any] | None
    causes: list[Cause] | None
    kwh: dict[str, Kwh] | None
    usd: dict[str, Usd] | None


class TariffVersion(Struct):
    """A version of a tariff. `rules` is the content of its file."""

    id: str
    name: str
    regulation: str
    version: str
    start: date | None
    cutoff: str
    price_series: str | None
    rules: dict[str, Any]


class Connection(Struct):
    """A system's place in a programme's queue."""

    tariff: str
    account: str
    start: date
    kw: Number
    connected_kw: Number
    cap_kw: Number | None
    status: Literal["within", "over", "no_cap"]
