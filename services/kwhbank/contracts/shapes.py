"""The shapes of answers, for the OpenAPI document. Tests hold the real answers to them."""

from datetime import date, datetime
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from kwhbank_domain import payment_ids
from kwhbank_projections import balances, changes, deadlines, exceptions, journal, reports
from kwhbank_projections.fields import Kwh as Kwh
from kwhbank_projections.fields import Number as Number
from kwhbank_projections.fields import Usd as Usd
from kwhbank_projections.fields import shape_of

Moment = Annotated[datetime, Meta(tz=True)]
AccountStatus = balances.AccountStatus
PaymentReason = payment_ids.PaymentReason
DeadlineKind = deadlines.DeadlineKind
DeadlineStatus = deadlines.DeadlineStatus
ExceptionState = exceptions.ExceptionState
Cause = journal.Cause

# A report's shape follows from the struct that defines its row.
Statement: Any = reports.STATEMENTS.shape

Change: Any = shape_of(changes.Change)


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
    `reflected` says whether the reports show them already. A dry run has the `changes` that they
    would make, and counts any beyond the first 10,000 in `changes_left_out`."""

    results: list[Outcome]
    position: int
    reflected: bool
    dry_run: bool
    changes: list[Change] | None = None
    changes_left_out: int = 0


class Problem(Struct):
    """An RFC 9457 problem. Programs go by `code`."""

    type: str
    title: str
    status: int
    code: str
    detail: str


class Health(Struct):
    status: Literal["ok"]


class Event(Struct):
    """A message that was recorded, with `source` to `data` and its `status`, or an outcome that
    followed, with `revision`, `causes` and its journal entry.
    `by` is who sent the batch that made it."""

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
    status: Literal["stands", "held", "retracted", "beaten"] | None
    beaten_by: Cause | None


class TariffVersion(Struct):
    """A version of a tariff. `rules` is the content of its file.

    `price_by` is the field that its prices are published with. `newer_ships` says that kwhbank
    comes with a file of this id that the ledger does not have."""

    id: str
    name: str
    regulation: str
    version: str
    start: date | None
    cutoff: str
    price_series: str | None
    rules: dict[str, Any]
    price_by: Literal["year", "start"] | None
    newer_ships: bool


class Connection(Struct):
    """A system's place in a programme's queue."""

    tariff: str
    account: str
    start: date
    kw: Number
    connected_kw: Number
    cap_kw: Number | None
    status: Literal["within", "over", "no_cap"]
