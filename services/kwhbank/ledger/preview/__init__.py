"""What recording some messages would do, in every account that it would reach.

A preview stores nothing. It reads the ledger in one read-only transaction, so writers go on.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from kwhbank.contracts.cloud_events import Submission
from kwhbank.followers.propagation import Refresh
from kwhbank.ledger import ingestion
from kwhbank.ledger.application import Ledger
from kwhbank.ledger.preview.cautions import Caution, exception_changes
from kwhbank.ledger.preview.changes import Total, changes_in, totals
from kwhbank.ledger.preview.draft import Draft, drafting
from kwhbank.ledger.results import SUPERSEDED, Result
from kwhbank_domain.facts import RESERVED_SOURCES
from kwhbank_projections.changes import Change

__all__ = ["Caution", "Change", "Preview", "Total", "preview", "preview_refreshes", "totals"]


@dataclass(frozen=True)
class Preview:
    """`fields.item_of` gives a change's public fields."""

    changes: list[Change] = field(default_factory=list)  # in order of account
    cautions: list[Caution] = field(default_factory=list)  # on new messages, and on older ones
    cleared: list[Caution] = field(default_factory=list)  # holds and warnings that would be over
    tally: Counter[str] = field(default_factory=Counter)  # as `ingest` would return it
    position: int = 0  # of the log that it was made on


def preview(
    ledger: Ledger,
    submissions: Iterable[Submission],
    on_batch: Callable[[list[Result]], None] = lambda results: None,
) -> Preview:
    """What `ingestion.ingest` would do. `on_batch` is given the answers that it would be."""
    tally = Counter({"recorded": 0, "held": 0, "duplicate": 0, "rejected": 0})
    answered: list[Caution] = []
    with drafting(ledger) as draft:
        for batch in ingestion.batches(submissions):
            results = draft.record(batch)
            draft.propagate()
            tally.update(result.outcome for result in results)
            answered += filter(None, map(_caution_in, results))
            on_batch(results)
        return _read(draft, answered, tally)


def preview_refreshes(ledger: Ledger, refreshes: Iterable[Mapping[str, Refresh]]) -> Preview:
    """What settling some subjects again would do."""
    with drafting(ledger) as draft:
        for refresh in refreshes:
            draft.record([], refresh)
        draft.propagate()
        return _read(draft, [], Counter())


def _caution_in(result: Result) -> Caution | None:
    """Holds and warnings are left to the end, since a later message may clear them."""
    said = None, result.source, result.id, result.code or "", result.detail or "", result.place
    if result.outcome == "rejected":
        return Caution("rejected", *said)
    if result.code == SUPERSEDED:
        return Caution("superseded", *said)
    return Caution("duplicate", *said) if result.outcome == "duplicate" and result.code else None


def _read(draft: Draft, answered: list[Caution], tally: Counter[str]) -> Preview:
    raised, cleared = exception_changes(draft)
    if stored := tally["recorded"] + tally["held"]:
        holds = (each for each in raised if each.state == "held")
        refs = [(each.source or "", each.id or "") for each in holds]
        tally["held"] = draft.count_new([ref for ref in refs if ref[0] not in RESERVED_SOURCES])
        tally["recorded"] = stored - tally["held"]
    return Preview(list(changes_in(draft)), [*answered, *raised], cleared, tally, draft.start)
