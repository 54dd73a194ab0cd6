"""The reads that are more than a page of a report."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from itertools import chain, islice

from kwhbank.api.paging import Pager, page
from kwhbank.api.problems import Problem
from kwhbank.api.reading import FromLog
from kwhbank.errors import Refused
from kwhbank.explain import explain, explain_payment
from kwhbank.explain.history import history
from kwhbank.ledger import Ledger, catalogue, queries
from kwhbank.ledger.queries import NOW, When
from kwhbank_projections import capacity, reports
from kwhbank_projections.fields import Item
from kwhbank_projections.reports import Report
from kwhbank_projections.sql import Session


def balance(session: Session, account: str, when: When) -> Item | FromLog:
    filters = {"account": str(account)}

    def replayed(ledger: Ledger, then: When) -> Item:
        if found := queries.page(ledger, reports.BALANCES, filters, 1, None, then)[0]:
            return found[0]
        raise Problem("not_found", f"account {account} had not been opened by then")

    if when == NOW and (found := reports.page(session, reports.BALANCES, filters, 1)[0]):
        return found[0]
    _require(session, account)
    if when == NOW:
        detail = f"account {account} has messages, and is not open yet: see /v1/exceptions"
        raise Problem("not_found", detail)
    return FromLog(replayed, when)


def account_rows(
    session: Session, /, pager: Pager, report: Report, account: str, when: When, **filters: object
) -> Item | FromLog:
    _require(session, account)
    return pager.rows(session, report, when, None, account=account, **filters)


def events(session: Session, pager: Pager, account: str, when: When) -> FromLog:
    (after,) = pager.after("history", [int]) or (0,)
    limit = pager.limit

    def replayed(ledger: Ledger, then: When) -> Item:
        found = list(islice(history(ledger, f"account/{account}", then, after), limit + 1))
        last = (found[limit - 1]["version"],) if len(found) > limit else None
        return page("history", found[:limit], last)

    _require(session, account)
    return FromLog(replayed, when)


def explanation(
    session: Session, account: str, day: date | None, payment: str | None, when: When
) -> FromLog:
    if (day is None) == (payment is None):
        raise Problem("bad_request", "give either date, for a period, or payment")

    def traced(ledger: Ledger, then: When) -> object:
        with _refusal_as_not_found():
            if day:
                return explain(ledger, str(account), day, then)
            return explain_payment(ledger, str(account), str(payment), then)

    _require(session, account)
    return FromLog(traced, when)


def tariffs(_: Session, pager: Pager) -> FromLog:
    def versions(ledger: Ledger, _: When) -> Item:
        return pager.counted("tariffs", catalogue.versions(ledger.reference()))

    return FromLog(versions)


def connections(_: Session, pager: Pager, tariff: str | None, today: date | None) -> FromLog:
    def queues(ledger: Ledger, _: When) -> Item:
        reference, day = ledger.reference(), today or queries.today()
        with _refusal_as_not_found(), ledger.database.session() as session:
            chosen = catalogue.programmes(session, reference, tariff, day)
            found = chain.from_iterable(capacity.queue(session, each, day) for each in chosen)
            return pager.counted("capacity", found)

    return FromLog(queues)


def _require(session: Session, account: str) -> None:
    if not queries.has_subject_in(session, f"account/{account}"):
        raise Problem("not_found", f"the ledger has no account {account}")


@contextmanager
def _refusal_as_not_found() -> Iterator[None]:
    try:
        yield
    except Refused as error:
        if error.__cause__:  # the database refused, which says nothing of what it holds
            raise
        raise Problem("not_found", str(error)) from None
