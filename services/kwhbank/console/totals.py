"""The overview's totals, which take every account to add up.

They are kept until the reports move on. A small ledger is then added up again at once. A large one
is added up in the background, and meanwhile the page shows the last totals and says how old they
are. So the page costs the same at any size, and projecting does no work for it.
"""

import logging
import threading
import time
from concurrent.futures import Future, wait
from dataclasses import dataclass
from datetime import UTC, date, datetime

from kwhbank.console.lists import DEADLINES, at_risk
from kwhbank.ledger import Ledger
from kwhbank.store.schema import PROJECTIONS, counter
from kwhbank_domain.units import kwh_text, usd_text
from kwhbank_projections import reports
from kwhbank_projections.fields import Item
from kwhbank_projections.sql import Session

DEADLINES_SHOWN = 5
QUICK_ACCOUNTS = 2000  # with up to this many, a visitor waits for new totals
PATIENCE_SECONDS = 5
REST = 9  # times as long as adding up took, before a large ledger is added up again

_BY_TARIFF = """
    SELECT tariff, count(*), coalesce(sum(bank_wh), 0), coalesce(sum(credit_cents), 0)
    FROM billing_balances GROUP BY tariff ORDER BY 2 DESC, 1
"""
# An overpayment to one customer does not lessen what another is owed.
_OWED = """
    SELECT coalesce(sum(CASE WHEN outstanding_cents > 0 THEN outstanding_cents END), 0),
        coalesce(sum(CASE WHEN outstanding_cents < 0 THEN -outstanding_cents END), 0),
        count(*) - count(outstanding_cents),
        coalesce(sum(CASE WHEN outstanding_cents > 0 AND payee <> '' THEN outstanding_cents END), 0)
    FROM billing_payments
"""

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Totals:
    position: int  # of the reports that were added up
    day: date  # that deadlines were judged on
    at: datetime
    tariffs: list[Item]
    all_tariffs: Item
    owed_usd: str
    to_beneficiaries_usd: str  # not part of what is owed to customers
    overpaid_usd: str
    unpriced: int  # payments
    unbilled_usd: str
    unbilled_lines: int
    at_risk: int  # deadlines
    deadlines: list[Item]  # the most pressing


class Tally:
    """One ledger's latest totals. Safe to share between threads."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._lock = ledger, threading.Lock()
        self._latest: Totals | None = None
        self._adding: Future[None] | None = None
        self._rest_until = 0.0

    def totals(self, position: int, day: date) -> Totals | None:
        """Those at the reports' position, or older ones, or None while the first are added up."""
        latest = self._latest
        if latest and (latest.position, latest.day) == (position, day):
            return latest
        if latest and latest.all_tariffs["accounts"] > QUICK_ACCOUNTS:
            if time.monotonic() >= self._rest_until:
                self._start(day)
            return latest
        for done in wait([self._start(day)], PATIENCE_SECONDS).done:
            done.result()  # raises what the database did
        return self._latest

    def _start(self, day: date) -> Future[None]:
        with self._lock:
            if self._adding is None or self._adding.done():
                self._adding = Future()
                threading.Thread(target=self._add, args=(day, self._adding), daemon=True).start()
            return self._adding

    def _add(self, day: date, adding: Future[None]) -> None:
        started = time.monotonic()
        try:
            with self._ledger.database.session() as session:
                self._latest = _added_up(session, day)
        except Exception as error:
            logger.warning("the overview's totals could not be added up: %s", error)
            adding.set_exception(error)
        else:
            self._rest_until = time.monotonic() + REST * (time.monotonic() - started)
            adding.set_result(None)


def _added_up(session: Session, day: date) -> Totals:
    by_tariff = session.rows(_BY_TARIFF)
    owed, overpaid, unpriced, to_others = session.rows(_OWED)[0]
    lines, cents = session.rows("SELECT count(*), coalesce(sum(cents), 0) FROM billing_unbilled")[0]
    return Totals(
        position=counter(session, PROJECTIONS),
        day=day,
        at=datetime.now(UTC),
        tariffs=[_holding(*row) for row in by_tariff],
        all_tariffs=_holding("", *(sum(row[n] for row in by_tariff) for n in (1, 2, 3))),
        owed_usd=usd_text(int(owed - to_others)),
        to_beneficiaries_usd=usd_text(int(to_others)),
        overpaid_usd=usd_text(int(overpaid)),
        unpriced=unpriced,
        unbilled_usd=usd_text(int(cents)),
        unbilled_lines=lines,
        at_risk=reports.count(session, DEADLINES, at_risk(day), day),
        deadlines=reports.page(session, DEADLINES, at_risk(day), DEADLINES_SHOWN, None, day)[0],
    )


def _holding(tariff: str, accounts: int, wh: int, cents: int) -> Item:
    return {
        "tariff": tariff,
        "accounts": accounts,
        "bank_kwh": kwh_text(int(wh)),
        "credit_usd": usd_text(int(cents)),
    }
