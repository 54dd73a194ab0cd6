import random

import pytest
from beancount import loader

from kwhbank import audit
from kwhbank.ledger import Ledger
from kwhbank.ledger.movements import caution
from kwhbank.ledger.queries import scratch
from kwhbank.store.sqlite import SQLite
from kwhbank_projections.legs import legs_of
from kwhbank_projections.projector import project
from tests.billing.support import remitted
from tests.finance.support import clock_at, moved, post, utc
from tests.support.books import feed, report, settled
from tests.support.faults import fault
from tests.support.figures import adjusted, figures, paid
from tests.support.messages import generated, message, opened, price, rate, read, registered
from tests.support.statutes import with_tariffs
from tests.support.utility import scenario

JULY, AUGUST = ("2026-07-01", "2026-08-01"), ("2026-08-01", "2026-09-01")
NOTHING = (0, "0.00", "0.00")
YEAR_END = "A:year_end:2026-01-01"


def empty():
    return Ledger(SQLite(None))


def test_a_payment_to_a_facility_is_paid_like_any_other():
    with clock_at("2026-06-10"):
        ledger = with_tariffs(empty(), ["co-40-2-127"])
    garden = registered(tariff="co-40-2-127"), generated("2025-12", 1000), price(2024, "0.03")
    payment = message("facility.paid", "facility/F", {"usd": "9.00", "paid_on": "2026-01-20"})
    post(ledger, "2026-07-10", *garden, payment)

    assert moved(ledger, *JULY) == {
        "opening": NOTHING,
        "bought": (0, "0.00", "30.00"),
        "paid": (0, "0.00", "-9.00"),
        "corrections": NOTHING,
        "closing": (0, "0.00", "21.00"),
    }


def test_a_month_shows_each_kind_of_movement(ledger):
    reads = read("2025-11", 0, 900), read("2025-12", 200, 0), adjusted("2025-11-10", 200)
    money = paid(YEAR_END, "40.00", "2026-01-20"), remitted("returned", YEAR_END, "6", "2026-02-01")
    account = opened(start="2025-11-01", opening_bank_kwh="100")
    post(ledger, "2026-07-10", rate(), price(2025, "0.03"), account, *reads, *money)

    assert moved(ledger, *JULY) == {
        "opening": NOTHING,
        "migrated": (100, "0.00", "0.00"),
        "surplus": (900, "0.00", "0.00"),
        "drawn": (-200, "0.00", "0.00"),
        "adjusted": (200, "0.00", "0.00"),
        "bought": (-1000, "0.00", "30.00"),
        "paid": (0, "0.00", "-40.00"),
        "returned": (0, "0.00", "6.00"),
        "corrections": NOTHING,
        "closing": (0, "0.00", "-4.00"),
    }


def test_money_credit_is_earned_applied_and_paid_out():
    account = opened(tariff="coop-330", start="2025-11-01")
    ledger = post(empty(), "2026-07-10", rate(), price(2024, "0.03", "avoided-cost"), account)
    post(ledger, "2026-07-11", read("2025-11", 50, 1000))

    found = moved(ledger, *JULY, "credit_usd")
    assert (found["earned"], found["applied"], found["closing"]) == (
        ("30.00",),
        ("-5.00",),
        ("25.00",),
    )


def test_a_correction_lands_in_the_month_when_it_was_posted(ledger):
    *at_first, void_cheque, corrected = fault("journal-has-no-posting-date")
    july = moved(post(ledger, "2026-07-10", *at_first), *JULY)

    post(ledger, "2026-08-10", void_cheque, corrected)

    assert moved(ledger, *JULY) == july
    assert moved(ledger, *AUGUST) == {
        "opening": NOTHING,
        "corrections": (0, "0.00", "60.00"),
        "closing": (0, "0.00", "60.00"),
    }
    dates = figures(ledger, "journal", "on posted_at", since="2026-08-01")
    assert sorted(dates) == [
        (on, "2026-08-10T00:00:00.000000Z") for on in ("2026-01-01", "2026-01-01", "2026-01-20")
    ]


def test_a_moved_read_date_is_a_correction_and_no_new_surplus():
    ledger = post(empty(), "2026-07-10", rate(), opened(), read("2025-01", 0, 300))

    post(ledger, "2026-08-10", read(("2025-01-01", "2025-02-03"), 0, 310))
    post(ledger, "2026-08-11", read(("2025-02-03", "2025-03-03"), 0, 50))

    assert moved(ledger, *AUGUST, "bank_kwh") == {
        "opening": (300,),
        "surplus": (50,),
        "corrections": (10,),
        "closing": (360,),
    }


def test_a_purchase_without_a_price_is_null_until_the_month_that_prices_it():
    account = opened(start="2025-12-01"), read("2025-12", 0, 1000)
    ledger = post(empty(), "2026-07-10", rate(), *account)
    post(ledger, "2026-08-10", price(2025, "0.03"))

    july = moved(ledger, *JULY, "bank_kwh owed_usd awaiting")
    assert july["bought"] == (-1000, None, "price/ahic 2025")
    assert july["closing"] == (0, None, "price/ahic 2025")
    assert moved(ledger, *AUGUST, "owed_usd") == {
        "opening": (None,),
        "priced": ("30.00",),
        "corrections": ("0.00",),
        "closing": ("30.00",),
    }


def test_a_batch_with_an_earlier_clock_cannot_enter_a_month_that_is_final(ledger):
    post(ledger, "2026-07-10", rate(), opened(), read("2025-01", 0, 100))
    assert moved(ledger, *JULY, "bank_kwh final")["closing"] == (100, False)
    post(ledger, "2026-08-01T00:00:01", read("2025-02", 0, 20))
    july = moved(ledger, *JULY, "bank_kwh final")
    assert july["closing"] == (100, True)

    post(ledger, "2026-07-31T23:59:59", opened("0"), read("2025-01", 0, 3, "0"))

    assert moved(ledger, *JULY, "bank_kwh final") == july
    assert moved(ledger, *AUGUST, "bank_kwh")["surplus"] == (23,)
    assert figures(ledger, "journal", "posted_at", account="0") == ["2026-08-01T00:00:01.000000Z"]
    assert audit.verify(ledger).faults == []


def test_posting_times_are_the_same_whichever_stream_is_projected_first():
    ledger, rng = post(empty(), "2026-07-01", rate()), random.Random(1)
    for number in range(1, 10):
        for account in "ABC":
            message = read(f"2025-0{number - 1}", 0, 1, account) if number > 1 else opened(account)
            post(ledger, f"2026-07-{2 * number + rng.randint(0, 6):02}", message)
    sql = "SELECT * FROM posting_times ORDER BY position"
    with ledger.database.session() as session:
        names = [name for page in ledger.log.stream_names(session) for name in page]
        stored, streams = session.rows(sql), list(ledger.log.streams(session, names).values())

    for _ in range(4):
        with scratch({}) as work:
            for events in rng.sample(streams, len(streams)):
                project(work, events)
            assert work.rows(sql) == stored


@pytest.mark.parametrize(
    ("posted", "until", "words"),
    [
        ("2026-07-10", "2026-08-01", "nothing posted since"),
        ("2026-07-10", "2099-01-01", "it is not yet 2099"),
        ("2099-07-10", "2026-08-01", "clock was ahead"),
    ],
)
def test_a_month_that_cannot_be_relied_on_says_why(posted, until, words):
    with post(empty(), posted, rate()).database.session() as session:
        assert words in caution(session, utc(until))


def beancount_errors(legs):
    """Each entry is a transaction, and each book an account."""
    lines = ['plugin "beancount.plugins.auto_accounts"', 'option "tolerance_multiplier" "0"']
    position = None
    for leg in legs:
        if leg["position"] != position:
            position = leg["position"]
            lines.append(f'{leg["posted_at"][:10]} * "{position}"')
        book = leg["book"].title().replace("_", "")
        amounts = [(leg["kwh"], "{} KWH"), (leg["debit_usd"], "{} USD")]
        amounts.append((leg["credit_usd"], "-{} USD"))
        lines += [f"  Equity:{book}  {form.format(each)}" for each, form in amounts if each]
    return [each.message for each in loader.load_string("\n".join(lines))[1]]


def test_beancount_finds_that_the_legs_balance_and_would_notice_a_cent():
    ledger, messages = with_tariffs(settled()), scenario(random.Random(5))
    for half in (messages[::2], messages[1::2]):
        feed(ledger, *half)
    legs = list(legs_of(report(ledger, "journal")))
    assert {"bank", "due", "owed", "purchases"} <= {leg["book"] for leg in legs}

    assert beancount_errors(legs) == []
    [error] = beancount_errors(
        [legs[0] | {"kwh": None, "debit_usd": "0.01", "credit_usd": None}, *legs]
    )
    assert "does not balance" in error
