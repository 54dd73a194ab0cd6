"""The warnings that the service raises about its own operation."""

from collections.abc import Iterator, Sequence
from datetime import date

from kwhbank_domain import facts as f
from kwhbank_domain.messages.precedence import retracted
from kwhbank_domain.messages.ruling import Ruling
from kwhbank_domain.outcomes import MessageWarning


def raised_warnings(messages: Sequence[f.Message], ruling: Ruling) -> Iterator[MessageWarning]:
    for message in ruling.standing:
        if type(fact := message.data) is f.WarningRaised:
            target = fact.target or message.ref
            if target not in ruling.approved and target not in retracted(messages):
                yield MessageWarning(target, fact.code, fact.detail, date.min)
