"""The bills that were issued on an account."""

from collections.abc import Sequence

from kwhbank_domain import facts as f
from kwhbank_domain.outcomes import Bill


def outcomes(messages: Sequence[f.Message]) -> list[Bill]:
    return [
        Bill(message.ref, fact.end, fact.issued_on, message.time, fact.revision, fact.position)
        for message in messages
        if isinstance(fact := message.data, f.BillIssued)
    ]
