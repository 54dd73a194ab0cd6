"""A payment's id: `ACCOUNT:REASON:CUTOFF`, or `ACCOUNT:termination`. An account may hold colons."""

import re
from datetime import date
from typing import Literal, NamedTuple, get_args

PaymentReason = Literal["year_end", "termination", "overflow", "tariff_change", "beneficiary"]
DATED_REASONS = tuple(each for each in get_args(PaymentReason) if each != "termination")
_DATED = f"({'|'.join(DATED_REASONS)}):" + "([0-9]{4}-[0-9]{2}-[0-9]{2})"
_ID = re.compile(f"(.+):(?:termination|{_DATED})")


class PaymentId(NamedTuple):
    account: str
    reason: str
    cutoff: date | None  # None for a termination, whose id stays the same if its date moves


def payment_id(account: str, reason: PaymentReason, cutoff: date) -> str:
    return f"{account}:{reason}" if reason == "termination" else f"{account}:{reason}:{cutoff}"


def parse_payment_id(text: str) -> PaymentId:
    """Raises ValueError for any other text."""
    if not (found := _ID.fullmatch(text)):
        raise ValueError(f"{text!r} is not a payment's id")
    account, reason, day = found.groups()
    return PaymentId(account, reason or "termination", date.fromisoformat(day) if day else None)
