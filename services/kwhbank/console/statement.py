"""A printable statement, and the explanation of a statement or a payment."""

from litestar import get
from litestar.params import FromQuery

from kwhbank.console.page_requests import Failure, Html, ThisPage
from kwhbank.explain import explain, explain_payment
from kwhbank.explain.evidence import Evidence
from kwhbank.explain.period import period_of
from kwhbank.explain.statement import sections
from kwhbank.parameters import Dated, Day, PaymentId, PeriodDay, Text


@get("/statement", sync_to_thread=True)
def statement(page: ThisPage, account: FromQuery[Text], date: FromQuery[Day], when: Dated) -> Html:
    with page.ledger.database.session() as session:
        evidence = Evidence(page.ledger.log, session, account, when)
        found = period_of(evidence, date)
        context = {
            "account": account,
            "statement": found.outcome,
            "revision": found.posting.revision,
            "position": found.position,
            "tariff": evidence.tariff(found.outcome),
            "sections": sections(evidence, found.outcome),
        }
    return page.show("statement", context, when)


@get("/explain", sync_to_thread=True, roles=("auditor",))
def explanation(
    page: ThisPage,
    account: FromQuery[Text],
    when: Dated,
    date: PeriodDay = None,
    payment: PaymentId = None,
) -> Html:
    if payment:
        found = explain_payment(page.ledger, account, payment, when)
    elif date:
        found = explain(page.ledger, account, date, when)
    else:
        raise Failure(400, "give either date, for a period, or payment")
    return page.show("explanation", {"it": found}, when)
