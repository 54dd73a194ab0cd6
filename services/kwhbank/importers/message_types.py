"""The names that people give a table of each message type."""

import re

from kwhbank.contracts.cloud_events import TYPES
from kwhbank_domain.facts import Data, type_name

# Every type also goes by its own name, such as "meter added". The first name here is its sheet's.
_USUAL_NAMES = {
    "account.opened": ("Accounts", "Openings"),
    "meter.read": ("Reads", "Readings", "Meter readings"),
    "rate.published": ("Rates", "Rate schedules"),
    "price.published": ("Prices",),
    "election.made": ("Elections",),
    "account.terminated": ("Terminations",),
    "bank.adjusted": ("Bank adjustments", "Adjustments"),
    "credit.adjusted": ("Credit adjustments",),
    "bill.issued": ("Bills",),
    "payment.confirmed": ("Payments",),
    "facility.registered": ("Facilities",),
    "shares.set": ("Shares",),
    "facility.read": ("Facility reads",),
    "facility.paid": ("Facility payments",),
    "allocation.credited": ("Allocations",),
    "meter.replaced": ("Meter swaps",),
    "message.retracted": ("Retractions",),
    "message.approved": ("Approvals",),
}


def type_named(name: str) -> type[Data] | None:
    """The type that a sheet, a file or `--as` names. "Payments 2025" names payments."""
    wanted = _letters(name)
    for tag, message_type in TYPES.items():
        if wanted in map(_letters, (tag, *_USUAL_NAMES.get(tag, ()))):
            return message_type
    return None


def title_of(message_type: type[Data]) -> str:
    tag = type_name(message_type)
    return _USUAL_NAMES.get(tag, (re.sub("[._]", " ", tag).capitalize(),))[0]


def _letters(name: str) -> str:
    return "".join(word.removesuffix("s") for word in re.findall("[a-z]+", name.lower()))
