"""An account's page, at any place on both time axes."""

from datetime import date
from itertools import groupby

from litestar import get
from litestar.params import FromQuery
from msgspec.structs import replace

from kwhbank.console import charts
from kwhbank.console.causes import episodes
from kwhbank.console.page_requests import Html, PageRequest, ThisPage
from kwhbank.console.paging import Number, Part, part_of
from kwhbank.console.rendering import Context
from kwhbank.explain.evidence import Evidence
from kwhbank.explain.history import item_of, within
from kwhbank.explain.model import Revision
from kwhbank.explain.revisions import Settled, postings, revisions
from kwhbank.ledger import queries
from kwhbank.parameters import Dated, Text
from kwhbank_domain import outcomes as o
from kwhbank_projections import reports
from kwhbank_projections.fields import Item
from kwhbank_projections.reports import Report

PERIODS = 24
ROWS = 12
# On this page a restatement shows the figures that matter most. Its explanation has them all.
HEADLINES = {
    *("Delivered", "Received", "Allocated", "Adjusted", "Closing bank", "Amount due"),
    *("Bought", "Forfeited", "Moved", "Payment"),
}


@get("/account", sync_to_thread=True)
def account(
    page: ThisPage,
    id: FromQuery[Text],
    when: Dated,
    statements: Number = 0,
    payments: Number = 0,
    adjustments: Number = 0,
    restatements: Number = 0,
) -> Html:
    name, ledger = str(id), page.ledger
    subject = f"account/{name}"
    with ledger.database.session() as session:
        evidence = Evidence(ledger.log, session, name, when)
        audit = _audit(page, evidence, when.as_of, restatements) if page.audits else {}
        held, _, more_held = reports.page(session, reports.EXCEPTIONS, {"subject": subject}, ROWS)

    # From the account's own stream, so that every part of the page shows the same moment.
    with queries.scratch({subject: evidence.events}, when) as books:

        def report(which: Report) -> list[Item]:
            return list(reports.items(books, which, {"account": name}))[::-1]

        balances, owed = report(reports.BALANCES), report(reports.PAYMENTS)
        periods = part_of(page, "statements", statements, report(reports.STATEMENTS), PERIODS)
        to_adjust = [] if when.as_of else report(reports.ADJUSTMENTS)
    placements = (each.outcome for each in evidence.standing(o.AllocationStatus))
    context = audit | {
        "account": name,
        "balance": balances[0] if balances else None,
        "facilities": sorted({each.facility for each in placements if not each.direct})[:ROWS],
        "statements": periods,
        "charts": charts.of_account(periods.rows[::-1]),
        "payments": part_of(page, "payments", payments, owed, ROWS),
        "adjustments": part_of(page, "adjustments", adjustments, to_adjust, ROWS),
        "exceptions": held if when == queries.NOW else [],
        "more_exceptions": more_held,
    }
    return page.show("account", context, when)


def _audit(page: PageRequest, evidence: Evidence, as_of: date | None, number: int) -> Context:
    keys = [
        key for key, chain in evidence.postings.items() if isinstance(chain[0].outcome, Settled)
    ]
    restated = [
        (before, after)
        for before, after in postings(evidence, keys)
        if before and within(after.posting, as_of)
    ]
    # The latest decision comes first, and within it the periods keep their order.
    restated.sort(key=lambda pair: pair[1].logged.envelope.at, reverse=True)
    part = part_of(page, "restatements", number, restated, ROWS)
    shown = map(_headlined, revisions(evidence, part.rows))
    by_cause = groupby(shown, lambda revision: (revision.at, revision.causes))
    events = [each for each in evidence.events if within(each.event, as_of)]
    latest = episodes(page.ledger, [item_of(each) for each in events[-ROWS:]])
    return {
        "restatements": part,
        "decisions": [list(group) for _, group in by_cause],
        "events": Part(latest[::-1], total=len(events)),
    }


def _headlined(revision: Revision) -> Revision:
    headlines = [change for change in revision.changes if change.label in HEADLINES]
    return replace(revision, changes=headlines or revision.changes)
