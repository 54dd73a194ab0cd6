"""Show what some messages would do, and record them only if that is what the clerk saw."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from hashlib import sha256
from itertools import islice

from msgspec import json

from kwhbank import followers
from kwhbank.console.desk.forms import Form
from kwhbank.console.desk.posts import Done, Post
from kwhbank.console.downloads import Answer, sheet
from kwhbank.console.notices import Notice
from kwhbank.console.page_requests import Failure, PageRequest
from kwhbank.console.rendering import Context
from kwhbank.contracts.cloud_events import Received
from kwhbank.explain.fact_summaries import fact_summary
from kwhbank.explain.words import counted
from kwhbank.ledger import ingestion, permissions
from kwhbank.ledger.preview import Change, Preview, preview, totals
from kwhbank.ledger.preview.changes import Kind
from kwhbank.ledger.results import Result
from kwhbank_domain.facts import kind_of
from kwhbank_domain.units import usd_text
from kwhbank_projections.fields import Item, item_of, public_fields
from kwhbank_projections.sql import Session

CHANGES_SHOWN = 60
MESSAGES_SHOWN = 8
CAUTIONS_SHOWN = 20


@dataclass(frozen=True)
class Proposal:
    """Messages that await the clerk's word."""

    title: str
    messages: Sequence[Received]
    onward: str  # the page to go to afterwards
    done: str  # and what to say there
    template: str = "review"
    context: Context = field(default_factory=dict)


class _Overtaken(Exception):
    """Another writer has changed what the preview rested on."""


def show_form(post: Post, form: Form, context: Context, template: str = "form") -> Answer:
    status = 422 if form.has_errors else 200
    return post.page.show(template, context | {"form": form, "post": post}, status=status)


def review_or_record(post: Post, proposal: Proposal, attempts: int = 3) -> Done | Answer:
    page, messages = post.page, proposal.messages
    _check_allowed(page, messages)
    followers.catch_up(page.ledger)
    results: list[Result] = []
    effect = preview(page.ledger, messages, results.extend)
    new = [each for each, result in zip(messages, results, strict=True) if _is_new(result)]
    if post.action == "download":
        fields = [each.name for each in public_fields(Change)]
        return sheet("preview", "csv", map(item_of, effect.changes), fields)
    if post.action == "confirm" and not new:
        return Done(proposal.onward, Notice("That was recorded already, and counts once."))
    digest = _digest(new, effect)
    if post.action == "confirm" and post.seen == digest:
        if _record(page, messages, effect):
            return Done(proposal.onward, _notice(proposal, effect))
        if attempts > 1:  # what overtook it may or may not change the review
            return review_or_record(post, proposal, attempts - 1)
    context = {
        "post": post,
        "title": proposal.title,
        "seen": digest,
        "changed": post.action == "confirm",
        **_shown(new, effect),
    }
    status = 409 if context["changed"] else 200
    return page.show(proposal.template, context | proposal.context, status=status)


def _is_new(result: Result) -> bool:
    return result.outcome != "duplicate"


def _check_allowed(page: PageRequest, messages: Sequence[Received]) -> None:
    for each in permissions.enforce(page.ledger, messages, page.caller.limits):
        if not isinstance(each, Received):
            raise Failure(403, f"nothing was recorded, because {each.detail}")


def _digest(new: Sequence[Received], effect: Preview) -> str:
    """Of all that a review says. Ids and times are left out, since they are made afresh."""
    facts = [(each.message.subject, each.message.data) for each in new]
    cautions = [
        [(each.state, each.subject, each.code) for each in some]
        for some in (effect.cautions, effect.cleared)
    ]
    return sha256(json.encode([facts, effect.changes, cautions])).hexdigest()


def _record(page: PageRequest, messages: Sequence[Received], effect: Preview) -> bool:
    """The first batch is stored only if nothing that the preview rested on has changed since."""
    ledger, by = page.ledger, page.caller.sender
    subjects = {each.message.subject for each in messages}
    subjects |= {f"account/{change.account}" for change in effect.changes}
    first = next(ingestion.batches(messages))

    def unless_overtaken(session: Session) -> Sequence[Received]:
        sql = "SELECT DISTINCT originator_id FROM stored_events WHERE notification_id > ?"
        for (changed,) in session.rows(sql, effect.position):
            if changed in subjects or kind_of(changed) in ("rate", "price", "tariff", "facility"):
                raise _Overtaken
        return messages[: len(first)]

    try:
        ledger.record_from(unless_overtaken, by)
    except _Overtaken:
        return False
    followers.catch_up(ledger)
    if rest := messages[len(first) :]:
        ingestion.ingest(ledger, rest, by)
    return True


def _notice(proposal: Proposal, effect: Preview) -> Notice:
    if raised := sum(each.state in ("held", "warning", "rejected") for each in effect.cautions):
        return Notice(f"{proposal.done} It raised {counted(raised, 'exception')}.", good=False)
    return Notice(proposal.done)


def _shown(new: Sequence[Received], effect: Preview) -> Context:
    changes = sorted(effect.changes, key=_weight)
    messages = (each.message for each in islice(new, MESSAGES_SHOWN))
    return {
        "effect": effect,
        "new_count": len(new),
        "messages": [(each.subject, fact_summary(each.data)) for each in messages],
        "changes": [item_of(each) for each in changes[:CHANGES_SHOWN]],
        "restated": sum(each.action != "posted" for each in changes),
        "accounts": len({each.account for each in changes}),
        "statements": _total(effect, "statement"),
        "payments": _total(effect, "payment"),
        "cautions_shown": CAUTIONS_SHOWN,
    }


def _weight(change: Change) -> tuple[bool, bool]:
    """Figures that are on the books come before new ones, and of those, changes in money first."""
    is_new = change.action == "posted"
    return is_new, not is_new and change.before_cents == change.after_cents


def _total(effect: Preview, kind: Kind) -> Item:
    total = totals(effect.changes, kind)
    return {
        "count": total.items,
        "unknown": total.unknown,
        "before_usd": usd_text(total.before_cents),
        "after_usd": usd_text(total.after_cents),
    }
