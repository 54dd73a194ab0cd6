"""Which day and which read close an account's year, what lapses then, and dated prices."""

from datetime import date

import pytest

from kwhbank import audit
from kwhbank.ledger import Ledger, queries
from kwhbank_projections.reports import REPORTS
from tests.support.books import feed, report, submissions
from tests.support.explanations import check_ledger
from tests.support.figures import (
    balance,
    elected,
    figures,
    held,
    paid,
    payments,
    pick,
    publish,
    settle,
    settle_under,
    statements,
    terminated,
)
from tests.support.messages import about, message, opened, price, rate, read, retraction
from tests.support.statutes import FILES, dated_price, edited, with_tariffs


def under(*messages):
    """One message at a time, on a ledger that has the tariffs that they name."""
    ledger = with_tariffs(settle(), {each["data"].get("tariff") for each in messages})
    for each in messages:
        feed(ledger, each)
    assert audit.verify(ledger).passed
    return ledger


def closing(read):
    return edited("co-3664", ("[year_end]", f'[year_end]\nclosing_read = "{read}"'))


def cycle(day):
    """100 kWh banked by December's read, and 10 more by January's."""
    dates = f"2025-11-{day}", f"2025-12-{day}", f"2026-01-{day}"
    return opened(tariff="own", start=dates[0]), read(dates[:2], 0, 100), read(dates[1:], 0, 10)


@pytest.mark.parametrize(
    ("setting", "day", "kwh"),
    [
        ("last_before", "02", 100),
        ("nearest", "16", 110),  # 16 days before the cutoff, and 15 after
        ("nearest", "17", 100),
        ("first_after", "28", 110),
    ],
)
def test_the_tariff_says_which_read_closes_the_year(setting, day, kwh):
    ledger = settle_under(closing(setting))
    for each in (*cycle(day), price(2025, "0.03"), read((f"2026-01-{day}", "2026-02-28"), 0, 1)):
        feed(ledger, each)

    assert payments(ledger, "cutoff kwh") == [("2026-01-01", kwh)]
    assert balance(ledger, "bank_kwh") == 111 - kwh
    assert audit.verify(ledger).passed
    check_ledger(ledger)


def test_a_year_closed_by_a_later_read_is_still_open_as_of_its_cutoff():
    ledger = settle_under(closing("first_after"), price(2025, "0.03"), *cycle("10"))

    def as_of(day):
        [row] = queries.items(ledger, REPORTS["balances"], {}, queries.When(day))
        return pick(row, "bank_kwh outstanding_usd")

    assert (as_of(date(2026, 1, 1)), as_of(date(2026, 1, 10))) == ((100, "0.00"), (0, "3.30"))


def test_a_request_cannot_close_a_year_that_a_later_read_closes():
    *early, last = cycle("28")
    request = about("true_up.requested", cutoff="2026-01-01")
    ledger = settle_under(closing("first_after"), price(2025, "0.03"), *early, request)
    assert (payments(ledger), held(ledger)) == ([], ["gap"])

    feed(ledger, last)

    assert (payments(ledger, "kwh"), held(ledger)) == ([110], [])


def test_forfeited_kwh_stay_in_the_balance_after_later_periods():
    ledger = under(
        opened(tariff="wa-80-60", start="2025-03-01"),
        read("2025-03", 0, 300),
        read("2025-04", 0, 5),
    )

    assert balance(ledger, "bank_kwh forfeited_kwh") == (5, 300)


def test_a_waiver_of_purchase_does_not_save_a_bank_from_lapsing():
    waiver = {"reason": "state park", "purchase_excess": False}

    ledger = under(
        opened(tariff="wa-80-60", start="2025-03-01", waiver=waiver), read("2025-03", 0, 300)
    )

    assert balance(ledger, "bank_kwh forfeited_kwh") == (0, 300)


def test_rollover_saves_it_where_the_tariff_offers_that():
    offered = ("[termination]", '[elections]\nclause = "x"\nchoices = ["rollover"]\n[termination]')
    account = opened(tariff="own", start="2025-03-01"), elected("rollover", "2025-03-02")

    ledger = settle_under(edited("wa-80-60", offered), *account, read("2025-03", 0, 300))

    assert balance(ledger, "bank_kwh forfeited_kwh") == (300, 0)


def test_a_credit_that_lapses_is_known_to_be_gone_though_its_price_is_awaited():
    account = opened(tariff="ut-54-15", start="2025-03-01"), read("2025-03", 0, 300)

    ledger = under(*account, read("2025-04", 100))

    assert statements(ledger, "due_usd")[-1] == "10.00"
    assert payments(ledger, "usd awaiting") == [(None, "price/avoided-cost 2025-03-31")]
    check_ledger(ledger)


@pytest.fixture
def oregon():
    account = opened(tariff="or-860-039", start="2025-03-01"), read("2025-03", 0, 300)
    return rate(), dated_price("2025-01-01", "0.03"), *account


def test_a_pay_run_never_pays_the_customer_what_a_beneficiary_is_owed(kwhbank, oregon):
    kwhbank("tariffs", "add", "or-860-039")
    kwhbank.ingest(*oregon)

    assert kwhbank.rows("pay-run", "--on", "2025-04-10") == []
    assert [row["outstanding_usd"] for row in kwhbank.rows("payments")] == ["9.00"]


def test_a_payment_to_the_beneficiary_is_confirmed_like_any_other(oregon):
    ledger = under(*oregon, paid("A:beneficiary:2025-04-01", "9.00", "2025-04-10"))

    assert payments(ledger, "outstanding_usd") == ["0.00"]
    assert figures(ledger, "deadlines", "status") == ["met"]
    assert report(ledger, "journal")[-1]["usd"] == {"owed_to_beneficiary": "-9.00", "paid": "9.00"}


def test_too_much_paid_to_the_beneficiary_is_not_taken_from_the_customer(oregon):
    moves = about("account.changed", start="2025-04-01", tariff="co-3664")
    last = read("2025-04", 0, 100), terminated("2025-05-01"), price(2024, "0.03")

    ledger = under(*oregon, paid("A:beneficiary:2025-04-01", "50.00", "2025-04-10"), moves, *last)

    assert payments(ledger, "reason payable_usd") == [
        ("beneficiary", "0.00"),
        ("termination", "3.00"),
    ]
    assert balance(ledger, "outstanding_usd") == "3.00"


@pytest.mark.parametrize(
    ("tariff", "day", "codes"),
    [
        ("mt-69-8-603", "07-01", []),
        ("mt-69-8-603", "06-01", ["year_not_offered"]),
        ("nj-48-3-87", "06-17", []),
        ("co-3664", "01-01", []),
        ("co-3664", "07-01", ["year_not_offered"]),
    ],
)
def test_an_account_names_its_year_among_the_days_that_its_tariff_allows(tariff, day, codes):
    changed = about("account.changed", "B", start="2025-02-01", year_starts=day)

    ledger = under(opened(tariff=tariff, year_starts=day), opened("B", tariff), changed)

    assert held(ledger) == codes * 2


@pytest.mark.parametrize("day", ["7-1", "02-29", "13-01", "July 1", "2025-07-01"])
def test_a_year_starts_on_a_day_that_every_year_has(day):
    [rejected] = submissions([opened(year_starts=day)])

    assert "data.year_starts" in rejected.detail
    assert "07-01" in rejected.detail


def test_a_late_change_of_year_moves_the_next_cutoff():
    reads = [read(month, 0, 100) for month in ("2025-02", "2025-03", "2025-04")]
    changed = about("account.changed", start="2025-03-01", year_starts="04-01")

    ledger = under(opened(tariff="mt-69-8-603", start="2025-02-01"), *reads, changed)

    assert balance(ledger, "bank_kwh forfeited_kwh") == (100, 200)


def test_a_late_dated_price_restates_the_periods_that_end_after_it_starts():
    reads = [read(month, 0, 300) for month in ("2025-03", "2025-04")]
    march, april = dated_price("2025-03-01", "0.021"), dated_price("2025-04-01", "0.034")

    ledger = under(opened(tariff="ga-46-3-55", start="2025-03-01"), march, *reads, april)

    assert statements(ledger, "credit_earned_usd revision") == [("6.30", 1), ("10.20", 2)]


def test_an_average_waits_for_each_of_its_twelve_months():
    account = opened(tariff="nj-48-3-87", start="2025-12-01"), read("2025-12", 0, 100)

    ledger = under(*account, dated_price("2025-02-01", "0.03"))

    assert payments(ledger, "usd awaiting") == [(None, "price/avoided-cost 2025-01-31")]


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("tariff", "wrong"),
    [
        ("ga-46-3-55", price(2025, "0.03", "avoided-cost")),
        ("coop-330", dated_price("2025-01-01", "0.03")),
    ],
)
def test_a_price_in_a_form_that_no_tariff_in_use_takes_is_warned_of(tariff, wrong, step):
    ledger = under(*[opened(tariff=tariff), wrong][::step])
    assert figures(ledger, "exceptions", "id code") == [(wrong["id"], "no_effect")]

    feed(ledger, retraction(wrong))

    assert report(ledger, "exceptions") == []


@pytest.mark.parametrize("dates", [{}, {"year": 2025, "start": "2025-01-01"}])
def test_a_price_has_either_a_year_or_a_start(dates):
    sent = message("price.published", "price/ahic", {"usd_per_kwh": "0.03"} | dates)

    assert "either year or start" in submissions([sent])[0].detail


def test_an_opening_surplus_that_no_year_end_can_buy_is_warned_of():
    ledger = settle(opened(opening_surplus_kwh="100"))

    assert figures(ledger, "exceptions", "code") == ["no_effect"]


def test_money_credit_that_cannot_follow_the_customer_is_warned_of():
    account = opened(tariff="nv-704-7732"), read("2025-01", 0, 100)

    ledger = under(*account, terminated("2025-02-01", continues_as="B"))

    assert "7.50 USD to B: it is forfeited" in figures(ledger, "exceptions", "detail")[0]


def closed(kwhbank, cutoff):
    left = [row["account"] for row in kwhbank.rows("close", cutoff)]
    assert kwhbank.rows("exceptions") == []
    return left, [(row["cutoff"], row["kwh"]) for row in kwhbank.rows("payments")]


def test_close_goes_by_the_tariff_that_an_account_has_moved_to(kwhbank):
    moves = about("account.changed", start="2025-12-10", tariff="kc-electric")
    reads = read(("2025-11-10", "2025-12-10"), 0, 100), read(("2025-12-10", "2026-02-10"), 0, 1)
    kwhbank.ingest(rate(), opened(start="2025-11-10"), moves, reads[0])
    assert closed(kwhbank, "2026-01-01") == ([], [])

    kwhbank.ingest(reads[1])

    assert closed(kwhbank, "2026-03-01") == ([], [("2026-03-01", "101.000")])


def test_close_goes_by_an_accounts_own_year(kwhbank):
    kwhbank("tariffs", "add", "nj-48-3-87")
    accounts = [
        each
        for name, last in (("NEAR", "2025-06-10"), ("FAR", "2025-05-25"))
        for each in (
            opened(name, "nj-48-3-87", "2025-05-01", year_starts="06-17", meter=name),
            read(("2025-05-01", last), 0, 100, name, name),
        )
    ]
    kwhbank.ingest(rate(), *accounts)

    assert closed(kwhbank, "2025-06-17") == (["FAR"], [("2025-06-17", "100.000")])


def test_close_keeps_to_the_old_cutoff_once_after_a_version_moves_it(kwhbank):
    march = FILES["co-3664"].replace("[year_end]", "[year_end]\ncutoff_month = 3")
    kwhbank.ingest(rate(), opened(start="2025-05-01"), read(("2025-05-01", "2025-12-10"), 0, 100))
    with Ledger.open(kwhbank.location) as ledger:
        publish(ledger, march, date(2025, 7, 1))

    assert closed(kwhbank, "2026-01-01") == ([], [("2026-01-01", "100.000")])
