"""Set the writers' clock, and check finance's reports against each other and the books."""

from contextlib import contextmanager
from datetime import UTC, date, datetime
from decimal import Decimal
from itertools import pairwise

import pytest

from kwhbank.ledger import queries
from kwhbank.ledger.liability import liability
from kwhbank.ledger.movements import movements
from kwhbank.ledger.queries import When
from kwhbank.store.log import Commit
from kwhbank_projections.reports import BALANCES
from tests.support.books import feed, report
from tests.support.figures import pick

AMOUNTS = "bank_kwh credit_usd owed_usd"


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


@contextmanager
def clock_at(time):
    start = Commit.__init__

    def stamped(commit, *arguments):
        start(commit, *arguments)
        commit.at = utc(time)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Commit, "__init__", stamped)
        yield


def post(ledger, time, *messages):
    with clock_at(time):
        return feed(ledger, *messages)


def owed(ledger, fields, as_of=None, known_at=None):
    """Some fields of the liability, by tariff."""
    when = When(as_of and date.fromisoformat(as_of), known_at)
    return {row["tariff"]: pick(row, fields) for row in liability(ledger, when)}


def moved(ledger, since, until, fields=AMOUNTS):
    return {row["kind"]: pick(row, fields) for row in movements(ledger, utc(since), utc(until))}


def check_movements(ledger, times):
    """Between each time and the next, the movements lead from one liability to the other."""
    totals = {time: liability(ledger, When(known_at=time))[-1] for time in times}
    for since, until in pairwise(times):
        opening, *changes, closing = movements(ledger, since, until)
        _check_balance(opening, totals[since])
        _check_balance(closing, totals[until])
        for field in (*AMOUNTS.split(), "known_usd"):
            figures = [line[field] for line in (opening, *changes, closing)]
            if None not in figures:
                assert sum(map(Decimal, figures[:-1])) == Decimal(figures[-1])


def _check_balance(line, total):
    assert (line["bank_kwh"], line["credit_usd"]) == (total["bank_kwh"], total["credit_usd"])
    assert _sum([line["owed_usd"]]) == _net_owed(total)


def check_against_balances(ledger, as_of=None):
    """The liability is summed from the journal, and the balances come from other tables."""
    total = liability(ledger, When(as_of))[-1]
    rows = list(queries.items(ledger, BALANCES, {}, When(as_of)))
    for field in ("bank_kwh", "credit_usd"):
        assert _sum([total[field]]) == _sum([row[field] for row in rows])
    return total, rows


def _net_owed(total):
    return total["owed_usd"] and Decimal(total["owed_usd"]) - Decimal(total["overpaid_usd"])


def _sum(figures):
    return None if None in figures else sum(map(Decimal, figures))


def check_same_deadlines(*ledgers):
    """Except where a bill or a payment had met an amount that was posted and then corrected."""
    sql = """
        SELECT owner, 'bill_credit' FROM replaced_credits
        WHERE owner IN (SELECT owner FROM carried_credits)
        UNION SELECT p.owner, 'payment' FROM payment_postings p
        JOIN payment_postings later ON later.owner = p.owner AND later.key = p.key
            AND later.position > p.position
        WHERE p.cents > 0 AND p.owner IN (SELECT owner FROM remittances)
    """
    with_a_record = set()
    for ledger in ledgers:
        with ledger.database.session() as session:
            with_a_record.update(session.rows(sql))
    one, other = (
        [
            row
            for row in report(each, "deadlines")
            if (row["account"], row["kind"]) not in with_a_record
        ]
        for each in ledgers
    )
    assert one == other
