"""What the ledger tells other systems, as CloudEvents. Released names here never change."""

from datetime import date, datetime
from typing import Any, TypedDict

from msgspec import Struct

from kwhbank.contracts import shapes
from kwhbank_domain import outcomes as o
from kwhbank_domain.events import Posting
from kwhbank_domain.units import kwh_text, usd_text
from kwhbank_projections import remittances, statements
from kwhbank_projections.fields import values_of

_RemittanceRow: Any = remittances.REMITTANCES.shape


class Statement(shapes.Statement):  # type: ignore[misc]
    """A billing period, as the statements report has it. It replaces earlier revisions."""

    position: int
    causes: list[shapes.Cause]


class Period(Struct):
    """A statement no longer stands. Its period may be settled again."""

    account: str
    start: date
    end: date
    revision: int
    position: int
    causes: list[shapes.Cause]


class Payment(Struct):
    """The whole amount under one payment id, paid or not. It replaces earlier revisions."""

    id: str
    account: str
    reason: shapes.PaymentReason
    cutoff: date
    kwh: shapes.Kwh
    usd: shapes.Usd | None
    due_on: date
    awaiting: str | None
    revision: int
    position: int
    causes: list[shapes.Cause]


class BillLine(Struct):
    """What a bill carries for the period up to `end`."""

    end: date
    usd: shapes.Usd
    waived_usd: shapes.Usd


class Bill(Struct):
    """A bill that a bill run recorded. `source` and `id` are those of its message."""

    account: str
    source: str
    id: str
    end: date
    issued_on: date
    lines: list[BillLine]
    revision: int
    position: int
    causes: list[shapes.Cause]


class Remittance(_RemittanceRow):  # type: ignore[misc]
    """A payment that a pay run confirmed, as the remittances report has it."""

    revision: int
    position: int
    causes: list[shapes.Cause]


class Rejection(Struct):
    """A record that was not accepted: where it was, why, and its first bytes."""

    place: str
    code: str
    detail: str
    source: str | None
    id: str | None
    size: int
    value_base64: bytes


class Restore(Struct):
    """The ledger has lost what followed `kept_through`. Notices that put that right come next."""

    position: int
    kept_through: int


Data = Statement | Period | Payment | Bill | Remittance | Rejection | Restore
RESTORED = "ledger.restored"


class Notice(Struct, kw_only=True, omit_defaults=True):
    specversion: str
    source: str
    id: str
    time: datetime
    type: str
    subject: str | None = None
    data: Data


LEDGER_TYPES: dict[str, type[Struct]] = {
    "statement.posted": Statement,
    "statement.restated": Statement,
    "statement.withdrawn": Period,
    "payment.posted": Payment,
    "payment.restated": Payment,
    "payment.withdrawn": Payment,
    "bill.posted": Bill,
    "bill.withdrawn": Bill,
    "remittance.posted": Remittance,
    "remittance.withdrawn": Remittance,
    RESTORED: Restore,
}
REJECTED = "message.rejected"


class Heading(TypedDict):
    account: str
    revision: int
    position: int
    causes: list[shapes.Cause]


def heading(account: str, posting: Posting, position: int) -> Heading:
    causes = [shapes.Cause(*each) for each in posting.causes]
    return Heading(account=account, revision=posting.revision, position=position, causes=causes)


def statement(head: Heading, of: o.Statement) -> Statement:
    row = statements.row_of(head["account"], of.key, head["revision"], of)
    return Statement(*values_of(row), head["position"], head["causes"])


def payment(head: Heading, of: o.Payment) -> Payment:
    return Payment(
        **head,
        id=of.id(head["account"]),
        reason=of.reason,
        cutoff=of.cutoff,
        kwh=kwh_text(of.wh),
        usd=_usd(of.cents),
        due_on=of.due_on,
        awaiting=", ".join(of.awaiting) or None,
    )


def bill(head: Heading, of: o.Bill) -> Bill:
    lines = [BillLine(x.end, usd_text(x.cents), usd_text(x.waived_cents)) for x in of.lines]
    source, name = of.ref
    return Bill(**head, source=source, id=name, end=of.end, issued_on=of.issued_on, lines=lines)


def remittance(head: Heading, of: o.Remittance) -> Remittance:
    fields = values_of(remittances.row_of(head["account"], of))
    return Remittance(*fields, head["revision"], head["position"], head["causes"])


def _usd(cents: int | None) -> str | None:
    return None if cents is None else usd_text(cents)
