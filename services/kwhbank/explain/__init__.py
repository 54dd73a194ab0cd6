"""Why each figure is what it is, read from the stored outcomes and never from today's rules."""

from datetime import date

from kwhbank.explain.evidence import Evidence
from kwhbank.explain.model import Explanation
from kwhbank.explain.payment import account_of, explain_one
from kwhbank.explain.period import explain_period
from kwhbank.ledger import Ledger
from kwhbank.ledger.queries import NOW, When

__all__ = ["Explanation", "account_of", "explain", "explain_payment"]


def explain(ledger: Ledger, account: str, day: date, when: When = NOW) -> Explanation:
    """The period that holds a day. Raises `Refused` if there is none."""
    with ledger.database.session() as session:
        return explain_period(Evidence(ledger.log, session, account, when), day)


def explain_payment(ledger: Ledger, account: str, payment_id: str, when: When = NOW) -> Explanation:
    """One of an account's payments. Raises `Refused` if there is none."""
    with ledger.database.session() as session:
        return explain_one(Evidence(ledger.log, session, account, when), payment_id)
