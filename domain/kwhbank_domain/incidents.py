"""The aggregate of a subject such as `ledger/kafka`, which is about the ledger itself."""

from collections.abc import Sequence

from kwhbank_domain import facts as f
from kwhbank_domain.aggregate import Aggregate
from kwhbank_domain.outcomes import Outcome
from kwhbank_domain.tariff.reference import Reference


class Incidents(Aggregate, frozen=True):
    """It has no books: only warnings and their approvals, as any subject may."""

    def derive(self, standing: Sequence[f.Message], reference: Reference) -> list[Outcome]:
        return []

    def uses(self, reference: Reference) -> set[str]:
        return set()
