"""What must hold of any utility's books, checked on random ones."""

import random
from collections import Counter, defaultdict
from decimal import Decimal
from itertools import pairwise

import pytest

from kwhbank.store import snapshots
from kwhbank_domain import aggregate, snapshot_dates
from kwhbank_domain.subjects import new_aggregate
from tests.finance.support import check_same_deadlines
from tests.support.books import books, feed, report, settled
from tests.support.figures import MONEY_BANK, billed, publish
from tests.support.statutes import with_tariffs
from tests.support.utility import scenario, tariffs_for

SEEDS = range(6)
UNSETTLED = "the period to be settled again"


def empty_ledger(seed):
    return publish(with_tariffs(settled(), tariffs_for(seed)), MONEY_BANK.read_text())


def utility(seed):
    return scenario(random.Random(seed), 10, (*tariffs_for(seed), "money-bank"))


def batches(rng, messages, largest):
    messages = list(messages)
    while messages:
        size = rng.randint(1, largest)
        yield messages[:size]
        del messages[:size]


@pytest.fixture(scope="module", params=SEEDS)
def seed(request):
    return request.param


@pytest.fixture(scope="module")
def in_order(seed):
    return feed(empty_ledger(seed), *utility(seed))


@pytest.fixture(scope="module")
def jumbled(seed):
    """The same messages, a third of them twice, shuffled and in small batches."""
    rng, messages, ledger = random.Random(seed), utility(seed), empty_ledger(seed)
    messages += rng.sample(messages, len(messages) // 3)
    rng.shuffle(messages)
    for batch in batches(rng, messages, 12):
        feed(ledger, *batch)
    return ledger


def total(rows, field):
    return sum(Decimal(row[field] or 0) for row in rows)


def test_a_seed_gives_the_same_utility_every_time():
    assert utility(1) == utility(1) != utility(2)


def test_any_order_duplication_and_batching_gives_the_same_books(in_order, jumbled):
    assert books(jumbled) == books(in_order)
    check_same_deadlines(jumbled, in_order)


def test_messages_that_arrive_backwards_give_the_same_books(seed, in_order):
    backwards = feed(empty_ledger(seed), *reversed(utility(seed)))

    assert books(backwards) == books(in_order)
    check_same_deadlines(backwards, in_order)


def still_to_bill(ledger):
    """Revision numbers depend on order and batching, and amounts must not.

    A period that is no longer settled has no amount yet, and is left out.
    """
    adjustments = [
        {field: value for field, value in each.items() if "revision" not in field}
        for each in report(ledger, "adjustments")
        if each["awaiting"] != UNSETTLED
    ]
    unbilled = [each for each in report(ledger, "unbilled") if each["awaiting"] != UNSETTLED]
    return adjustments, unbilled


def test_any_batching_of_one_order_gives_the_same_adjustments_and_deadlines(seed, in_order):
    """A bill without lines covers what was posted when it came, so the order does count."""
    ledger = empty_ledger(seed)
    for batch in batches(random.Random(seed), utility(seed), 12):
        feed(ledger, *batch)

    assert still_to_bill(ledger) == still_to_bill(in_order)
    check_same_deadlines(ledger, in_order)


def with_lines(message):
    if message["type"] != "bill.issued":
        return message
    lines = [{"end": message["data"]["end"], "usd": "12.34"}]
    return message | {"data": message["data"] | {"lines": lines}}


def test_with_lines_on_bills_any_order_gives_the_same_adjustments_and_deadlines(seed):
    rng, messages = random.Random(seed), list(map(with_lines, utility(seed)))
    together, ledger = feed(empty_ledger(seed), *messages), empty_ledger(seed)
    expected = still_to_bill(together)
    for batch in batches(rng, rng.sample(messages, len(messages)), 40):
        feed(ledger, *batch)

    assert still_to_bill(ledger) == expected
    assert expected[0]
    check_same_deadlines(ledger, together)


def test_no_account_is_ever_parked(in_order, jumbled):
    for ledger in (in_order, jumbled):
        with ledger.database.session() as session:
            streams = ledger.log.streams(session, subjects(ledger, session))
        for subject, events in streams.items():
            assert aggregate.PARKED not in snapshots.replay(subject, events).postings


def subjects(ledger, session):
    kinds = ("account/", "facility/")
    pages = [page for kind in kinds for page in ledger.log.stream_names(session, kind, "")]
    return [name for page in pages for name in page]


def test_stored_state_equals_a_replay_from_nothing(in_order, jumbled):
    for ledger in (in_order, jumbled):
        with ledger.database.session() as session:
            names = subjects(ledger, session)
            streams, stored = ledger.log.streams(session, names), snapshots.load(session, names)
        assert len(names) > 10
        for name in names:
            replayed, snapshot = snapshots.replay(name, streams[name]), stored[name].state
            afresh = aggregate.derive_outcomes(
                new_aggregate(name), replayed.messages, ledger.reference()
            )

            assert by_key(replayed.outcomes()) == by_key(afresh)
            trimmed = snapshot_dates.trimmed(replayed, snapshot.snapshot_date)
            assert (snapshot.version, snapshot.base) == (trimmed.version, trimmed.base)
            assert by_key(trimmed.outcomes()).items() <= by_key(snapshot.outcomes()).items()
            assert by_key(snapshot.outcomes()).items() <= by_key(afresh).items()


def by_key(outcomes):
    return {outcome.key: outcome for outcome in outcomes}


def test_every_journal_entry_balances(jumbled):
    entries = report(jumbled, "journal")

    assert {entry["action"] for entry in entries} >= {"posted", "restated"}
    for entry in entries:
        assert sum(map(Decimal, entry["kwh"].values())) == 0
        assert sum(map(Decimal, entry["usd"].values())) == 0


def test_the_journal_adds_up_to_the_reports(jumbled):
    for balance in report(jumbled, "balances"):
        account = balance["account"]
        kwh, usd = Counter(), Counter()
        for entry in report(jumbled, "journal", account=account):
            kwh.update({book: Decimal(amount) for book, amount in entry["kwh"].items()})
            usd.update({book: Decimal(amount) for book, amount in entry["usd"].items()})
        periods = report(jumbled, "statements", account=account)
        owed = report(jumbled, "payments", account=account)

        for book in ("bank", "forfeited", "lapsed"):
            assert kwh[book] == Decimal(balance[f"{book}_kwh"])
        assert kwh["delivered"] == total(periods, "delivered_kwh")
        assert -kwh["received"] == total(periods, "received_kwh")
        assert -kwh["billed"] == total(periods, "billed_kwh")
        assert usd["credit"] == Decimal(balance["credit_usd"] or 0)
        assert usd["charges"] == total(periods, "charges_usd")
        assert -usd["due"] - usd["waived"] == total(periods, "due_usd")
        # The journal takes a return or a write-off in full, even one that is too large.
        remitted = report(jumbled, "remittances", account=account)
        assert usd["paid"] + usd["written_off"] == net_paid(remitted)
        for book, donated in ("owed", False), ("owed_to_beneficiary", True):
            own = [each for each in owed if (each["reason"] == "beneficiary") == donated]
            paid = [each for each in remitted if (":beneficiary:" in each["payment"]) == donated]
            assert usd[book] == total(own, "usd") - net_paid(paid)


def net_paid(remittances):
    confirmed = [each for each in remittances if each["action"] == "confirmed"]
    taken_back = [each for each in remittances if each["action"] != "confirmed"]
    return total(confirmed, "usd") - total(taken_back, "usd")


def test_every_statement_accounts_for_each_wh_and_cent(in_order):
    for row in report(in_order, "statements"):
        kwh = {name[:-4]: Decimal(v) for name, v in row.items() if name in KWH}
        assert min(kwh.values()) >= 0
        moved = kwh["banked"] - kwh["drawn"]
        assert kwh["closing_bank"] == kwh["opening_bank"] + moved - kwh["overflow"]
        if in_order.reference().tariffs[row["tariff"]][0].tariff.netting.method == "kwh":
            assert kwh["delivered"] - kwh["received"] - kwh["allocated"] == kwh["billed"] - moved
        if row["due_usd"] is not None:
            parts = ("energy_usd", "fixed_usd", "delivery_usd", "resa_usd")
            charges = sum(Decimal(row[part]) for part in parts)
            assert Decimal(row["charges_usd"]) == charges
            assert Decimal(row["due_usd"]) == charges - Decimal(row["credit_applied_usd"]) >= 0
            lines = [line for meter in row["meters"] for line in meter["lines"]]
            assert Decimal(row["energy_usd"]) == total(lines, "usd")
        else:
            assert row["awaiting"]


KWH = [
    f"{name}_kwh"
    for name in (
        *("delivered", "received", "allocated", "billed"),
        *("opening_bank", "banked", "drawn", "overflow", "closing_bank"),
    )
]


def test_periods_follow_each_other_without_gaps(jumbled):
    for before, after in pairwise(report(jumbled, "statements")):
        assert before["account"] != after["account"] or before["end"] == after["start"]


def test_every_wh_of_a_facility_is_credited_waiting_lapsed_or_unallocated(jumbled):
    for facility in report(jumbled, "reconciliations"):
        pieces = report(jumbled, "allocations", facility=facility["facility"])

        assert facility["difference_kwh"] == "0.000"
        assert total(pieces, "kwh") == Decimal(facility["generated_kwh"])


def test_billing_that_takes_each_adjustment_once_ends_up_having_billed_what_is_due(seed):
    """Messages come in late and corrected, and a bill run follows each batch of them."""
    rng, ledger = random.Random(seed), empty_ledger(seed)
    messages = [each for each in utility(seed) if each["type"] != "bill.issued"]
    charged, through = defaultdict(Decimal), defaultdict(str)

    def unbilled(account):
        periods = report(ledger, "statements", account=account, since=through[account] or None)
        return periods, report(ledger, "adjustments", account=account)

    for batch in batches(rng, messages, 25):
        feed(ledger, *batch)
        for account in [each["account"] for each in report(ledger, "balances")]:
            periods, adjustments = unbilled(account)
            if periods and all(each["due_usd"] for each in periods):
                charged[account] += total(periods, "due_usd") + total(adjustments, "adjustment_usd")
                through[account] = periods[-1]["end"]
                feed(ledger, billed(through[account], "2027-01-01", account))

    assert charged
    for account, amount in charged.items():
        periods, adjustments = unbilled(account)
        due = total(report(ledger, "statements", account=account), "due_usd")
        if all(each["adjustment_usd"] for each in adjustments):
            assert amount + total(periods, "due_usd") + total(adjustments, "adjustment_usd") == due
