"""Runs and billing messages, as a test would say them."""

from datetime import date

from kwhbank.ledger.bill_run import bill_run
from kwhbank.ledger.pay_run import pay_run
from tests.support.figures import figures
from tests.support.messages import about


def bill(ledger, on, **options):
    with bill_run(ledger, "test", date.fromisoformat(on), **options) as run:
        return [(each["end"], each["usd"], each["waived_usd"]) for each in run.lines()]


def pay(ledger, on, **options):
    with pay_run(ledger, "test", date.fromisoformat(on), **options) as run:
        return [(each["payment"], each["usd"]) for each in run.lines()]


def unbilled(ledger, fields="end kind usd"):
    return figures(ledger, "unbilled", fields)


def payable(ledger):
    return figures(ledger, "payments", "payable_usd")


def warnings(ledger, fields="code"):
    return figures(ledger, "exceptions", fields, state="warning")


def with_lines(end, *lines, account="A"):
    """A bill issued on its `end`. Each line is an end, USD, and optionally the USD waived."""
    listed = [dict(zip(("end", "usd", "waived_usd"), line, strict=False)) for line in lines]
    return about("bill.issued", account, end=end, issued_on=end, lines=listed)


def remitted(action, payment, usd, on):
    account = payment.partition(":")[0]
    return about(f"payment.{action}", account, payment=payment, usd=usd, on=on, reason="by phone")
