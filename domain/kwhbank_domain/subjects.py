"""Which aggregate keeps each kind of subject."""

from kwhbank_domain.account.kwh_bank import KwhBank
from kwhbank_domain.aggregate import Aggregate
from kwhbank_domain.facility.facility import Facility
from kwhbank_domain.facts import kind_of
from kwhbank_domain.incidents import Incidents
from kwhbank_domain.tariff.publications import Publications

AGGREGATES: dict[str, type[Aggregate]] = {
    "account": KwhBank,
    "facility": Facility,
    "tariff": Publications,
    "rate": Publications,
    "price": Publications,
    "ledger": Incidents,
}


def new_aggregate(subject: str) -> Aggregate:
    """The state of a subject such as `account/A-1` before its first event."""
    return AGGREGATES[kind_of(subject)](subject)
