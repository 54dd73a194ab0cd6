"""The bills that were issued on an account."""

from collections.abc import Sequence

from kwhbank_domain import facts as f
from kwhbank_domain.outcomes import Bill, BillLine
from kwhbank_domain.units import to_cents


def outcomes(messages: Sequence[f.Message]) -> list[Bill]:
    return [_bill(each, each.data) for each in messages if isinstance(each.data, f.BillIssued)]


def _bill(message: f.Message, fact: f.BillIssued) -> Bill:
    lines = [BillLine(x.end, to_cents(x.usd), to_cents(x.waived_usd)) for x in fact.lines or ()]
    covered = fact.revision, fact.position, tuple(lines)
    return Bill(message.ref, fact.end, fact.issued_on, message.time, *covered)
