"""Where a figure would depend on a guess, the import stops, and its option settles it."""

import shlex
from pathlib import Path

import pytest

from kwhbank.importers.choices import Choices
from kwhbank.importers.reading import read_file
from tests.importers.support import ONE_METER, local_times, table

JANUARY = "2025-01-01,2025-02-01"
READINGS = "read date,reading\n2025-01-01,1000\n2025-02-01,1010\n"
NIGHT_FIRST = table(
    "start,Import kWh,Sent",
    [f"{a:%F %R},1,{'2' * (a.day > 30)}" for a, _ in local_times("2025-01-01", "2025-02-01")],
)


@pytest.mark.parametrize(
    ("text", "option", "expected"),
    [
        (
            f"start,end,kWh In,kWh Out\n{JANUARY},5,3",
            '--map "kWh Out=delivered" --map "kWh In=received"',
            (3, 5),
        ),
        (f"start,end,Delivered,Surplus\n{JANUARY},5,3", '--map "Surplus=received"', (5, 3)),
        (f"start,end,Net kWh,Excess kWh\n{JANUARY},-3,3", '--map "Excess kWh=ignore"', (0, 3)),
        (f"start,end,Usage,\n{JANUARY},5,3", '--map "column 4=received"', (5, 3)),
        (f"start,end,Import,Export,Barn kWh\n{JANUARY},5,3,9", '--map "Barn kWh=ignore"', (5, 3)),
        (f"start,end,Usage,Solar\n{JANUARY},5,3", '--map "Solar=received"', (5, 3)),
        (f"start,end,Usage,Solar\n{JANUARY},5,3", '--map "Usage=consumed"', (2, 0)),
        (
            f"start,end,Type,kWh\n{JANUARY},Usage,5\n{JANUARY},Sold,3",
            '--map "Sold=received"',
            (5, 3),
        ),
        (f"start,end,Previous,Present,K\n{JANUARY},5,8,40", '--map "K=multiplier"', (120, 0)),
        (f"start,end,Net kWh,CT ratio\n{JANUARY},5,40", '--map "CT ratio=ignore"', (5, 0)),
        (f"start,end,Net kWh,Mult\n{JANUARY},5,40", "--assume kwh-before-multiplier", (200, 0)),
        (f"Multiplier: 40\nstart,end,Net kWh\n{JANUARY},5", '--map "Multiplier=ignore"', (5, 0)),
        (f"Multiply by forty\n{READINGS}", '--map "Multiply by forty=ignore"', (10, 0)),
        (f"{READINGS}Multiplier,40\n", '--map "Multiplier=ignore"', (10, 0)),
        (f"start,end,Delivered kW\n{JANUARY},5", '--map "Delivered kW=delivered kwh"', (5, 0)),
        (NIGHT_FIRST, '--map "Sent=ignore"', (744, 0)),
    ],
    ids=lambda value: str(value)[:50],
)
def test_the_option_that_is_printed_settles_the_stop(read, text, option, expected):
    stopped = read(text, *ONE_METER)
    assert (stopped.status, stopped.events) == (1, [])
    assert option in stopped.said
    settled = read(text, *ONE_METER, *shlex.split(option))
    assert (settled.status, settled.totals) == (0, expected)


def test_the_demand_of_each_time_of_use_period_can_be_mapped(read):
    energy = "On-Peak Delivered kWh,Off-Peak Delivered kWh"
    text = f"start,end,{energy},On-Peak Demand kW,Off-Peak Demand kW\n{JANUARY},5,3,7,9"
    on_peak = '--map "On-Peak Demand kW=demand:on_peak"'
    assert on_peak in read(text, *ONE_METER).said

    off_peak = "--map", "Off-Peak Demand kW=demand:off_peak"
    [data] = read(text, *ONE_METER, *shlex.split(on_peak), *off_peak).data()

    assert data["period_demand_kw"] == {"on_peak": "7.000", "off_peak": "9.000"}
    assert "demand_kw" not in data


@pytest.mark.parametrize(
    "title",
    ["Multiplier: 40", "Mtr Mult,x40", "Account: A  Meter Multiplier: 40", "Meter:,M,Mult:,40"],
)
def test_a_multiplier_in_a_title_is_used(read, title):
    assert read(f"{title}\n{READINGS}", *ONE_METER).totals == (400, 0)


def test_one_meter_s_multiplier_is_not_lent_to_the_next(read):
    text = f"Meter: M1\nMultiplier: 40\n{READINGS}Meter: M2\n{{}}{READINGS}"
    assert "not for a later one" in read(text.format(""), "--account", "A").said
    assert read(text.format("Multiplier: 1\n"), "--account", "A").totals == (410, 0)


def test_words_that_say_who_sells_to_whom_give_a_direction(read):
    text = f"start,end,kWh sold to member,kWh purchased from member\n{JANUARY},5,3"
    assert read(text, *ONE_METER).totals == (5, 3)


@pytest.mark.parametrize(
    ("header", "good", "split"),
    [
        ("notes", "690,330,", "1,234,5"),
        ("notes", "690,330", "520,1,234"),
        ("Checked by", "690,330,AB", "1,234,5"),
        ("Checked by", "690,330,", "1,234,5"),
        ("demand kW", "690,330", "1,234,5"),
        ("estimated,notes", "690,330,no,", "1,234,0,no"),
    ],
)
def test_an_unquoted_comma_in_a_row_without_its_last_cell_is_caught(read, header, good, split):
    text = f"start,end,import,export,{header}\n{JANUARY},{good}\n2025-02-01,2025-03-01,{split}"
    run = read(text, *ONE_METER)
    assert (run.status, run.totals) == (1, (690, 330))
    assert "line 3: 1,234 can be one number or two cells" in run.said
    assert len(read(text, *ONE_METER, "--assume", "commas-separate").reads) == 2


def test_two_figures_before_a_column_of_numbers_are_not_taken_for_one(read):
    text = f"start,end,import,export,cost\n{JANUARY},690,330,45.10\n2025-02-01,2025-03-01,5,420,9"
    assert read(text, *ONE_METER).totals == (695, 750)


def test_a_caller_gets_the_columns_and_the_choices_and_then_the_messages():
    Path("upload").write_text(
        f"Account,From,To,kWh Usage,Gen Credit\n7,{JANUARY},520,660\n8,x,y,1,2"
    )
    choices, nothing = Choices(meter="M"), lambda subjects: {}
    stop = read_file(Path("upload"), choices, nothing, "March.csv")
    assert (stop.place, stop.columns[4]) == ("March.csv", (5, "Gen Credit", "", ("660", "2")))
    assert "received" in stop.meanings
    remedy = stop.remedies[0]
    reading = read_file(Path("upload"), choices.with_option(remedy.option, *remedy.values), nothing)
    assert [each.message.data.received_kwh for each in reading.messages] == [660]
    assert reading.problems == ['upload, line 3: From: "x" is not a date or time']


def test_a_column_s_name_stays_text_in_the_option_that_is_printed(read):
    said = read(f"start,end,Usage,$(x) `y` it's\n{JANUARY},5,3".replace("$", "!"), *ONE_METER).said
    line = next(line for line in said.splitlines() if "=received" in line)
    assert shlex.split(line)[:2] == ["--map", "!(x) `y` it's=received"]
    assert line.split()[1].startswith("'")
