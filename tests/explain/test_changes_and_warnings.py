from tests.support.messages import (
    about,
    generated,
    opened,
    price,
    rate,
    read,
    registered,
    shares,
)


def steps(kwhbank, *what):
    return {step["title"]: step for step in kwhbank.rows("explain", *what)["steps"]}


def change_to(kwhbank, tariff):
    change = about("account.changed", start="2025-02-01", tariff=tariff)
    reads = read("2025-01", 0, 1000), read("2025-02", 100)
    kwhbank.ingest(rate(), price(2024, "0.03"), price(2025, "0.03"), opened(), change, *reads)
    return change


def test_a_bank_that_the_new_tariff_cannot_keep_is_explained_with_its_payment(kwhbank):
    change = change_to(kwhbank, "coop-330")

    found = steps(kwhbank, "A:tariff_change:2025-02-01")

    true_up = found["Change of tariff on 2025-02-01"]
    assert "co-3664 settles it as at termination" in true_up["text"]
    assert [each["id"] for each in true_up["messages"]] == [change["id"]]
    assert found["Value at the change"]["figures"][-1]["amount"] == "30.00"
    assert "Payment A:tariff_change:2025-02-01" in steps(kwhbank, "A", "2025-01-15")
    assert "was settled on" in steps(kwhbank, "A", "2025-02-15")["Change of tariff"]["text"]


def test_the_first_period_under_a_new_tariff_says_that_the_bank_carries_over(kwhbank):
    change = change_to(kwhbank, "co-40-2-124")

    step = steps(kwhbank, "A", "2025-02-15")["Change of tariff"]

    assert step["text"].endswith("after co-3664. Any bank and money credit carry over.")
    assert [each["id"] for each in step["messages"]] == [change["id"]]
    assert "Change of tariff" not in steps(kwhbank, "A", "2025-01-15")


def test_a_warning_bears_on_its_period_and_on_all_that_its_bank_reaches(kwhbank):
    huge = read("2025-11", 0, 90_000)
    reads = read("2025-10", 100), huge, read("2025-12", 100), read("2026-01", 100)
    account = opened(start="2025-10-01", system={"kw": "5"})
    kwhbank.ingest(rate(), price(2025, "0.03"), account, *reads)
    position = kwhbank.rows("history", "A")[-1]["position"]

    months = "2025-10", "2025-11", "2025-12", "2026-01"
    warned = ["Warning" in steps(kwhbank, "A", f"{month}-15") for month in months]
    assert warned == [False, True, True, False]
    payment = kwhbank.rows("explain", "A:year_end:2026-01-01")
    assert "A warning bears on these figures" in payment["summary"]
    assert payment["steps"][-1]["text"].endswith("Nothing is payable while it stands.")

    kwhbank("approve", huge["id"], "--reason", "it is right")
    assert "Warning" not in steps(kwhbank, "A", "2025-11-15")
    assert "Warning" in steps(kwhbank, "A", "2025-11-15", "--known-at", position)


def test_warnings_from_beyond_the_account_bear_on_it_too(kwhbank):
    accounts = [opened(each, "black-hills-off-site", average_annual_kwh="30000") for each in "AB"]
    facility = registered(), shares({"A": 100}), generated("2025-01", 900_000)
    kwhbank.ingest(rate(), *accounts, *facility, *(read("2025-01", 5, account=a) for a in "AB"))

    found = kwhbank.rows("explain", "A", "2025-01-15")["steps"]

    twice, implausible = (step["text"] for step in found if step["title"] == "Warning")
    assert "(read_on_two_accounts)" in twice
    assert "(implausible_read)" in implausible
