"""Includes every fault that is known to have been reported against other tools."""

import pytest

from tests.importers.support import ONE_METER, dry_run, table

JANUARY = "2025-01-01,2025-02-01"


def test_import_and_export_as_two_series_for_one_period_are_both_kept(read):
    run = read(f"start,end,direction,kWh\n{JANUARY},Import,500\n{JANUARY},Export,300", *ONE_METER)
    assert run.reads == [("2025-01-01", "2025-02-01", 500, 300)]


def test_import_and_export_in_two_files_are_joined_and_export_alone_is_refused(tmp_path):
    (tmp_path / "in.csv").write_text(f"start,end,import kWh\n{JANUARY},500")
    (tmp_path / "out.csv").write_text(f"start,end,export kWh\n{JANUARY},300")
    assert dry_run("in.csv", "out.csv", *ONE_METER).totals == (500, 300)
    alone = dry_run("out.csv", *ONE_METER)
    assert (alone.status, alone.events) == (1, [])


def test_one_signed_column_is_split_interval_by_interval(read):
    text = "time stamp,usage kWh\n2025-01-01 00:00,+1.0\n2025-01-01 01:00,-0.4"
    assert read(text, *ONE_METER, "--partial").totals == (1.0, 0.4)


def test_reverse_means_received_and_an_unknown_direction_is_an_error(read):
    text = f"start,end,flow direction,kWh\n{JANUARY},FORWARD,5\n{JANUARY},REVERSE,3"
    assert read(text, *ONE_METER).totals == (5, 3)
    run = read(text.replace("REVERSE", "SIDEWAYS"), *ONE_METER)
    assert (run.status, run.events) == (1, [])
    assert 'line 3: flow direction: "SIDEWAYS" is not a known direction' in run.said


def test_a_bad_export_row_does_not_pass_for_nothing_received(read):
    run = read(f"start,end,type,kWh\n{JANUARY},Import,500\n{JANUARY},Export,n/a", *ONE_METER)
    assert (run.status, run.events) == (1, [])


def test_a_second_reading_near_the_first_on_one_date_is_no_new_meter(read):
    text = "date,reading\n2025-01-01,5000\n2025-02-01,5100\n2025-02-01,5110\n2025-03-01,5200"
    run = read(text, *ONE_METER)
    assert (run.status, run.events) == (1, [])


def test_an_extra_column_is_ignored(read):
    text = f"start,end,Temperature,import kWh,export kWh\n{JANUARY},31,5,3"
    assert read(text, *ONE_METER).totals == (5, 3)


def test_net_beside_one_direction_gives_the_other(read):
    assert read(f"start,end,delivered kWh,net kWh\n{JANUARY},5,-3", *ONE_METER).totals == (5, 8)


@pytest.mark.parametrize(
    "text",
    [
        "meter,date,reading\nM1,2025-01-01,5000\nM1,2025-01-15,5100\n"
        "M2,2025-01-15,3\nM2,2025-02-01,53",
        f"meter,start,end,previous reading,present reading\nM1,{JANUARY},5000,5100\n"
        f"M2,{JANUARY},3,53",
    ],
)
def test_a_new_meter_starts_its_own_register(read, text):
    run = read(text, "--account", "A")
    assert (run.status, run.totals) == (0, (150, 0))
    assert [(s["meter"], s["new_meter"]) for s in run.data("meter.replaced")] == [("M1", "M2")]


@pytest.mark.parametrize(
    "text",
    [
        "date,reading\n2025-01-01,5000\n2025-01-15,5100\n2025-01-15,3\n2025-02-01,53",
        f"start,end,previous,present\n{JANUARY},5000,5100\n{JANUARY},3,53",
    ],
)
def test_a_new_meter_that_is_not_named_shows_by_its_first_reading(read, text):
    assert read(text, *ONE_METER).totals == (150, 0)


def test_two_meters_that_run_side_by_side_are_no_swap(read):
    run = read(f"meter,start,end,net kWh\nM1,{JANUARY},5\nM2,{JANUARY},3", "--account", "A")
    assert [event["type"] for event in run.events] == ["meter.read", "meter.read"]


@pytest.mark.parametrize(
    ("column", "readings", "expected"),
    [
        ("delivered reading", (99986, 11), (25, 0)),
        ("reading", (99986, 11), (25, 0)),
        ("net reading", (10, 99990), (0, 20)),
        ("net reading", (99990, 10), (20, 0)),
        ("net reading", (5100, 5000), (0, 100)),
        ("delivered reading", (0, 950), (950, 0)),
    ],
)
def test_a_register_rolls_over_either_way(read, column, readings, expected):
    text = "read date,{}\n2025-01-01,{}\n2025-02-01,{}".format(column, *readings)
    run = read(text, *ONE_METER)
    assert (run.status, run.totals) == (0, expected)


@pytest.mark.parametrize("readings", [(5100, 3), (10, 99990)])
def test_a_jump_that_is_no_rollover_is_reported(read, readings):
    run = read("read date,reading\n2025-01-01,{}\n2025-02-01,{}".format(*readings), *ONE_METER)
    assert (run.status, run.events) == (1, [])
    assert "line 3" in run.said


def test_registers_that_share_a_column_need_their_directions_named(read):
    text = "date,Register,Reading\n2025-01-01,{0},100\n2025-01-01,{1},10\n"
    text += "2025-02-01,{0},200\n2025-02-01,{1},30"
    assert read(text.format("Delivered", "Received"), *ONE_METER).totals == (100, 20)
    assert read(text.format("A", "B"), *ONE_METER).events == []


def test_dials_and_the_multiplier_apply_to_both_registers(read):
    header = ",,Delivered,,Received,,,\nFrom,To,Previous,Present,Previous,Present,Mult,Dials"
    assert read(f"{header}\n{JANUARY},8000,100,7,9,40,4", *ONE_METER).totals == (84000, 80)


def test_kwh_that_the_readings_do_not_give_is_reported(read):
    run = read(f"start,end,previous,present,kWh\n{JANUARY},100,110,400", *ONE_METER)
    assert (run.status, run.events) == (1, [])


def test_a_reading_typed_too_high_spoils_neither_period_silently(read):
    rows = [f"2025-0{n}-01,{value}" for n, value in enumerate((5000, 5100, 52000, 5300, 5400), 1)]
    run = read(table("read date,reading", rows), *ONE_METER)
    assert [(start, kwh) for start, _, kwh, _ in run.reads] == [
        ("2025-01-01", 100),
        ("2025-04-01", 100),
    ]


def test_readings_under_the_name_of_a_quantity_are_not_added_up(read):
    text = "read date,Delivered\n2025-01-01,5000\n2025-02-01,5100\n2025-03-01,5300"
    assert read(text, *ONE_METER).events == []
    assert read(text, *ONE_METER, "--map", "Delivered=delivered reading").totals == (300, 0)
    assert read(text, *ONE_METER, "--map", "Delivered=delivered").events == []
    assert read(text, *ONE_METER, "--map", "Delivered=delivered quantity").totals == (15400, 0)
