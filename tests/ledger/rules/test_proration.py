"""Seasons, daily prices, and periods that are priced in parts."""

import json
from datetime import date

import pytest

from kwhbank.explain import explain
from tests.support.books import books, feed, report, settled, submissions
from tests.support.command import Command
from tests.support.figures import figures, held, statements, timed
from tests.support.messages import about, opened, rate, read, retraction

CHANGES = {"changes": True}
CLOSING_DAY = {"changes": True, "counts": "closing_day"}
NORMAL = {"normal_days": [25, 35]}
SUMMER = {"from": "06-01", "to": "10-01"}


def price(usd):
    return {"generation": usd}


def tier(kwh, usd, per="above_kwh"):
    return {per: kwh, "energy": price(usd)}


def one_period(start, end, kwh, *rates, **data):
    return settled(*rates, opened(start=start), read((start, end), kwh, **data))


def meter(ledger):
    [statement] = report(ledger, "statements")
    return statement["meters"][0]


def warnings(ledger):
    return figures(ledger, "exceptions", "code detail", state="warning")


XCEL = rate(
    "R", "0.05461", seasons=[SUMMER | {"tiers": [tier(500, "0.09902")]}], prorate=CLOSING_DAY
)


@pytest.mark.parametrize(
    ("start", "end", "kwh", "days", "lines", "due"),
    [
        ("2017-05-25", "2017-06-26", 691, [6, 26], ["7.08", "22.19", "15.37"], "44.64"),
        ("2017-09-22", "2017-10-23", 452, [8, 23], ["6.37", "18.31"], "24.68"),
    ],
)
def test_a_real_xcel_bill_comes_out_line_for_line(start, end, kwh, days, lines, due):
    """Two bills from bachya/pyxcel (MIT)."""
    ledger = one_period(start, end, kwh, XCEL)

    assert [part["days"] for part in meter(ledger)["parts"]] == days
    assert [line["usd"] for line in meter(ledger)["lines"]] == lines
    assert statements(ledger, "due_usd") == [due]


def test_each_part_is_a_step_of_the_explanation_and_cites_its_rate():
    ledger = one_period("2017-05-25", "2017-06-26", 691, XCEL)

    steps = [it for it in explain(ledger, "A", date(2017, 6, 1)).steps if "Energy on" in it.title]

    assert [(it.title[-29:], it.figures[-1].amount) for it in steps] == [
        ("2017-05-26 through 2017-05-31", "7.08"),
        ("2017-06-01 through 2017-06-26", "37.56"),
    ]
    assert "406.25 kWh (500 kWh x 26 / 32 days)" in steps[1].text
    assert [[cited.id for cited in it.messages] for it in steps] == [[XCEL["id"]]] * 2


def test_the_table_of_statements_has_a_line_for_each_part(tmp_path):
    kwhbank = Command(str(tmp_path / "ledger.db"))
    kwhbank.ingest(XCEL, opened(start="2017-05-25"), read(("2017-05-25", "2017-06-26"), 691))

    table = kwhbank("statements", "A").stdout

    assert "6 days from 2017-05-26 on R: energy $7.08" in table
    assert "26 days from 2017-06-01 on R, season 06-01 to 10-01: energy $37.56" in table


def test_without_proration_the_last_days_season_prices_the_whole_period():
    seasonal = rate(seasons=[SUMMER | {"energy": price("0.20")}])

    assert statements(one_period("2025-05-15", "2025-06-15", 100, seasonal), "due_usd") == ["20.00"]
    assert statements(one_period("2025-05-01", "2025-06-01", 100, seasonal), "due_usd") == ["10.00"]


def test_a_season_may_pass_new_year_and_keeps_the_components_that_it_does_not_name():
    winter = {"from": "12-01", "to": "02-29", "energy": price("0.20")}
    energy = {"generation": "0.10", "distribution": "0.01"}
    seasonal = rate(energy=energy, seasons=[winter], prorate=CHANGES)

    ledger = one_period("2024-11-21", "2025-03-11", 110, seasonal)

    assert [part["days"] for part in meter(ledger)["parts"]] == [10, 90, 10]
    assert statements(ledger, "due_usd") == ["21.10"]


def test_daily_charges_and_blocks_go_by_the_periods_days():
    tiers = [tier(10, "0.20", "above_kwh_per_day")]
    daily = rate(tiers=tiers, customer_usd_per_day="0.333", prorate=NORMAL)

    ledger = one_period("2025-01-01", "2025-01-21", 300, daily)

    assert statements(ledger, "energy_usd fixed_usd") == [("40.00", "6.66")]


@pytest.mark.parametrize(
    ("end", "fixed"),
    [("01-25", "24.00"), ("01-26", "30.00"), ("02-05", "30.00"), ("02-06", "36.00")],
)
def test_the_minimum_is_prorated_only_outside_the_normal_days(end, fixed):
    ledger = one_period("2025-01-01", f"2025-{end}", 0, rate(minimum_usd="30", prorate=NORMAL))

    assert statements(ledger, "fixed_usd") == [fixed]


def test_a_daily_minimum_is_met_by_the_other_charges():
    ledger = one_period("2025-01-01", "2025-02-01", 20, rate(minimum_usd_per_day="0.5"))

    assert statements(ledger, "energy_usd due_usd") == [("2.00", "15.50")]


def test_an_unchanged_charge_is_one_line_and_a_changed_one_is_split():
    versions = [
        rate(start=start, customer_usd="10", demand_usd_per_kw=usd, prorate=CHANGES)
        for start, usd in (("2010-01-01", 3), ("2025-04-11", 6), ("2025-04-21", 9))
    ]

    ledger = one_period("2025-04-01", "2025-05-01", 0, *versions, demand_kw=1)

    charges = [(each["kind"], each["usd"]) for each in meter(ledger)["fixed_charges"]]
    assert charges == [("customer", "10.00"), *(("demand", f"{n}.00") for n in (1, 2, 3))]


def test_netting_is_over_the_whole_period_before_the_split():
    rates = rate(), rate("R", "0.40", "2025-04-21", prorate=CHANGES)

    ledger = one_period("2025-04-01", "2025-05-01", 900, *rates, received=600)

    assert statements(ledger, "billed_kwh energy_usd offset_usd") == [(300, "60.00", "120.00")]


def test_a_part_with_no_published_rate_is_awaited_and_then_filled_in():
    move = about("rate.changed", meter="M1", rate_schedule="NEW", start="2025-04-16")
    ledger = one_period("2025-04-01", "2025-05-01", 100, rate("NEW", "0.2", prorate=CHANGES), move)
    assert statements(ledger, "due_usd awaiting") == [(None, "rate/R")]

    assert statements(feed(ledger, rate()), "due_usd") == ["15.00"]


@pytest.mark.parametrize("start", ["2025-03-31", "2025-04-01", "2025-04-02", "2025-05-01"])
@pytest.mark.parametrize("by_schedule", [False, True])
@pytest.mark.parametrize("prorate", [CHANGES, CLOSING_DAY])
def test_a_late_change_restates_every_period_that_it_splits(start, by_schedule, prorate):
    """With `closing_day`, a change on a read date reaches the period that ends on it."""
    known = [rate(prorate=prorate), rate("NEW", "0.41", prorate=prorate), opened()]
    reads = [read(f"2025-0{month}", 3100) for month in range(1, 5)]
    late = rate("R", "0.41", start, prorate=prorate)
    if by_schedule:
        late = about("rate.changed", meter="M1", rate_schedule="NEW", start=start)
    ledger = settled(*known)
    for each in reads:
        feed(ledger, each)
    before = books(ledger)

    assert books(feed(ledger, late)) == books(settled(*known, late, *reads))
    if start == "2025-04-01":
        march = "341.00" if prorate == CLOSING_DAY else "310.00"
        assert statements(ledger, "due_usd")[2] == march
    assert books(feed(ledger, retraction(late))) == before


def test_a_periods_own_tiers_go_by_the_meters_total():
    periods = {"off": {}, "peak": price("0.20") | {"tiers": [tier(200, "0.30")]}}
    messages = rate(time_of_use=periods), opened(), timed("2025-01", off=(300, 0), peak=(100, 0))

    lines = meter(settled(*messages))["lines"]

    assert [(each["period"], each["kwh"], each["usd"]) for each in lines] == [
        ("off", "300.000", "30.00"),
        ("peak", "50.000", "10.00"),
        ("peak", "50.000", "15.00"),
    ]


SUMMER_PEAK = {
    "time_of_use": {"off": {}},
    "seasons": [SUMMER | {"time_of_use": {"off": {}, "peak": price("0.30")}}],
    "prorate": CHANGES,
}


@pytest.mark.parametrize(
    ("period", "flows", "due"),
    [
        (("2025-09-16", "2025-10-16"), {"off": (100, 0), "peak": (10, 0)}, ["13.00"]),
        (("2025-09-16", "2025-10-16"), {"off": (100, 0)}, ["10.00"]),
        (("2025-09-16", "2025-10-16"), {"peak": (10, 0)}, []),
        (("2025-10-01", "2025-11-01"), {"off": (100, 0), "peak": (0, 0)}, ["10.00"]),
        (("2025-10-01", "2025-11-01"), {"off": (100, 0), "peak": (10, 0)}, []),
        (("2025-10-01", "2025-11-01"), {"off": (100, 0), "other": (0, 0)}, []),
    ],
)
def test_a_read_names_the_periods_of_either_season_or_is_held(period, flows, due):
    ledger = settled(rate(**SUMMER_PEAK), opened(start=period[0]), timed(period, **flows))

    assert statements(ledger, "due_usd") == due
    assert held(ledger) == ([] if due else ["time_of_use_mismatch"])


@pytest.mark.parametrize(
    ("metered", "due"),
    [(read("2025-04", 200), "20.00"), (timed("2025-04", off=(100, 0), peak=(100, 0)), "30.00")],
)
def test_a_move_to_time_of_use_takes_a_read_of_either_kind(metered, due):
    new = rate("TOU", time_of_use={"off": {}, "peak": price("0.30")}, prorate=CHANGES)
    move = about("rate.changed", meter="M1", rate_schedule="TOU", start="2025-04-16")

    ledger = settled(rate(), new, opened(start="2025-04-01"), move, metered)

    assert statements(ledger, "due_usd") == [due]


DEMAND = rate(demand_usd_per_kw="2", period_demand_usd_per_kw={"peak": "10"})


def test_demand_is_charged_at_any_time_and_by_period():
    demands = {"demand_kw": 8, "period_demand_kw": {"peak": 5}}

    ledger = one_period("2025-01-01", "2025-02-01", 0, DEMAND, **demands)

    assert meter(ledger)["demand_usd"] == "66.00"
    assert warnings(ledger) == []


@pytest.mark.parametrize(
    ("demands", "due", "lacking"),
    [
        ({"period_demand_kw": {"peak": 5}}, "50.00", "no demand_kw"),
        ({"demand_kw": 8, "period_demand_kw": {"Peak": 5}}, "16.00", "period_demand_kw for peak"),
    ],
)
def test_a_missing_demand_is_priced_at_zero_with_a_warning_until_it_is_sent(demands, due, lacking):
    ledger = one_period("2025-01-01", "2025-02-01", 0, **demands)
    feed(ledger, DEMAND)

    [(code, detail)] = warnings(ledger)
    assert (code, statements(ledger, "due_usd")) == ("unusual_read", [due])
    assert lacking in detail

    feed(ledger, read("2025-01", demand_kw=0, period_demand_kw={"peak": 0}))
    assert warnings(ledger) == []


def test_a_whole_period_on_monthly_prices_stores_no_parts_or_seasons():
    def stored(**data):
        ledger = one_period("2025-01-01", "2025-02-01", 100, rate(customer_usd="5", **data))
        return json.dumps(meter(ledger))

    seasons = [SUMMER | {"energy": price("0.20")}]
    assert stored(seasons=seasons, prorate=CHANGES | NORMAL) == stored()


HOURS = {"default": "off", "rules": [{"period": "peak", "hours": ["15:00 to 19:00"]}]}
TWO_PERIODS = {"time_of_use": {"off": {}, "peak": {}}}
DEAR = {"energy": price("0.2")}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"seasons": [SUMMER]}, "seasons[0] would do nothing"),
        ({"seasons": [DEAR | {"from": "6-1", "to": "10-01"}]}, "seasons[0].from must be a month"),
        ({"seasons": [DEAR | {"from": "06-01", "to": "09-31"}]}, "seasons[0].to must be a month"),
        ({"seasons": [DEAR | {"from": "06-01", "to": "06-01"}]}, "has no days"),
        ({"seasons": [DEAR | SUMMER, DEAR | {"from": "09-30", "to": "01-01"}]}, "overlap on 09-30"),
        ({"seasons": [SUMMER | {"demand_usd_per_kw": -1}]}, "must not be negative"),
        (
            {"tiers": [tier(5, 1)], "seasons": [SUMMER | {"time_of_use": {"peak": price(1)}}]},
            "both replace generation",
        ),
        ({"seasons": [SUMMER | {"energy": {"bundled": 1}}]}, "both bundled and generation"),
        ({"prorate": {"counts": "closing_day"}}, "counts would do nothing"),
        ({"prorate": {"normal_days": [35, 25]}}, "the fewest and the most days"),
        ({"tiers": [DEAR]}, "needs either above_kwh or above_kwh_per_day"),
        ({"tiers": [tier(5, 1), tier(9, 1, "above_kwh_per_day")]}, "use one or the other"),
        ({"tiers": [tier(5, 1)], "time_of_use": {"all": {"tiers": [tier(6, 1)]}}}, "has its own"),
        ({"hours": HOURS}, "hours would do nothing"),
        ({"hours": HOURS, "time_of_use": {"off": {}}}, "the period peak, which has no price"),
        ({"hours": {"default": "off"}} | TWO_PERIODS, "no hours to the period peak"),
        ({"hours": HOURS | {"holidays": ["Easter"]}} | TWO_PERIODS, 'the holiday "Easter"'),
        ({"demand_hours": HOURS}, "demand_hours would do nothing"),
        ({"hours": HOURS, "period_demand_usd_per_kw": {"x": 1}} | TWO_PERIODS, "add data.demand"),
    ],
)
def test_a_setting_that_is_ambiguous_or_would_do_nothing_is_refused(data, cause):
    [rejected] = submissions([rate(**data)])

    assert cause in rejected.detail
