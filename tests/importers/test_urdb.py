"""A URDB rate is published whole or refused by name, and its hours sort intervals."""

import copy
import json
import random
from pathlib import Path

import pytest

from tests.importers.support import local_times
from tests.importers.urdb_records import INVENTED, flat, table
from tests.support.command import Command
from tests.support.messages import about, opened, rate


@pytest.fixture
def urdb(read):
    return lambda record: read(json.dumps({"items": [record]}), "--rate", "R")


def tiers(*listed):
    return {"energyratestructure": [list(listed)]}


def demand(*listed):
    return {"flatdemandstructure": [list(listed)], "flatdemandmonths": [0] * 12}


def test_a_flat_rate_is_bundled_with_its_adjustment_as_riders(urdb):
    run = urdb(flat(**tiers({"rate": 0.1, "adj": -0.002}), fixedmonthlycharge=12))

    [data] = run.data("rate.published")
    assert (run.events[0]["subject"], data["start"]) == ("rate/R", "2017-01-01")
    assert data["energy"] == {"bundled": "0.1", "riders": "-0.002"}
    assert (data["customer_usd"], data["prorate"]) == ("12", {"changes": True})


def test_periods_are_named_by_price_so_that_a_peak_is_one_period_all_year(urdb):
    weekdays = table(m1="0010", m6="2232", m10="0010")
    weekends = table(m1="0", m6="2", m10="0")
    prices = [[{"rate": usd}] for usd in (0.08, 0.12, 0.09, 0.3)]
    schedules = {"energyweekdayschedule": weekdays, "energyweekendschedule": weekends}

    [data] = urdb(flat(energyratestructure=prices, **schedules)).data("rate.published")

    [summer] = data["seasons"]
    assert (summer["from"], summer["to"]) == ("06-01", "10-01")
    peaks = [each["time_of_use"]["on_peak"]["bundled"] for each in (data, summer)]
    assert peaks == ["0.12", "0.3"]
    assert [rule["hours"] for rule in data["hours"]["rules"]] == [["12:00 to 18:00"]]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"gridaccessfee": 5}, 'the field "gridaccessfee" is unknown'),
        ({"coincidentratestructure": [[{"rate": 3}]]}, "coincidentratestructure is a charge"),
        ({"demandratchetpercentage": [0] * 11 + [0.8]}, "demandratchetpercentage is a demand"),
        ({"lookbackpercent": 0.5}, "lookbackpercent is a demand ratchet"),
        ({"demandreactivepowercharge": 0.2}, "reactive power"),
        ({"fueladjustmentsmonthly": [0.01] * 12}, "fueladjustmentsmonthly"),
        ({"annualmincharge": 100}, "a yearly minimum"),
        ({"mincharge": 100, "minchargeunits": "$/year"}, 'minchargeunits is "$/year"'),
        ({"fixedchargefirstmeter": 5}, "fixedchargeunits is missing"),
        ({"fixedchargeeaaddl": 2}, "fixedchargeeaaddl"),
        ({"mincharge": 5, "minchargeunits": "$/month", "minmonthlycharge": 6}, "disagree"),
        ({"country": "CAN"}, "may not be in US dollars"),
        ({"startdate": "01/02/2025"}, "startdate must be"),
        ({"startdate": 20250101}, "startdate must be"),
        (tiers({"adj": 0.1}), "[0][0] is a tier with no rate"),
        (tiers({"rate": "ten"}), 'rate must be a number, not "ten"'),
        (tiers({"rate": 0.1, "tax": 0.01}), 'the unknown field "tax"'),
        (tiers({"rate": 0.1, "max": 500}), "what is above it has no price"),
        (tiers({"rate": 0.1}, {"rate": 0.2}), "has no max"),
        (tiers({"rate": 1, "max": 9}, {"rate": 2, "max": 5}, {"rate": 3}), "does not rise"),
        (tiers({"rate": 1, "max": 9, "unit": "kWh/kW"}, {"rate": 2}), 'tiers in "kWh/kW"'),
        (demand({"rate": 5, "max": 9}, {"rate": 6}), "demand tiers"),
        (demand({"rate": 5}) | {"flatdemandunit": "kVA"}, 'flatdemandunit is in "kVA"'),
        ({"flatdemandstructure": [[{"rate": 5}]]}, "flatdemandmonths must list 12"),
        ({"demandratestructure": [[{"rate": 5}]]}, "demandweekdayschedule must have a row"),
        ({"energyweekendschedule": table(m1="1")}, "period 1, which energyratestructure does not"),
    ],
)
def test_what_cannot_be_priced_is_refused_by_name(urdb, fields, cause):
    run = urdb(flat(**fields))

    assert (run.status, run.events) == (1, [])
    assert cause in run.said


def test_charges_of_zero_are_no_obstacle(urdb):
    unused = {"demandratchetpercentage": [0] * 12, "lookbackpercent": 0, "mincharge": None}

    assert urdb(flat(**unused)).data("rate.published") == urdb(flat()).data("rate.published") != []


@pytest.mark.parametrize(
    ("fields", "note"),
    [
        (tiers({"rate": 0.1, "sell": 0.04}), "sell rates are not used"),
        ({"fixedattrs": [{"Meter fee": "$3"}]}, 'fixedattrs is not priced: "Meter fee $3"'),
        ({"energycomments": "Plus tax"}, "read its energycomments"),
        ({"enddate": "2020-01-01"}, "its enddate is 2020-01-01"),
        ({"mincharge": None, "minchargeunits": "$/month"}, "minchargeunits but no mincharge"),
        ({"startdate": None}, "it has no startdate"),
        ({"dgrules": "Buy All Sell All"}, 'dgrules is "Buy All Sell All"'),
    ],
)
def test_what_has_no_place_in_a_rate_gets_a_note(urdb, fields, note):
    run = urdb(flat(**fields))

    assert (run.status, len(run.events)) == (0, 1)
    assert note in run.said


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (json.dumps(flat()), "--rate ID"),
        (json.dumps({"items": [flat(), flat()]}), "it holds 2 rates"),
        (json.dumps({"items": [{"name": "Minimal"}]}), "detail=full"),
        (json.dumps(flat())[:-9], "not valid JSON"),
        ('{"name": "a", "name": "b"}', 'the field "name" twice'),
        ('{"items": ' + "[" * 5000, "nested more than"),
        (json.dumps(rate()), "kwhbank ingest"),
    ],
    ids=lambda text: text[:20],
)
def test_a_file_that_is_not_one_named_rate_says_what_to_do(read, content, cause):
    run = read(content)

    assert run.status == 1
    assert cause in run.said


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_gives_the_same_rate(read, urdb, encoding):
    text = json.dumps(flat(utility="Coopérative"), indent=2, ensure_ascii=False)

    run = read(text.replace("\n", "\r\n").encode(encoding), "--rate", "R")

    assert run.data("rate.published") == urdb(flat()).data("rate.published") != []


ODD = [
    None,
    True,
    -1,
    0,
    1,
    0.5,
    1e300,
    1e-300,
    10**40,
    "",
    "x",
    "NaN",
    "\ud800",
    [],
    {},
    [[]],
    [{}],
]


def damaged(value, rng):
    if not (isinstance(value, dict | list) and value and rng.random() < 0.85):
        return copy.deepcopy(rng.choice(ODD))
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if rng.random() < 0.15:
        del value[key]
    else:
        value[key] = damaged(value[key], rng)
    return value


@pytest.mark.parametrize("name", INVENTED)
def test_a_damaged_record_is_published_or_refused_and_never_crashes(urdb, name):
    rng = random.Random(name)
    for _ in range(40):
        run = urdb(damaged(copy.deepcopy(INVENTED[name]), rng))

        assert (run.status, len(run.events)) in ((0, 1), (1, 0))


def test_importing_again_changes_nothing_and_a_changed_price_corrects():
    kwhbank, path = Command("ledger.db"), Path("rate.json")
    for usd in (0.1, 0.1, 0.2):
        path.write_text(json.dumps(flat(**tiers({"rate": usd}))))
        kwhbank("import", path, "--rate", "R")

    assert [each["type"] for each in kwhbank.rows("history", "rate/R")].count("rate.published") == 2


def peak_rate(name, hours, **data):
    periods = {"off": {}, "peak": {"generation": "0.30"}}
    rules = [{"period": "peak", "hours": [hours]}]
    own = {"default": "off", "rules": rules}
    return rate(name, time_of_use=periods, hours=own, prorate={"changes": True}, **data)


def april(*messages, minutes=60):
    """A ledger, and a file in which April has 1 kWh in every interval."""
    times = local_times("2025-04-01", "2025-05-01", minutes)
    rows = "".join(f"{start:%Y-%m-%d %H:%M},1,0\n" for start, _ in times)
    Path("april.csv").write_text("Start,Delivered kWh,Received kWh\n" + rows)
    kwhbank = Command("ledger.db")
    kwhbank.ingest(opened(start="2025-04-01"), *messages)
    return kwhbank


def peak_kwh(kwhbank, *options):
    kwhbank("import", "april.csv", "--account", "A", *options)
    [statement] = kwhbank.rows("statements", "A")
    return statement["meters"][0]["time_of_use"]["peak"]["delivered_kwh"]


@pytest.mark.parametrize("by_schedule", [False, True])
def test_each_day_is_sorted_by_the_hours_of_the_rate_then_in_force(by_schedule):
    later = [peak_rate("R", "17:00 to 18:00", start="2025-04-21")]
    if by_schedule:
        move = about("rate.changed", meter="M1", rate_schedule="NEW", start="2025-04-21")
        later = [peak_rate("NEW", "17:00 to 18:00"), move]

    assert peak_kwh(april(peak_rate("R", "15:00 to 19:00"), *later)) == "90.000"  # 20 x 4 + 10


def test_a_schedule_file_goes_before_the_rates_hours():
    Path("own.toml").write_text('default = "off"\n[[rules]]\nperiod = "peak"\nhours = "1:00-3:00"')
    kwhbank = april(peak_rate("R", "15:00 to 19:00"))

    assert peak_kwh(kwhbank, "--time-of-use", "own.toml") == "60.000"


def test_demand_is_taken_from_intervals_only_when_the_user_says_so():
    kwhbank = april(rate(demand_usd_per_kw="10"), minutes=15)

    assert "--assume interval-demand" in kwhbank("import", "april.csv", "--account", "A").stderr
    assert [each["code"] for each in kwhbank.rows("exceptions")] == ["unusual_read"]

    kwhbank("import", "april.csv", "--account", "A", "--assume", "interval-demand")
    assert kwhbank.rows("statements", "A")[0]["fixed_usd"] == "40.00"
    assert kwhbank.rows("exceptions") == []
