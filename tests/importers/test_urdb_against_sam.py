"""URDB rates, with a random year of hourly load, agree with NREL's System Advisor Model.

Rate and load both go through `kwhbank import`. SAM reads the record with its own converter.
"""

import copy
import json
import random
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from PySAM import Utilityrate5
from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

from tests.importers.support import dry_run
from tests.importers.urdb_records import INVENTED
from tests.support.command import Command
from tests.support.messages import opened

PUBLIC = Path(__file__).parents[3] / "shared" / "rates"
public = pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public rates are absent")
YEAR = 2029  # it starts on a Monday, as SAM's year does, and after every record's start
HALF_CENT = 0.00501
NO_LIMIT = 1e38
REFUSED = {
    "dixie-escalante-net-metering": ["a tier with no rate"],
    "south-central-ppd-lp1-2012": ['tiers in "kWh/kW"', "flatdemandstructure has demand tiers"],
}
PRICED = [
    "aps-r2-2019",
    "clp-rate-1-2022",
    "consumers-rsp-2025",
    "fpl-gsld1-2025",
    "jackson-emc-a-senior",
    "nrel-sample-tiered-tou",
    "pge-e1-region-t-2021",
    "pge-e19-2019",
    "psco-rd-2018",
]


def random_load(rng):
    """Months of very different sizes, so that every tier is reached and some are not."""
    sizes = [rng.choice([150, 800, 2500, 6000]) for _ in range(12)]
    hours = [datetime.fromisoformat(f"{YEAR}-01-01") + timedelta(hours=n) for n in range(8760)]
    return {hour: int(sizes[hour.month - 1] * rng.expovariate(1.5)) / 1000 for hour in hours}


def with_equal_tiers(periods):
    """SAM needs the same thresholds in every period. Splitting a tier changes no price."""
    if len({len(tiers) for tiers in periods}) == 1:
        return periods
    limits = sorted({tier.get("max", NO_LIMIT) for tiers in periods for tier in tiers})

    def tier_up_to(most, tiers):
        return next(tier for tier in tiers if tier.get("max", NO_LIMIT) >= most) | {"max": most}

    return [[tier_up_to(most, tiers) for most in limits] for tiers in periods]


def sam(record, load):
    record = copy.deepcopy(record)
    record["energyratestructure"] = with_equal_tiers(record["energyratestructure"])
    model = Utilityrate5.new()
    lifetime = {"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0}
    model.assign(
        {
            "Lifetime": lifetime,
            "SystemOutput": {"gen": [0] * 8760, "degradation": [0]},
            "Load": {"load": list(load.values())},
            "ElectricityRates": URDBv8_to_ElectricityRates(record) | {"ur_metering_option": 0},
        }
    )
    model.execute()
    return model.Outputs.export()


def check_agrees(path, record):
    load = random_load(random.Random(path.stem))
    rows = (f"{hour:%Y-%m-%d %H:%M},{kwh},0\n" for hour, kwh in load.items())
    Path("load.csv").write_text("Start,Delivered kWh,Received kWh\n" + "".join(rows))
    kwhbank = Command("ledger.db")
    kwhbank("import", path, "--rate", "R")
    kwhbank.ingest(opened(start=f"{YEAR}-01-01"))
    options = "--account", "A", "--time-zone", "UTC", "--assume", "interval-demand"
    kwhbank("import", "load.csv", *options)

    meters = [statement["meters"][0] for statement in kwhbank.rows("statements", "A")]
    expected = sam(record, load)
    assert len(meters) == 12
    assert kwhbank.rows("exceptions") == []
    for month, meter in enumerate(meters):
        energy = expected["year1_monthly_ec_charge_without_system"][month]
        flat = expected["year1_monthly_dc_fixed_without_system"][month]
        demand = flat + expected["year1_monthly_dc_tou_without_system"][month]
        rounding = HALF_CENT * len(meter["lines"])
        assert float(meter["energy_usd"]) == pytest.approx(energy, abs=rounding), month
        rounding = HALF_CENT * max(1, len(meter["fixed_charges"]))
        assert float(meter["demand_usd"]) == pytest.approx(demand, abs=rounding), month
    # SAM spreads a daily charge evenly over the months, so compare the year.
    customer = sum(expected["year1_monthly_fixed_without_system"])
    assert sum(float(it["customer_usd"]) for it in meters) == pytest.approx(customer, abs=0.06)


@pytest.mark.parametrize("name", INVENTED)
def test_an_invented_rate_agrees(name):
    (path := Path(f"{name}.json")).write_text(json.dumps(INVENTED[name]))

    check_agrees(path, INVENTED[name])


@public
@pytest.mark.parametrize("name", PRICED)
def test_a_public_rate_agrees(name):
    path = PUBLIC / f"{name}.json"

    check_agrees(path, json.loads(path.read_text())["items"][0])


@public
@pytest.mark.parametrize("name", REFUSED)
def test_a_public_rate_that_cannot_be_priced_is_refused_with_its_cause(name):
    run = dry_run(PUBLIC / f"{name}.json", "--rate", "R")

    assert (run.status, run.events) == (1, [])
    assert all(cause in run.said for cause in REFUSED[name])
