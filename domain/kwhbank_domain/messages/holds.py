"""Hold a message that cannot take effect yet, or put a warning on one that has."""

from collections.abc import Sequence

from kwhbank_domain.facts import Message
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.outcomes import Hold, MessageWarning
from kwhbank_domain.tariff.limits import Finding
from kwhbank_domain.tariff.rules import Tariff

MOST_LISTED = 5


def hold(message: Message, code: Code, detail: str, clause: str | None = None) -> Hold:
    return Hold(message.ref, code, detail, message.data.relevant_until, clause)


def warn(message: Message, code: Code, detail: str, clause: str | None = None) -> MessageWarning:
    return MessageWarning(message.ref, code, detail, message.data.relevant_until, clause)


def no_effect(message: Message, detail: str, clause: str | None = None) -> MessageWarning:
    return warn(message, Code.NO_EFFECT, detail, clause)


def name(message: Message) -> str:
    """How a detail refers to another message."""
    return f"{message.id} from {message.source}"


def listed(items: Sequence[str]) -> str:
    more = len(items) - MOST_LISTED
    return ", ".join(items[:MOST_LISTED]) + (f" and {more} more" if more > 0 else "")


def breach(message: Message, findings: Sequence[Finding]) -> Hold:
    detail = "; ".join(finding.detail for finding in findings)
    clause = "; ".join(dict.fromkeys(finding.clause for finding in findings))
    return hold(message, Code(findings[0].code), detail, clause)


def unknown_tariff(message: Message, name: str) -> Hold:
    return hold(message, Code.UNKNOWN_TARIFF, f"the ledger has no tariff {name}")


def no_bank(message: Message, tariff: Tariff) -> Hold:
    detail = f"tariff {tariff.id} keeps no kWh bank"
    return hold(message, Code.NO_BANK, detail, tariff.netting.clause)


def no_allocations(message: Message, tariff: Tariff) -> Hold:
    detail = f"tariff {tariff.id} takes no allocations from a facility"
    clause = (tariff.limits.one_location or tariff.netting).clause
    return hold(message, Code.ALLOCATIONS_NOT_OFFERED, detail, clause)
