"""Sets each posting in a timeline under what caused it, which need not be the message before it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from kwhbank.explain.fact_summaries import fact_summary
from kwhbank.explain.model import Citation
from kwhbank.explain.summaries import rules_cause
from kwhbank.ledger import Ledger
from kwhbank.store import codec
from kwhbank_domain.events import Recorded
from kwhbank_domain.facts import Ref
from kwhbank_projections.fields import Item


@dataclass
class Episode:
    """Postings, with either the one message that made them or a list of their causes."""

    message: Item | None = None
    causes: list[Citation] = field(default_factory=list)
    postings: list[Item] = field(default_factory=list)


def episodes(ledger: Ledger, events: Sequence[Item]) -> list[Episode]:
    """`events` are `history`'s items, oldest first. One decision's events share their `at`."""
    found: dict[tuple[str, tuple[Ref, ...]], Episode] = {}
    for event in events:
        if event["source"]:
            found[event["at"], ((event["source"], event["id"]),)] = Episode(event)
        else:
            refs = tuple((cause["source"], cause["id"]) for cause in event["causes"] or ())
            found.setdefault((event["at"], refs), Episode()).postings.append(event)
    apart = [(refs, episode) for (_, refs), episode in found.items() if not episode.message]
    cited = _citations(ledger, {ref for refs, _ in apart for ref in refs})
    for refs, episode in apart:
        episode.causes = [cited[ref] for ref in refs if ref in cited]
    return list(found.values())


def _citations(ledger: Ledger, refs: set[Ref]) -> dict[Ref, Citation]:
    cited = {
        ref: Citation("", "rules", *ref, 0, line) for ref in refs if (line := rules_cause(ref))
    }
    with ledger.database.session() as session:
        stored = ledger.log.by_identity(session, list(map(codec.identity, refs)))
    for each in stored.values():
        if isinstance(each.event, Recorded):
            sent = each.event.message
            cited[sent.ref] = Citation(
                sent.subject, sent.type, *sent.ref, each.position, fact_summary(sent.data)
            )
    return cited
