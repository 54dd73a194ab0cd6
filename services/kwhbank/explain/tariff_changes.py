"""The step that says that a period is the first under another tariff."""

from collections.abc import Iterator
from datetime import date

from kwhbank.explain.evidence import Evidence, Found
from kwhbank.explain.model import Citation, Step
from kwhbank_domain import facts as f
from kwhbank_domain import outcomes as o


def new_tariff(evidence: Evidence, found: Found[o.Statement]) -> Iterator[Step]:
    it = found.outcome
    before = next((e.outcome for e in evidence.statements() if e.outcome.end == it.start), it)
    if before.tariff == it.tariff:
        return
    true_ups = (each.outcome for each in evidence.true_ups())
    settled = any(each.reason == "tariff_change" and each.cutoff == it.start for each in true_ups)
    text = f"This is the account's first period under {it.tariff}, after {before.tariff}. "
    if settled:
        text += f"The bank was settled on {it.start}, and any money credit carries over."
    else:
        text += "Any bank and money credit carry over."
    yield Step("Change of tariff", text, messages=cite_change(evidence, it.start, found.position))


def cite_change(evidence: Evidence, by: date, position: int) -> list[Citation]:
    """The `account.changed` that set the tariff for a period that starts on a date."""
    changes = (each.data for each in evidence.facts(position))
    starts = [e.start for e in changes if isinstance(e, f.AccountChanged) and e.tariff]
    latest = max([start for start in starts if start <= by], default=None)
    return evidence.cite_facts(
        position, lambda fact: isinstance(fact, f.AccountChanged) and fact.start == latest
    )
