"""Whatever a utility publishes, each explanation's arithmetic holds and agrees with the books."""

import random
import re
from datetime import date
from fractions import Fraction

import pytest

from kwhbank.explain import explain, explain_payment
from kwhbank.explain.history import history
from kwhbank.explain.text import lines
from tests.support.books import CASES, case, feed, report, settled
from tests.support.utility import scenario

LAST_PLACE = {"USD": Fraction(1, 100), "kWh": Fraction(1, 1000)}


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


@pytest.mark.parametrize("name", sorted(path.stem for path in CASES.glob("*.jsonl")))
def test_a_worked_case_is_explained(name):
    check_ledger(settled(*case(name)))


@pytest.mark.parametrize("seed", range(4))
def test_a_random_utility_is_explained_in_whatever_order_it_published(seed):
    rng = random.Random(seed)
    messages = scenario(rng)
    if seed % 2:
        rng.shuffle(messages)
    ledger = settled()
    for start in range(0, len(messages), 25):
        feed(ledger, *messages[start : start + 25])

    check_ledger(ledger)
