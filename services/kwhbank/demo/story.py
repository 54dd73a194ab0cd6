"""The demo's story in one screen. Every figure in it is read from the ledger."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from kwhbank.explain.fact_summaries import fact_summary
from kwhbank.explain.words import dollars
from kwhbank.ledger import Ledger, queries, reviews
from kwhbank.ledger.preview import totals
from kwhbank.ledger.queries import NOW, When
from kwhbank_domain.facts import name_of
from kwhbank_domain.units import usd_text
from kwhbank_projections import reports
from kwhbank_projections.fields import Item
from kwhbank_projections.reports import Report

BAR = 24
TOLD_ON = date(2026, 2, 21)


def story(ledger: Ledger, before_correction: int) -> Iterator[str]:
    def rows(report: Report, when: When = NOW, **filters: str) -> list[Item]:
        return list(queries.items(ledger, report, filters, when, TOLD_ON))

    yield "A real home's bank grows in summer, and is used up in autumn (account HOME)"
    yield "  month     delivered  received      due      bank kWh"
    months = rows(reports.STATEMENTS, When(date(2024, 12, 1)), account="HOME")
    most = max(Decimal(each["closing_bank_kwh"]) for each in months)
    for each in months:
        bar = "#" * round(Decimal(each["closing_bank_kwh"]) / most * BAR)
        yield (
            f"  {each['start'][:7]}  {each['delivered_kwh']:>10}{each['received_kwh']:>10}"
            f"{'$' + each['due_usd']:>9}{each['closing_bank_kwh']:>10} {bar}"
        ).rstrip()

    [then] = rows(reports.PAYMENTS, When(known_at=before_correction), account="SUNNY")
    [now] = rows(reports.PAYMENTS, account="SUNNY")
    yield ""
    yield f"A true-up is paid; then an actual read replaces an estimate (account {now['account']})"
    for label, payment in (("as paid", then), ("corrected", now)):
        yield (
            f"  {label:10}{payment['kwh']:>9} kWh = ${payment['usd']}, "
            f"paid ${payment['paid_usd']}, outstanding {dollars(payment['outstanding_usd'])}"
        )
    restated = [each for each in rows(reports.STATEMENTS, account="SUNNY") if each["revision"] > 1]
    yield f"  Nothing was overwritten: {len(restated)} statements have a new, linked revision."

    yield ""
    yield "An apartment building and an off-site array share out every Wh"
    for each in rows(reports.RECONCILIATIONS):
        yield (
            f"  {each['facility']:11}{each['generated_kwh']:>10} kWh ={each['credited_kwh']:>10} "
            f"credited +{each['unallocated_kwh']:>9} unallocated"
        )

    yield ""
    exceptions = rows(reports.EXCEPTIONS)
    [mistake] = [each for each in exceptions if each["code"] == "overlap"]
    yield from _caught(ledger, mistake)

    yield ""
    yield f"What else needs attention on {TOLD_ON}"
    for each in [each for each in exceptions if each is not mistake]:
        state = "is held" if each["state"] == "held" else "has a warning"
        yield f"  {name_of(each['subject'])}: a message {state}, and {each['detail']}"
    for each in rows(reports.DEADLINES, kind="bill_credit", status="overdue"):
        yield f"  {each['account']}: an off-site credit was due on a bill by {each['due_on']}"


def _caught(ledger: Ledger, held: Item) -> Iterator[str]:
    """A preview of its approval shows what the mistake would have done."""
    tried = reviews.approve(ledger, held["id"], "to see its effect", "demo", store=False)
    changes = tried.effect.changes if tried.effect else []
    lost = sum(each.kind == "statement" and each.action == "withdrawn" for each in changes)
    bills = totals(changes, "statement")
    before, after = usd_text(bills.before_cents), usd_text(bills.after_cents)
    yield f"A clerk types last year in a read's start (account {name_of(held['subject'])})"
    yield f"  {fact_summary(tried.target.message.data)}"
    yield f"  It would replace {lost} statements, and bill ${after} in place of ${before}."
    yield f"  It is held instead, until someone mends, approves or retracts {held['id']}."
