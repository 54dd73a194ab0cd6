"""Years of reads, corrections, moved dates, terminations, racing runs and crashes."""

import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from itertools import pairwise

import pytest

from kwhbank import audit
from kwhbank.contracts.cloud_events import Received
from kwhbank.ledger import Ledger, ingestion
from kwhbank.ledger.movements import movements
from kwhbank.store.sqlite import SQLite
from tests.billing.support import bill, pay, remitted
from tests.finance.support import check_against_balances, check_movements
from tests.support.books import feed, report
from tests.support.figures import credited, terminated
from tests.support.messages import opened, price, rate, read

START, MONTHS = date(2023, 10, 1), 17
TARIFFS = {"A": "co-3664", "B": "black-hills-off-site", "C": "dc-903", "D": "co-3664"}


class Crash(Exception):
    pass


class Utility:
    def __init__(self, ledger, seed):
        self.ledger, self.random, self.today = ledger, random.Random(seed), START
        self.dates = {account: [START] for account in TARIFFS}  # of each account's reads
        self.ended = set()
        prices = [price(year, "0.03") for year in range(2021, 2026)]
        feed(ledger, rate(customer_usd="5"), *prices)
        for account, tariff in TARIFFS.items():
            feed(
                ledger, opened(account, tariff, str(START), meter=account, average_annual_kwh="900")
            )

    def month(self):
        self.today += timedelta(days=30)
        for account, dates in self.dates.items():
            if account not in self.ended:
                dates.append(self.today - timedelta(days=self.random.randint(4, 7)))
                self.send_reads(account, dates[-2:])
                if account == "B":
                    kwh = self.random.randint(0, 1200)
                    feed(self.ledger, credited(str(dates[-2]), str(dates[-1]), kwh, account))
        changes = self.correct, self.move_date, self.reprice, self.terminate, self.return_money
        for change in self.random.choices(changes, [5, 4, 1, 0.4, 1], k=2):
            change(self.random.choice(list(TARIFFS)))
        self.random.choice([self.run, self.race, self.crash, lambda: None])()

    def send_reads(self, account, dates):
        reads = [
            read((str(start), str(end)), *self.random.choices(range(700), k=2), account, account)
            for start, end in pairwise(dates)
        ]
        feed(self.ledger, *reads)

    def correct(self, account):
        first = self.random.randrange(len(self.dates[account]) - 1)
        self.send_reads(account, self.dates[account][first : first + 2])

    def move_date(self, account):
        dates = self.dates[account]
        at = self.random.choice([len(dates) - 1, self.random.randrange(1, len(dates))])
        if account not in self.ended or at < len(dates) - 1:
            dates[at] += timedelta(days=self.random.choice([-2, -1, 1, 2]))
            self.send_reads(account, dates[at - 1 : at + 2])

    def reprice(self, _):
        feed(self.ledger, price(self.random.randint(2022, 2024), f"0.0{self.random.randint(1, 6)}"))

    def terminate(self, account):
        if account not in self.ended:
            self.ended.add(account)
            feed(self.ledger, terminated(str(self.dates[account][-1]), account))

    def return_money(self, account):
        for each in report(self.ledger, "payments", account=account):
            if (usd := -Decimal(each["outstanding_usd"])) > 0:
                action = self.random.choice(["returned", "written_off"])
                feed(self.ledger, remitted(action, each["id"], str(usd), str(self.today)))

    def both_runs(self, months=None):
        bill(self.ledger, str(self.today), back_bill_months=months)
        pay(self.ledger, str(self.today))

    def run(self):
        with self.checking_payments():
            self.both_runs(self.random.choice([None, 3]))

    def race(self):
        with self.checking_payments(), ThreadPoolExecutor(3) as threads:
            list(threads.map(self.both_runs, [None] * 3))

    def crash(self):
        """A run dies just before or just after a commit, and is started again."""
        append, after = self.ledger.log.append, self.random.random() < 0.5
        commits = iter([False] * self.random.randint(0, 1))

        def dying(*arguments, **options):
            if next(commits, True):
                if after:
                    append(*arguments, **options)
                raise Crash
            return append(*arguments, **options)

        with self.checking_payments():
            with pytest.MonkeyPatch.context() as patch, suppress(Crash):
                patch.setattr(self.ledger.log, "append", dying)
                self.both_runs()
            self.both_runs()

    @contextmanager
    def checking_payments(self):
        """Runs pay each account what it is owed in all, and no more."""
        owed = total(report(self.ledger, "balances"), "outstanding_usd", "account")
        before = total(report(self.ledger, "payments"), "paid_usd", "account")
        yield
        after = total(report(self.ledger, "payments"), "paid_usd", "account")
        for account in TARIFFS:
            assert after[account,] - before[account,] == max(0, owed[account,])


def total(rows, field, *keys):
    found = Counter()
    for row in rows:
        found[tuple(row[key] for key in keys)] += Decimal(row[field])
    return found


def without_zeros(totals):
    return {key: amount for key, amount in totals.items() if amount}


def to_bill_and_pay(ledger):
    payments = [(each["id"], each["payable_usd"]) for each in report(ledger, "payments")]
    return report(ledger, "unbilled"), payments


def replayed(ledger, seed):
    """A new ledger with the same messages, in another order and other batches."""
    subjects = [f"account/{account}" for account in TARIFFS] + ["rate/R", "price/ahic"]
    messages = [Received(each) for found in ledger.messages(subjects).values() for each in found]
    random.Random(seed).shuffle(messages)
    other = Ledger(SQLite(None))
    for first in range(0, len(messages), 25):
        ingestion.ingest(other, messages[first : first + 25], "test")
    return other


def check_years(ledger, seed):
    utility = Utility(ledger, seed)
    month_ends = [datetime.now(UTC)]
    for _ in range(MONTHS):
        utility.month()
        month_ends.append(datetime.now(UTC))
    past = movements(ledger, *month_ends[-3:-1])
    for account in TARIFFS:
        utility.correct(account)
    expected = to_bill_and_pay(ledger)
    assert expected[0]
    with replayed(ledger, seed) as other:
        assert to_bill_and_pay(other) == expected
        assert audit.verify(other).faults == []

    utility.run()
    lines, period = report(ledger, "bills"), ("account", "end")
    billed = total(lines, "usd", *period)
    billed.update(total(lines, "waived_usd", *period))
    due = total(report(ledger, "statements"), "due_usd", *period)
    assert without_zeros(billed) == without_zeros(due)
    assert report(ledger, "unbilled") == []
    check_movements(ledger, [*month_ends, datetime.now(UTC)])
    assert movements(ledger, *month_ends[-3:-1]) == past
    liability, balances = check_against_balances(ledger)
    owed = Decimal(liability["owed_usd"]) - Decimal(liability["overpaid_usd"])
    assert owed == total(balances, "outstanding_usd")[()]
    assert audit.verify(ledger).faults == []


@pytest.mark.parametrize("seed", range(5))
def test_every_cent_is_billed_once_and_paid_once(sqlite_path, seed):
    with Ledger.open(sqlite_path) as ledger:
        check_years(ledger, seed)


def test_every_cent_is_billed_once_and_paid_once_on_postgres(postgres_url):
    with Ledger.open(postgres_url) as ledger:
        check_years(ledger, 100)
