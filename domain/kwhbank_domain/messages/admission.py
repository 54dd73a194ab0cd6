"""What the ledger notes on a message as it records it."""

from datetime import datetime, timedelta

from msgspec.structs import replace

from kwhbank_domain.facts import RESERVED_SOURCES, Message
from kwhbank_domain.rules_version import RULES

CLOCK_SKEW = timedelta(minutes=5)


def admit(message: Message, now: datetime) -> Message:
    """Every new message passes through here before it is decided."""
    if message.source in RESERVED_SOURCES:
        return message
    from_the_future = message.time > now + CLOCK_SKEW
    return replace(message, rules=RULES, received_at=now if from_the_future else None)
