"""`kwhbank close`, `check` and `capacity`."""

import pytest

from tests.support.figures import pick, terminated
from tests.support.messages import about, message, opened, price, rate, read


def rows(kwhbank, fields, *args, status=0):
    return [pick(row, fields) for row in kwhbank.rows(*args, status=status)]


def read_up_to(account, end, tariff="co-3664"):
    return opened(account, tariff, "2025-11-01"), read(("2025-11-01", end), 0, 100, account)


@pytest.fixture
def year(kwhbank):
    kwhbank.ingest(
        rate(),
        price(2025, "0.03"),
        *read_up_to("READ", "2025-12-02"),
        *read_up_to("ONE-MORE", "2025-12-01"),
        *read_up_to("MARCH", "2025-12-15", "kc-electric"),
        opened("UNREAD", start="2025-11-01"),
    )
    return kwhbank


def test_close_trues_up_accounts_whose_next_read_is_after_the_cutoff_and_lists_the_others(year):
    for _ in range(2):
        left = rows(year, "account status", "close", "2026-01-01")

        assert left == [("ONE-MORE", "left"), ("UNREAD", "left")]
        assert rows(year, "account usd", "payments") == [("READ", "3.00")]
    assert year.rows("exceptions") == []


def test_a_dry_run_of_close_requests_nothing(year):
    assert ("READ", "ready") in rows(year, "account status", "close", "2026-01-01", "--dry-run")
    assert year.rows("payments") == []


def test_close_refuses_a_date_that_is_no_cutoff(year):
    assert "no tariff's cutoff" in year("close", "2025-12-31", status=1).stderr


def check(kwhbank, options, status=0):
    found = rows(kwhbank, "limit result", "check", *options.split(), status=status)
    return dict(found)


@pytest.mark.parametrize(
    ("tariff", "annual_kwh", "result"),
    [
        ("co-3664", 12000, "pass"),
        ("co-3664", 12001, "fail"),
        ("co-40-2-124", 20000, "pass"),
        ("co-40-2-124", 20001, "fail"),
    ],
)
def test_check_answers_clause_by_clause_before_any_account_exists(
    kwhbank, tariff, annual_kwh, result
):
    options = f"--tariff {tariff} --kw 8 --annual-kwh {annual_kwh} --average-annual-kwh 10000"

    assert check(kwhbank, options, status=int(result == "fail")) == {
        "over_output_limit": result,
        "over_service_entrance": "unknown",
        "production_meter_required": "pass",
    }


def test_check_tests_a_multi_unit_share(kwhbank):
    options = "--tariff co-3664-multi-unit --kw 8 --annual-kwh 1201 --average-annual-kwh 1000"

    assert check(kwhbank, options, status=1) == {"over_output_limit": "fail"}


def test_check_goes_by_the_customers_class(kwhbank):
    options = "--tariff kc-electric --kw 11"

    assert check(kwhbank, options, status=1)["over_size_limit"] == "fail"
    assert check(kwhbank, f"{options} --customer-class commercial")["over_size_limit"] == "pass"


def system(account, kw, start, tariff="coop-330"):
    return opened(account, tariff, start, system={"kw": str(kw)})


def cap(tariff, year, **data):
    return message("capacity.published", f"tariff/{tariff}", {"year": year} | data)


def queue(kwhbank, today="2025-12-01"):
    return rows(kwhbank, "account connected_kw cap_kw status", "capacity", "--today", today)


def test_the_cooperatives_cap_is_1_percent_of_last_years_peak_and_holds_nothing(kwhbank):
    kwhbank.ingest(
        cap("coop-330", 2024, peak_demand_kw="3000"),
        system("C", "0.1", "2025-03-01"),
        system("B", 20, "2025-01-01"),
        system("A", 10, "2025-02-01"),
    )

    assert queue(kwhbank) == [
        ("B", "20", "30", "within"),
        ("A", "30", "30", "within"),
        ("C", "30.1", "30", "over"),
    ]
    assert {row[3] for row in queue(kwhbank, "2026-01-01")} == {"no_cap"}
    assert kwhbank.rows("exceptions") == []


def test_a_contract_limit_carries_forward_and_an_expansion_joins_the_back_of_the_queue(kwhbank):
    kwhbank.ingest(
        cap("kc-electric", 2020, limit_kw="12"),
        system("A", 5, "2025-01-01", "kc-electric"),
        system("GONE", 9, "2025-01-15", "kc-electric"),
        terminated("2025-05-01", "GONE"),
        system("B", 5, "2025-02-01", "kc-electric"),
        about("account.changed", start="2025-03-01", system={"kw": "8"}),
    )

    assert queue(kwhbank) == [
        ("A", "5", "12", "within"),
        ("B", "10", "12", "within"),
        ("A", "13", "12", "over"),
    ]


@pytest.mark.parametrize(("kw", "result"), [("10", "pass"), ("10.1", "over")])
def test_check_shows_a_programme_cap_and_leaves_the_decision_to_the_utility(kwhbank, kw, result):
    kwhbank.ingest(cap("coop-330", 2024, peak_demand_kw="3000"), system("B", 20, "2025-01-01"))

    options = f"--tariff coop-330 --kw {kw} --today 2025-06-01"
    assert check(kwhbank, options)["programme_cap"] == result
