"""The statements and payments that a draft changes, and what the changes come to."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Literal, NamedTuple

from kwhbank.ledger.preview.draft import Difference, Draft
from kwhbank_domain import outcomes as o
from kwhbank_domain.facts import name_of
from kwhbank_projections.changes import Change

Kind = Literal["statement", "payment"]


class Figures(NamedTuple):
    cents: int | None = 0
    wh: int = 0
    bank_wh: int | None = None
    credit_cents: int | None = None


NOTHING: dict[Kind, Figures] = {"statement": Figures(0, 0, 0, 0), "payment": Figures()}


class Total(NamedTuple):
    """Of all the changed statements, or payments. An amount not yet known counts as zero."""

    items: int
    before_cents: int
    after_cents: int
    before_wh: int
    after_wh: int
    unknown: int  # items with an amount that awaits a rate or a price


def changes_in(draft: Draft) -> Iterator[Change]:
    differences = draft.differences(o.Statement, o.TrueUp)
    for subject, of_account in groupby(differences, lambda each: each.subject):
        found = [change for each in of_account for change in _changes(name_of(subject), each)]
        yield from sorted(found, key=lambda change: (change.kind == "payment", change.item))


def totals(changes: Iterable[Change], kind: Kind) -> Total:
    of_kind = [each for each in changes if each.kind == kind]
    return Total(
        len(of_kind),
        sum(each.before_cents or 0 for each in of_kind),
        sum(each.after_cents or 0 for each in of_kind),
        sum(each.before_wh for each in of_kind),
        sum(each.after_wh for each in of_kind),
        sum(None in (each.before_cents, each.after_cents) for each in of_kind),
    )


def _changes(account: str, difference: Difference) -> Iterator[Change]:
    before, after = _figures(account, difference.before), _figures(account, difference.after)
    for kind, item in before | after:
        old, new = before.get((kind, item)), after.get((kind, item))
        if old == new:
            continue
        was, now = old or NOTHING[kind], new or NOTHING[kind]
        yield Change(
            account=account,
            item=item,
            before_cents=was.cents,
            after_cents=now.cents,
            before_wh=was.wh,
            after_wh=now.wh,
            kind=kind,
            action="restated" if old and new else "posted" if new else "withdrawn",
            bank_before_wh=was.bank_wh,
            bank_after_wh=now.bank_wh,
            credit_before_cents=was.credit_cents,
            credit_after_cents=now.credit_cents,
        )


def _figures(account: str, step: o.Outcome | None) -> dict[tuple[Kind, str], Figures]:
    found: dict[tuple[Kind, str], Figures] = {}
    if isinstance(step, o.Statement):
        closing = step.books.bank_wh, step.books.credit_cents
        found["statement", step.key] = Figures(step.due_cents, step.billed_wh, *closing)
    if isinstance(step, o.Statement | o.TrueUp) and (owed := step.payment):
        found["payment", owed.id(account)] = Figures(owed.cents, owed.wh)
    return found
