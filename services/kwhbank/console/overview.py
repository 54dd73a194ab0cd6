"""The first page: what the utility holds and owes, and what needs someone's attention."""

from litestar import get

from kwhbank.console.lists import AT_RISK_DAYS, DEADLINES, at_risk
from kwhbank.console.page_requests import Html, ThisPage
from kwhbank.console.rendering import Context
from kwhbank.ledger.queries import today
from kwhbank.store.schema import PROJECTIONS
from kwhbank_domain.units import kwh_text, usd_text
from kwhbank_projections import reports
from kwhbank_projections.fields import Item
from kwhbank_projections.sql import Session

SHOWN = 5
_BY_TARIFF = """
    SELECT tariff, count(*), coalesce(sum(bank_wh), 0), coalesce(sum(credit_cents), 0)
    FROM billing_balances GROUP BY tariff ORDER BY 2 DESC, 1
"""
# An overpayment to one customer does not lessen what another is owed.
_OWED = """
    SELECT coalesce(sum(CASE WHEN outstanding_cents > 0 THEN outstanding_cents END), 0),
        coalesce(sum(CASE WHEN outstanding_cents < 0 THEN -outstanding_cents END), 0),
        count(*) - count(outstanding_cents)
    FROM billing_payments
"""


@get("/", sync_to_thread=True)
def overview(page: ThisPage) -> Html:
    day, log = today(), page.ledger.log
    with page.ledger.database.session() as session:
        owed, overpaid, unpriced = session.rows(_OWED)[0]
        context = _holdings(session) | {
            "owed_usd": usd_text(int(owed)),
            "overpaid_usd": usd_text(int(overpaid)),
            "unpriced": unpriced,
            "days": AT_RISK_DAYS,
            "deadlines": reports.page(session, DEADLINES, at_risk(), SHOWN, None, day)[0],
            "at_risk": reports.count(session, DEADLINES, at_risk(), day),
            "exceptions": reports.page(session, reports.EXCEPTIONS, {}, SHOWN)[0],
            "held": reports.count(session, reports.EXCEPTIONS, {"state": "held"}),
            "rejected": reports.count(session, reports.EXCEPTIONS, {"state": "rejected"}),
            "position": log.head(session),
            "behind": log.lag(session, PROJECTIONS),
        }
    return page.show("overview", context)


def _holdings(session: Session) -> Context:
    rows = session.rows(_BY_TARIFF)
    sums = [sum(row[column] for row in rows) for column in (1, 2, 3)]
    return {"tariffs": [_holding(*row) for row in rows], "total": _holding("", *sums)}


def _holding(tariff: str, accounts: int, wh: int, cents: int) -> Item:
    return {
        "tariff": tariff,
        "accounts": accounts,
        "bank_kwh": kwh_text(int(wh)),
        "credit_usd": usd_text(int(cents)),
    }
