"""Settle a few messages, and pick out the figures that a rule speaks of."""

from datetime import UTC, date, datetime
from pathlib import Path

from kwhbank.contracts import tariff_files
from kwhbank.contracts.cloud_events import Received
from kwhbank.ledger import ingestion
from tests.support.books import feed, report, settled
from tests.support.messages import about, rate, read

MONEY_BANK = Path(__file__).parents[2] / "examples" / "money-bank.toml"


def settle(*messages):
    """Schedule R is a plain $0.10 a kWh, until a test publishes its own."""
    return settled(rate(start="2000-01-01"), *messages)


def settle_under(text, *messages):
    """Settle on a ledger that has a tariff file of its own."""
    return feed(publish(settle(), text), *messages)


def publish(ledger, text, start=tariff_files.ALWAYS):
    tariff = tariff_files.parse(text.encode(), "test")
    message = tariff_files.published(tariff, start, datetime(2026, 1, 1, tzinfo=UTC), "test")
    ingestion.ingest(ledger, [Received(message)], "test")
    return ledger


def built_in(name):
    return tariff_files.built_in_files()[name].decode()


def figures(ledger, name, fields, **filters):
    """Some fields of each row of a report: a tuple, or for one field, its value."""
    picked = [pick(row, fields) for row in report(ledger, name, **filters)]
    return [each if len(each) > 1 else each[0] for each in picked]


def pick(row, fields):
    """Whole kWh are given as numbers, to be easier to read."""
    values = (row[field] for field in fields.split())
    return tuple(int(v[:-4]) if isinstance(v, str) and v.endswith(".000") else v for v in values)


def statements(ledger, fields, account="A"):
    return figures(ledger, "statements", fields, account=account)


def payments(ledger, fields="id kwh usd"):
    return figures(ledger, "payments", fields)


def balance(ledger, fields, account="A"):
    [found] = figures(ledger, "balances", fields, account=account)
    return found


def held(ledger, fields="code"):
    return figures(ledger, "exceptions", fields, state="held")


def deadlines(ledger, today, fields="kind due_on status", **filters):
    return figures(ledger, "deadlines", fields, today=date.fromisoformat(today), **filters)


def timed(period, account="A", meter="M1", **flows):
    """A time-of-use read. Each of `flows` is a period's delivered and received kWh."""
    periods = {
        name: {"delivered_kwh": str(delivered), "received_kwh": str(received)}
        for name, (delivered, received) in flows.items()
    }
    totals = map(sum, zip(*flows.values(), strict=True))
    return read(period, *totals, account, meter, time_of_use=periods)


def adjusted(on, kwh, account="A"):
    return about("bank.adjusted", account, on=on, kwh=str(kwh), reason="meter test")


def elected(choice, on, account="A"):
    return about("election.made", account, choice=choice, elected_on=on)


def terminated(end, account="A", **data):
    return about("account.terminated", account, end=end, **data)


def added(meter, start="2025-01-01", requested_on="2024-01-01", rate_schedule="R", **data):
    data |= {"start": start, "requested_on": requested_on, "rate_schedule": rate_schedule}
    return about("meter.added", meter=meter, **data)


def credited(start, end, kwh, account="A", **data):
    data = {"facility": "F", "kwh": str(kwh), "agreement_on": "2023-09-01"} | data
    return about("allocation.credited", account, start=start, end=end, **data)


def billed(end, issued_on, account="A", **data):
    return about("bill.issued", account, end=end, issued_on=issued_on, **data)


def paid(payment, usd, on):
    return about(
        "payment.confirmed", payment.partition(":")[0], payment=payment, usd=usd, paid_on=on
    )
