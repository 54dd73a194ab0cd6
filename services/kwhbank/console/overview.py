"""The first page: what the utility holds and owes, and what needs someone's attention."""

from litestar import get
from litestar.di import NamedDependency

from kwhbank.console.lists import AT_RISK_DAYS
from kwhbank.console.page_requests import Html, ThisPage
from kwhbank.console.totals import Tally
from kwhbank.ledger.liability import liability
from kwhbank.ledger.queries import NOW, today
from kwhbank.parameters import Dated
from kwhbank.store.schema import PROJECTIONS, counter
from kwhbank_projections import reports

SHOWN = 3
MOST_COUNTED = 1000  # exceptions
_STATES = (
    "SELECT state, count(*) FROM (SELECT state FROM open_exceptions LIMIT ?) AS few GROUP BY 1"
)


@get("/", sync_to_thread=True)
def overview(page: ThisPage, tally: NamedDependency[Tally], when: Dated) -> Html:
    if when != NOW:
        *tariffs, total = liability(page.ledger, when)
        return page.show("overview_then", {"tariffs": tariffs, "total": total}, when)
    with page.ledger.database.session() as session:
        position = counter(session, PROJECTIONS)
        context = {
            "position": position,
            "behind": page.ledger.log.lag(session, PROJECTIONS),
            "exceptions": reports.page(session, reports.EXCEPTIONS, {}, SHOWN)[0],
            "states": dict(sorted(session.rows(_STATES, MOST_COUNTED + 1))),
            "most_counted": MOST_COUNTED,
            "has_rates": bool(page.ledger.edition(session).reference.rates),
            "has_reads": bool(session.rows("SELECT 1 FROM statements LIMIT 1")),
            "days": AT_RISK_DAYS,
        }
    totals = tally.totals(position, day := today())
    is_old = totals and (totals.position < position or totals.day != day)
    return page.show("overview", context | {"totals": totals, "totals_are_old": is_old})
