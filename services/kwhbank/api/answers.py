"""What each read returns, given its arguments."""

from collections.abc import Callable
from itertools import chain, islice

from kwhbank.api import cursors
from kwhbank.api.answering import FromLog
from kwhbank.api.parameters import Arguments
from kwhbank.api.problems import Problem
from kwhbank.errors import Refused
from kwhbank.explain import explain, explain_payment
from kwhbank.explain.history import history
from kwhbank.ledger import Ledger, catalogue, queries
from kwhbank.ledger.queries import NOW, When
from kwhbank_projections import capacity, reports
from kwhbank_projections.fields import Item
from kwhbank_projections.reports import Filters, Report
from kwhbank_projections.sql import Session

_NUMBERED_KEYS = ("position", "wh")  # the other keys of the reports' orders are text


def balance(session: Session, given: Arguments) -> Item | FromLog:
    account = given["account"]
    filters = {"account": account}

    def replayed(ledger: Ledger, head: int) -> Item:
        if found := queries.page(ledger, reports.BALANCES, filters, 1, None, _when(given, head))[0]:
            return found[0]
        raise Problem("not_found", f"account {account} had not been opened by then")

    if _is_now(given) and (found := reports.page(session, reports.BALANCES, filters, 1)[0]):
        return found[0]
    _require(session, account)
    if _is_now(given):
        detail = f"account {account} has messages, and is not open yet: see /v1/exceptions"
        raise Problem("not_found", detail)
    return FromLog(replayed)


def report_page(report: Report, session: Session, given: Arguments) -> Item | FromLog:
    filters = _filters(report, given)
    kinds = [int if key in _NUMBERED_KEYS else str for key in report.order]
    limit, after = given["limit"], cursors.after(report.name, given["cursor"], kinds)

    def replayed(ledger: Ledger, head: int) -> Item:
        items, last = queries.page(ledger, report, filters, limit, after, _when(given, head))
        return cursors.page(report.name, items, last)

    if not _is_now(given):
        return FromLog(replayed)
    today = given.get("today") or queries.today()
    items, last, more = reports.page(session, report, filters, limit, after, today)
    return cursors.page(report.name, items, last if more else None)


def account_page(report: Report, session: Session, given: Arguments) -> Item | FromLog:
    _require(session, given["account"])
    return report_page(report, session, given)


def account_history(session: Session, given: Arguments) -> FromLog:
    (after,) = cursors.after("history", given["cursor"], [int]) or (0,)
    subject, limit = f"account/{given['account']}", given["limit"]

    def events(ledger: Ledger, head: int) -> Item:
        found = list(islice(history(ledger, subject, _when(given, head), after), limit + 1))
        last = (found[limit - 1]["version"],) if len(found) > limit else None
        return cursors.page("history", found[:limit], last)

    _require(session, given["account"])
    return FromLog(events)


def explanation(session: Session, given: Arguments) -> FromLog:
    account, day, payment = given["account"], given["date"], given["payment"]
    if (day is None) == (payment is None):
        raise Problem("bad_request", "give either date, for a period, or payment")

    def trace(ledger: Ledger, head: int) -> object:
        if day:
            return explain(ledger, account, day, _when(given, head))
        return explain_payment(ledger, account, payment, _when(given, head))

    _require(session, account)
    return FromLog(_refusal_is_absence(trace))


def tariffs(_: Session, given: Arguments) -> FromLog:
    def versions(ledger: Ledger, _: int) -> Item:
        return cursors.counted_page("tariffs", catalogue.versions(ledger.reference()), given)

    return FromLog(versions)


def connections(_: Session, given: Arguments) -> FromLog:
    def queues(ledger: Ledger, _: int) -> Item:
        reference, day = ledger.reference(), given["today"] or queries.today()
        with ledger.database.session() as session:
            chosen = catalogue.programmes(session, reference, given["tariff"], day)
            found = chain.from_iterable(capacity.queue(session, each, day) for each in chosen)
            return cursors.counted_page("capacity", found, given)

    return FromLog(_refusal_is_absence(queues))


def _is_now(given: Arguments) -> bool:
    return When(given.get("as_of"), given.get("known_at")) == NOW


def _when(given: Arguments, head: int) -> When:
    """Without `known_at`, the head stands in, so that the answer reflects one position exactly."""
    return When(given["as_of"], head if given["known_at"] is None else given["known_at"])


def _filters(report: Report, given: Arguments) -> Filters:
    return {name: str(given[name]) for name in report.filters if given.get(name) is not None}


def _require(session: Session, account: str) -> None:
    sql = "SELECT 1 FROM stored_events WHERE originator_id = ? LIMIT 1"
    if not session.rows(sql, f"account/{account}"):
        raise Problem("not_found", f"the ledger has no account {account}")


def _refusal_is_absence(work: Callable[[Ledger, int], object]) -> Callable[[Ledger, int], object]:
    def attempt(ledger: Ledger, head: int) -> object:
        try:
            return work(ledger, head)
        except Refused as error:
            if error.__cause__:  # the database refused, which says nothing of what it holds
                raise
            raise Problem("not_found", str(error)) from None

    return attempt
