import io
import zipfile
from datetime import UTC, timedelta

import pytest

from tests.importers.support import IN_DENVER, ONE_METER, dry_run, local_times, table

MINUTE = timedelta(minutes=1)
MONTHS = {"March": ("2025-03-01", "2025-04-01", 743), "November": ("2025-11-01", "2025-12-01", 721)}


def opower(times):
    return table(
        "Name,A HOUSEHOLD\nAccount Number,0042\n\n"
        "TYPE,DATE,START TIME,END TIME,IMPORT (kWh),EXPORT (kWh),COST,NOTES",
        [f"Electric usage,{a:%F,%R},{a + 59 * MINUTE:%R},1.00,0.25,$0.10," for a, _ in times],
    )


def sdge(times):
    return table(
        "Meter Number,09\nInterval UOM,Minute(s)\nTotal Usage,1\nUOM,kWh\n"
        "Meter Number,Date,Start Time,Duration,Consumption,Generation,Net",
        [f'"09","{a:%m/%d/%Y}","{a:%I:%M %p}","60","1.0","0.25","0.75"' for a, _ in times],
    )


def sce(times):
    lines = ["Energy Usage Information", '"For location: A STREET"']
    for day in sorted({start.date() for start, _ in times}):
        for direction, kwh in (("Delivered", "1.000"), ("Received", "0.250")):
            lines += [
                f'\n"Data for period starting: {day} 00:00:00\u00a0 for 24 hours"',
                f"Energy\u00a0 {direction} time period,"
                "Usage(Real energy in kilowatt-hours),Reading quality",
                *(f'"{a:%F %T}\u00a0to {b:%F %T}","{kwh}",""' for a, b in times if a.date() == day),
            ]
    return "\n".join(lines)


def texas(times):
    rows = [
        f"'1044,{a:%m/%d/%Y},12/02/2025 07:40:29, {a:%R}, {b:%R},{kwh},A,{direction}"
        for direction, kwh in (("Consumption", 1), ("Surplus Generation", 0.25))
        for a, b in times
    ]
    return table(
        "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,"
        "ESTIMATED_ACTUAL,CONSUMPTION_SURPLUSGENERATION",
        [*rows, "'1044,03/09/2025,,02:00,03:00,,,Consumption"],
    )


def stamps(times):
    return table("Date/Time,Import (Wh),Export (Wh)", [f"{a:%F %R},1000,250" for a, _ in times])


def newest_first(times):
    return stamps(times[::-1])


def offsets(times):
    return table("Start,Import kWh,Export kWh", [f"{a.isoformat()},1,0.25" for a, _ in times])


def utc_ends(times):
    rows = [f"{b.astimezone(UTC):%F %R},1,0.25" for _, b in times]
    return table("Interval end (UTC),Import kWh,Export kWh", rows)


def utc_in_a_column(times):
    rows = [f"{a.astimezone(UTC):%F %R},UTC,1,0.25" for a, _ in times]
    return table("Start,Time zone,Import kWh,Export kWh", rows)


def utc_in_a_title(times):
    return "All times are UTC\n" + stamps([(a.astimezone(UTC), b) for a, b in times])


def january(minutes=60):
    return list(local_times("2025-01-01", "2025-02-01", minutes))


LOCAL = [opower, sdge, sce, texas, stamps, newest_first]


@pytest.mark.parametrize("month", MONTHS)
@pytest.mark.parametrize(
    ("layout", "options"),
    [(layout, IN_DENVER) for layout in (*LOCAL, offsets, utc_ends, utc_in_a_column, utc_in_a_title)]
    + [(layout, ONE_METER) for layout in LOCAL],
)
def test_each_layout_fills_a_month_with_a_change_of_clock(read, layout, options, month):
    start, end, hours = MONTHS[month]
    run = read(layout(list(local_times(start, end))), *options)
    assert (run.status, run.reads) == (0, [(start, end, hours, hours / 4)]), run.said


@pytest.mark.parametrize("layout", [sce, texas, stamps])
@pytest.mark.parametrize("month", MONTHS)
def test_quarter_hours_also_pass_the_change_of_clock(read, layout, month):
    start, end, hours = MONTHS[month]
    run = read(layout(list(local_times(start, end, 15))), *IN_DENVER)
    assert (run.status, run.reads) == (0, [(start, end, 4 * hours, hours)]), run.said


def test_a_file_in_standard_time_is_read_with_no_zone_and_reported_with_the_wrong_one(read):
    text = stamps(list(local_times("2025-03-01", "2025-04-01", zone=UTC)))
    assert read(text, *ONE_METER).totals == (744, 186)
    assert "clocks skip this time" in read(text, *IN_DENVER).said


def test_times_in_utc_need_a_zone(read):
    run = read(utc_ends(january()), *ONE_METER)
    assert (run.status, run.events) == (1, [])
    assert "--time-zone" in run.said


def test_a_period_with_a_missing_interval_is_left_out_unless_partial(read):
    times = list(local_times("2025-01-01", "2025-03-01"))
    text = stamps(times[:100] + times[101:])
    run = read(text, *IN_DENVER)
    assert (run.status, run.reads) == (1, [("2025-02-01", "2025-03-01", 672, 168)])
    assert "2025-01-01 to 2025-02-01: coverage is 99.8% (743 of 744 hours" in run.said
    assert read(text, *IN_DENVER, "--partial").reads[0] == ("2025-01-01", "2025-02-01", 743, 185.75)


def test_a_download_that_stops_mid_period_is_noted_and_is_no_fault(read):
    run = read(stamps(list(local_times("2025-01-01", "2025-02-03"))), *IN_DENVER)
    assert (run.status, len(run.reads)) == (0, 1)
    assert "2025-02-01 to 2025-03-01: coverage is 7.1%" in run.said


def test_a_cycle_runs_across_files_that_overlap(tmp_path):
    (tmp_path / "a.csv").write_text(stamps(list(local_times("2025-01-01", "2025-02-03"))))
    (tmp_path / "b.csv").write_text(opower(list(local_times("2025-02-01", "2025-03-01"))))
    run = dry_run("a.csv", "b.csv", *IN_DENVER, "--cycle-day", 15)
    assert run.reads == [("2025-01-15", "2025-02-15", 744, 186)]


def test_a_cycle_on_the_31st_ends_short_months_on_their_last_day(read):
    run = read(stamps(list(local_times("2025-01-31", "2025-02-28"))), *IN_DENVER, "--cycle-day", 31)
    assert run.reads == [("2025-01-31", "2025-02-28", 672, 168)]


def test_one_estimated_interval_marks_the_read(read):
    text = opower(january())
    assert "estimated" not in read(text, *IN_DENVER).data()[0]
    marked = text.replace("$0.10,", "$0.10,* This data was estimated", 1)
    assert read(marked, *IN_DENVER).data()[0]["estimated"] is True


def test_blank_generation_is_none_received(read):
    run = read(sdge(january()).replace('"0.25","0.75"', '"","1.0"'), *IN_DENVER)
    assert (run.status, run.totals) == (0, (744, 0))


def test_a_zip_gives_its_electricity_under_its_account_and_leaves_its_gas(read):
    old = "Account Number,0042\nTYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES"
    rows = [f"Electric usage,{a:%F,%R,%H:59},{1 - a.hour % 2 * 1.5},kWh,," for a, _ in january()]
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("electric.csv", table(old, rows))
        archive.writestr(
            "gas.csv", table(old, ["Natural gas usage,2025-01-01,00:00,23:59,2,therms"])
        )
        archive.writestr("__MACOSX/._electric.csv", b"\0\5")
    run = read(packed.getvalue(), "--meter", "M")
    assert (run.status, run.totals, run.events[0]["subject"]) == (0, (372, 186), "account/0042")


def test_production_and_consumption_are_netted_in_each_interval(read):
    rows = [f"{a:%F %R},{a.hour % 2 * 3000},1000" for a, _ in january()]
    text = table("Date/Time,Energy Produced (Wh),Energy Consumed (Wh)", rows)
    assert read(text, *IN_DENVER).totals == (372, 744)


def test_fractions_of_a_wh_are_added_before_rounding(read):
    text = table("Start,Import (Wh)", [f"{a:%F %R},0.4" for a, _ in january()])
    assert read(text, *IN_DENVER).totals == (0.298, 0)


def test_times_that_look_like_ends_are_not_taken_for_starts(read):
    text = table("Time stamp,kWh", [f"{b:%F %R},1" for _, b in january()])
    assert '--map "Time stamp=end"' in read(text, *IN_DENVER, "--partial").said
    assert read(text, *IN_DENVER, "--map", "Time stamp=end").totals == (744, 0)


def test_a_read_date_on_daily_rows_can_be_either_end_of_the_day(read):
    text = table("Read date,kWh", [f"{a:%F},1" for a, _ in january(1440)])
    assert read(text, *ONE_METER, "--partial").events == []
    assert read(text, *ONE_METER, "--map", "Read date=start").totals == (31, 0)


def test_hours_numbered_1_to_24_end_on_their_number(read):
    text = table("Date,Hour ending,kWh", [f"{a:%F},{a.hour + 1},1" for a, _ in january()])
    assert read(text, *IN_DENVER).reads == [("2025-01-01", "2025-02-01", 744, 0)]


def test_two_meters_that_share_a_month_fill_it_together(read):
    rows = [f"{'M1' if a.day < 10 else 'M2'},{a:%F %R},1" for a, _ in january()]
    run = read(table("Meter,Start,kWh", rows), "--account", "A")
    assert (run.status, run.totals) == (0, (744, 0))
    assert run.data("meter.replaced") == [{"meter": "M1", "new_meter": "M2", "on": "2025-01-10"}]


def sections(*channels):
    header = "Energy consumption time period,Usage(Real energy in kilowatt-hours),Events occurred"
    days = ("2025-10-19 00:00 to 2025-10-20 00:00", "2025-10-20 00:00 to 2025-10-21 00:00")
    return "=====\n".join(
        table(header, [f"{day},{kwh},," for day, kwh in zip(days, values, strict=True)])
        for values in channels
    )


def test_sections_with_one_title_are_told_apart_by_their_sums(read):
    text = sections((-1, -9), (4, -2), (5, 7))
    assert read(text, *IN_DENVER, "--partial").totals == (12, 10)


def test_sections_that_sums_cannot_tell_apart_need_a_map(read):
    text, options = sections((5, 7), (1, 9)), (*IN_DENVER, "--partial")
    assert "ambiguous" in read(text, *options).said
    assert read(
        text, *options, "--map", "channel 1=received", "--map", "channel 2=delivered"
    ).totals == (10, 12)
