"""Tell books that older rules posted from books that were tampered with."""

from collections.abc import Collection, Sequence

from kwhbank.store.codec import Logged
from kwhbank_domain import facts as f
from kwhbank_domain.aggregate import Aggregate
from kwhbank_domain.events import Posting, Recorded
from kwhbank_domain.resettling import RESETTLE, oldest_rules
from kwhbank_domain.rule_corrections import corrections_since
from kwhbank_domain.rules_version import FIRST_RULES, RULES
from kwhbank_domain.tariff.reference import Reference


def out_of_order(events: Sequence[Logged]) -> tuple[Logged, str] | None:
    """The first event that claims older rules than one before it, or rules that do not exist."""
    reached = FIRST_RULES
    for logged in events:
        event = logged.event
        if isinstance(event, Posting):
            rules = event.rules
        elif isinstance(event, Recorded) and event.message.source not in f.RESERVED_SOURCES:
            rules = event.message.rules  # the ledger's own may have been on their way at an upgrade
        else:
            continue
        if rules < reached:
            return logged, f"its rules version goes back from {reached} to {rules}"
        if rules > RULES:
            return logged, f"its rules version is {rules}, and this kwhbank has only up to {RULES}"
        reached = rules
    return None


def may_explain(
    differing: Collection[str], state: Aggregate, events: Sequence[Logged], reference: Reference
) -> bool:
    """Whether a correction to the rules may be why the postings under some keys are not as due.

    Later postings build on earlier ones, so the oldest rules among those that differ count.
    """
    posted = [state.postings[key].rules for key in differing if key in state.postings]
    postings = (each.event for each in events if isinstance(each.event, Posting))
    resettled = [each.rules for each in postings if RESETTLE in each.causes]
    rules = max([min(posted, default=oldest_rules(state)), *resettled])
    return bool(corrections_since(rules, state.messages, reference))
