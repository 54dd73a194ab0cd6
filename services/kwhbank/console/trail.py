"""The pages behind a figure: the printable statement, its explanation, and the events."""

from itertools import islice

from kwhbank.console.paging import Part
from kwhbank.console.visits import Context, Failure, Visit
from kwhbank.explain import explain, explain_payment
from kwhbank.explain.evidence import Evidence
from kwhbank.explain.history import history
from kwhbank.explain.period import period_of
from kwhbank.explain.statement import sections
from kwhbank.ledger.queries import has_subject

EVENTS = 100


def statement(visit: Visit) -> Context:
    account, day, ledger = visit.required("account"), visit.required_day("date"), visit.ledger
    with ledger.database.session() as session:
        evidence = Evidence(ledger.log, session, account, visit.when)
        found = period_of(evidence, day)
        return {
            "account": account,
            "statement": found.outcome,
            "revision": found.posting.revision,
            "position": found.position,
            "tariff": evidence.tariff(found.outcome),
            "sections": sections(evidence, found.outcome),
        }


def explanation(visit: Visit) -> Context:
    account = visit.required("account")
    if payment := visit.text("payment"):
        return {"it": explain_payment(visit.ledger, account, payment, visit.when)}
    return {"it": explain(visit.ledger, account, visit.required_day("date"), visit.when)}


def timeline(visit: Visit) -> Context:
    subject, after = visit.required("subject"), visit.number("after")
    if not has_subject(visit.ledger, subject):
        raise Failure(404, f"the ledger has no subject {subject}")
    events = list(islice(history(visit.ledger, subject, visit.when, after), EVENTS + 1))
    onward = visit.here(after=events[EVENTS - 1]["version"]) if len(events) > EVENTS else None
    back = visit.here(after=None) if after else None
    return {"subject": subject, "events": Part(events[:EVENTS], back, onward)}
