"""A warning of something that went wrong around the ledger."""

from datetime import UTC, datetime
from hashlib import sha256

from kwhbank.contracts.cloud_events import Received
from kwhbank_domain.facts import SERVICE_SOURCE, Message, Ref, WarningRaised
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.rules_version import RULES

KAFKA = "ledger/kafka"
CODES = Code.RECORDS_LOST, Code.TOPIC_REPLACED, Code.RESTORED, Code.BILLED_BEFORE_RESTORE


def warning(subject: str, code: Code, detail: str, target: Ref | None = None) -> Received:
    """Its id comes from what it says, so raising it again changes nothing."""
    digest = sha256(repr((subject, detail, target)).encode()).hexdigest()[:12]
    fact, now = WarningRaised(code, detail, target), datetime.now(UTC)
    return Received(Message(SERVICE_SOURCE, f"{code}-{digest}", now, subject, fact, rules=RULES))
