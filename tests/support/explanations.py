"""Check that a ledger's explanations add up, and agree with its books."""

import re
from datetime import date
from fractions import Fraction

from kwhbank.explain import explain, explain_payment
from kwhbank.explain.history import history
from kwhbank.explain.text import lines
from tests.support.books import report

LAST_PLACE = {"USD": Fraction(1, 100), "kWh": Fraction(1, 1000), "USD/kWh": Fraction(1, 10**8)}


def worked_out(working):
    """Do the sum as a reader would, from the printed numbers alone."""
    text = re.sub(r"/kWh?|[$,]", "", working).replace(" x ", " * ").replace("%", "/100")
    text = re.sub(r"[A-Za-z']+", "", text)
    return eval(re.sub(r"[\d.]+", r"Fraction('\g<0>')", text))


def check_arithmetic(explanation):
    for step in explanation.steps:
        for figure in step.figures:
            if figure.working and figure.amount is not None and "?" not in figure.working:
                error = abs(worked_out(figure.working) - Fraction(figure.amount))
                # A line is rounded once. A share is split by days and by percent, and may add the
                # unassigned share to the account's own.
                places = 3 if step.title == "Allocations" else Fraction(1, 2)
                assert error <= places * LAST_PLACE[figure.unit], (explanation.title, figure)
    assert max(map(len, lines(explanation))) <= 80


def amounts(explanation, title):
    steps = (step for step in explanation.steps if step.title == title)
    return {figure.label: figure.amount for step in steps for figure in step.figures}


def check_ledger(ledger):
    statements = report(ledger, "statements")
    assert statements
    for row in statements:
        it = explain(ledger, row["account"], date.fromisoformat(row["start"]))
        check_arithmetic(it)
        assert it.revision == row["revision"]
        assert amounts(it, "Netting")["Billed"] == row["billed_kwh"]
        assert amounts(it, "Amount due") == {"Amount due": row["due_usd"]}
        assert amounts(it, "Closing bank").get("Closing bank", "0.000") == row["closing_bank_kwh"]
        assert all(revision.causes for revision in it.revisions)
        for step in it.steps:
            known = all(figure.amount is not None for figure in step.figures)
            if known and step.title.startswith(("Meter reads", "Charges on", "Alloc", "RESA")):
                assert step.messages, (row["account"], it.title, step.title)
            if known and "are bought at" in step.text:
                assert step.messages, (row["account"], it.title, step.title)
    for row in report(ledger, "payments"):
        it = explain_payment(ledger, row["account"], row["id"])
        check_arithmetic(it)
        assert amounts(it, f"Payment {row['id']}")["Outstanding"] == row["outstanding_usd"]
    for row in report(ledger, "balances"):
        assert all(event["summary"] for event in history(ledger, f"account/{row['account']}"))
