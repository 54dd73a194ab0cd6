from pathlib import Path

import pytest

from tests.importers.support import IN_DENVER, ONE_METER, local_times, table

EXAMPLE = ("--time-of-use", Path(__file__).parents[2] / "examples/time-of-use.toml")
JANUARY = "2025-01-01,2025-02-01"


def hours(start, end, kwh="1", minutes=60):
    rows = [f"{a:%F %R},{kwh}" for a, _ in local_times(start, end, minutes)]
    return table("Start,Net kWh", rows)


def delivered(run):
    [data] = run.data()
    return {name: float(flow["delivered_kwh"]) for name, flow in data["time_of_use"].items()}


@pytest.mark.parametrize(
    ("start", "end", "on_peak", "mid_peak", "off_peak"),
    [
        ("2025-07-01", "2025-08-01", 22 * 4, 22 * 2, 744 - 22 * 6),  # 23 weekdays less 4 July
        ("2026-07-01", "2026-08-01", 22 * 4, 22 * 2, 744 - 22 * 6),  # kept on Friday the 3rd
        ("2025-11-01", "2025-12-01", 19 * 4, 0, 721 - 19 * 4),  # Thanksgiving, and a long night
    ],
)
def test_intervals_are_sorted_by_season_weekday_hour_and_holiday(
    read, start, end, on_peak, mid_peak, off_peak
):
    run = read(hours(start, end), *IN_DENVER, *EXAMPLE)
    assert delivered(run) == {"on_peak": on_peak, "mid_peak": mid_peak, "off_peak": off_peak}


def test_periods_add_up_to_the_total_that_there_would_be_without_them(read):
    text = hours("2025-07-01", "2025-08-01", kwh="0.0000161")
    sorted_run = read(text, *IN_DENVER, *EXAMPLE)
    assert sorted_run.totals == read(text, *IN_DENVER).totals == (0.012, 0)
    assert round(sum(delivered(sorted_run).values()), 3) == 0.012


def test_hours_and_seasons_can_wrap_around(read, tmp_path):
    (tmp_path / "s.toml").write_text(
        'default = "day"\n[[rules]]\nperiod = "night"\n'
        'season = "11-01 to 01-10"\nhours = "22:00 to 06:00"'
    )
    run = read(hours("2025-01-01", "2025-02-01"), *IN_DENVER, "--time-of-use", "s.toml")
    assert delivered(run) == {"night": 80, "day": 664}


def test_an_interval_in_two_periods_is_not_shared_out(read):
    run = read(hours("2025-01-01", "2025-02-01", minutes=1440), *IN_DENVER, *EXAMPLE)
    assert (run.status, run.events) == (1, [])
    assert "more than one time-of-use period" in run.said


COLUMNS = "start,end,On-Peak Delivered,On-Peak Received,Off Peak Delivered,OffPeak Received"


def test_a_table_gives_periods_in_columns(read):
    [data] = read(f"{COLUMNS}\n{JANUARY},10,20,300,0", *ONE_METER).data()
    assert (data["delivered_kwh"], data["received_kwh"]) == ("310.000", "20.000")
    assert data["time_of_use"] == {
        "on_peak": {"delivered_kwh": "10.000", "received_kwh": "20.000"},
        "off_peak": {"delivered_kwh": "300.000", "received_kwh": "0.000"},
    }


def test_a_period_of_the_schedule_with_no_column_is_zero(read):
    run = read(f"{COLUMNS}\n{JANUARY},10,20,300,0", *ONE_METER, *EXAMPLE)
    assert delivered(run) == {"on_peak": 10, "mid_peak": 0, "off_peak": 300}


def test_columns_that_do_not_add_up_to_the_table_s_total_are_reported(read):
    run = read(f"{COLUMNS},Total delivered\n{JANUARY},10,20,300,0,400", *ONE_METER)
    assert (run.status, run.events) == (1, [])
    assert "line 2: its time-of-use periods do not add up" in run.said


def test_a_period_with_an_unusual_name_is_not_dropped(read):
    text = f"{COLUMNS},Night delivered,Night received\n{JANUARY},10,20,300,0,7,0"
    assert read(text, *ONE_METER).events == []
    maps = ("--map", "Night delivered=delivered:night", "--map", "Night received=received:night")
    assert delivered(read(text, *ONE_METER, *maps))["night"] == 7


@pytest.mark.parametrize(
    ("schedule", "cause"),
    [
        ("", "default"),
        ('default = "a"\nholiday = []', "unknown field `holiday`"),
        ('default = "a"\nholidays = ["Easter"]', '"Easter" is not written like'),
        ('default = "a"\nrules = [{period = "b", hours = "3pm to 7pm"}]', "15:00 to 19:00"),
        ('default = "a"\nrules = [{period = "b", days = "workdays"}]', "is not a day"),
        ('default = "a"\nrules = [{period = "b", season = "13-01 to 01-01"}]', "month-day"),
    ],
)
def test_a_bad_schedule_names_its_fault(read, tmp_path, schedule, cause):
    (tmp_path / "s.toml").write_text(schedule)
    run = read("", "--time-of-use", "s.toml")
    assert run.status == 2
    assert cause in run.said
