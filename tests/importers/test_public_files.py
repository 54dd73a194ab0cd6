"""Other people's files, which are kept beside the project and not in it."""

import json
from pathlib import Path

import pytest

from tests.importers.support import ONE_METER, dry_run

SHARED = Path(__file__).parents[3] / "shared"
FILES = SHARED / "meter-files"
pytestmark = pytest.mark.skipif(not FILES.is_dir(), reason="the public meter files are absent")


@pytest.mark.parametrize(
    ("name", "zone", "delivered", "received"),
    [
        ("pge_solar_fwd_rev.xml", "Los_Angeles", 114.721, 34.243),
        ("nisc_smarthub_solar_daily.xml", "Denver", 72.630, 40.520),
        ("nisc_smarthub_solar_daily.csv", "Denver", 72.630, 40.520),
        ("pge_dst_fall_2019.xml", "Los_Angeles", 60.657, 0),
        ("gba_quality_flags.xml", "New_York", 1391.666, 0),
        ("sdk_monthly_kwh.xml", "New_York", 9567, 0),
        ("utilityapi_descending.xml", "New_York", 248.530, 0),
        ("enphase_wisconsin_15min.csv", "Chicago", 16808.102, 8136.956),
    ],
)
def test_each_public_file_gives_its_total(name, zone, delivered, received):
    run = dry_run(FILES / name, *ONE_METER, "--time-zone", f"America/{zone}", "--partial")
    # One file has fractions of a Wh in ten periods, and each read is rounded by itself.
    rounding = len(run.reads) * 0.0005 if name == "pge_solar_fwd_rev.xml" else 0
    assert run.status == 0, run.said
    assert run.totals == pytest.approx((delivered, received), rel=0, abs=rounding)


def test_three_forward_channels_are_ambiguous_until_one_is_chosen():
    arguments = (FILES / "sdk_ten_readingtypes.xml", *ONE_METER, "--partial")
    run = dry_run(*arguments)
    assert (run.status, run.events) == (1, [])
    assert "ambiguous: channels 1, 6, 9" in run.said
    assert dry_run(*arguments, "--map", "channel 6=delivered").totals[1] == 2.745


def test_fourteen_billing_periods_are_fourteen_reads():
    reads = dry_run(FILES / "sdk_monthly_kwh.xml", *ONE_METER).reads
    assert (len(reads), reads[0]) == (14, ("2011-08-26", "2011-09-26", 778, 0))


def test_the_household_s_quarter_hours_give_the_months_of_its_worked_case():
    case = map(json.loads, (SHARED / "cases/real-household.jsonl").read_text().splitlines())
    months = [
        m["data"] for m in case if (m["subject"], m["type"]) == ("account/CO-3664", "meter.read")
    ]
    run = dry_run(FILES / "enphase_wisconsin_15min.csv", "--account", "A", "--meter", "M1")
    assert run.data() == months
