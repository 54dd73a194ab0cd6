import io
from datetime import date

import openpyxl
import pytest

from tests.importers.support import ONE_METER, table

HEADER = "account,meter,start,end,delivered_kwh,received_kwh"
ROWS = ["007,M1,2025-01-01,2025-02-01,1612.5,740", "007,M1,2025-02-01,2025-03-01,500,0"]
CLEAN = table(HEADER, ROWS)
READS = [("2025-01-01", "2025-02-01", 1612.5, 740), ("2025-02-01", "2025-03-01", 500, 0)]


def with_dates(*days):
    rows = f"007,M1,{days[0]},{days[1]},1612.5,740", f"007,M1,{days[-2]},{days[-1]},500,0"
    return table(HEADER, rows)


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "code page": f"Relevé – janvier\n\n{CLEAN}".encode("cp1252"),  # noqa: RUF001
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace("1612.5", "1.612,5"),
    "thousands": CLEAN.replace("1612.5", '"1,612.5"'),
    "no-break spaces": CLEAN.replace("1612.5", "1\u00a0612.5"),
    "titles and totals": f"Net metering,,\n,,,\n{CLEAN},,,,,\nTotal,,,,2112.5,740\nPage 1 of 1\n",
    "an unlabelled total": f"{CLEAN},,,,2112.5,740\n",
    "a subtotal": f"{CLEAN}007 Total,,,,2112.5,740\n",
    "a total with its account": f"{CLEAN}007,M1,Total,,2112.5,740\n",
    "a total with its dates": f"{CLEAN}007 Total,M1,2025-01-01,2025-03-01,2112.5,740\n",
    "a repeated header": table(HEADER, [ROWS[0], HEADER, ROWS[1]]),
    "a repeated row": table(HEADER, [*ROWS, ROWS[0]]),
    "newest first": table(HEADER, ROWS[::-1]),
    "case and spaces": CLEAN.upper().replace(",", " , "),
    "words": table("Acct #,Meter No.,From,To,kWh Delivered,Received (kWh)", ROWS),
    "who sends": table("Account,Meter,Start Date,End Date,From grid,Delivered to grid", ROWS),
    "a row of units": table("account,meter,start,end,delivered,received\n,,,,kWh,kWh", ROWS),
    "a row of groups": table(",,Period,,Delivered,Received\naccount,meter,start,end,kWh,kWh", ROWS),
    "an extra column": table(f"cost,{HEADER}", [f"$1.00,{row}" for row in ROWS]),
    "a note of two lines": table(f"{HEADER},notes", [f'{row},"a\nb"' for row in ROWS]),
    "guarded zeros": CLEAN.replace("007", '="007"', 1).replace("\n007", "\n'007"),
    "received below zero": CLEAN.replace("740", "(740)"),
    "the accounting format": CLEAN.replace("1612.5", '" 1,612.50 "').replace(",0\n", ", -   \n"),
    "a net column": table(f"{HEADER},net_kwh", [f"{ROWS[0]},873", f"{ROWS[1]},"]),
    "years and months": "account,meter,year,month,utility to customer,customer to utility\n"
    "007,M1,2025,1,1612.5,740\n007,M1,2025,February,500,0",
    "Wh": CLEAN.replace("received_kwh", "received_wh").replace("740", "740000"),
    "American dates": with_dates("1/1/2025", "2/1/2025", "3/1/2025"),
    "short years": with_dates("1/1/25", "2/1/25", "3/1/25"),
    "named months": with_dates("1-Jan-25", "1 February 2025", '"Mar 1, 2025"'),
    "dotted dates": with_dates("01.01.2025", "01.02.2025", "01.03.2025"),
    "serial dates": with_dates(45658, 45689, 45717),
    "midnights": with_dates(*(f"2025-0{month}-01T00:00:00Z" for month in (1, 2, 3))),
    "inclusive ends": with_dates("2025-01-01", "2025-01-31", "2025-02-01", "2025-02-28"),
    "inclusive, day first": with_dates("01/01/2025", "31/01/2025", "01/02/2025", "28/02/2025"),
    "last seconds": with_dates("1/1/25", "1/31/25 23:59:59", "2/1/25", "2/28/25 23:59:59"),
    "months": "account,meter,month,import,export\n007,M1,Jan-25,1612.5,740\n007,M1,Feb-25,500,0",
    "a range": "account,meter,billing period,import,export\n"
    "007,M1,1/1/2025 - 1/31/2025,1612.5,740\n007,M1,2/1/2025 - 2/28/2025,500,0",
    "read dates and days": "account,meter,read date,days,import,export\n"
    "007,M1,2025-02-01,31,1612.5,740\n007,M1,2025-03-01,28,500,0",
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_as_people_save_it_reads_like_a_clean_one(read, way):
    run = read(SAVED[way])
    assert (run.status, run.reads) == (0, READS), run.said
    assert {event["subject"] for event in run.events} == {"account/007"}


def test_notes_mention_only_what_was_not_obvious(read):
    assert "note:" not in read(CLEAN).said
    assert 'note: file: ignoring "cost"\n' in read(SAVED["an extra column"]).said
    usage = read(CLEAN.replace("delivered_kwh", "Usage")).said
    assert 'reading "Usage" as delivered' in usage


def test_a_workbook_keeps_dates_fractions_and_leading_zeros_and_skips_its_notes(read):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Reads")
    sheet.append(HEADER.split(","))
    sheet.append([7, "M1", date(2025, 1, 1), date(2025, 2, 1), 1.612, 0.1 + 0.2])
    sheet["A2"].number_format = "000"
    book.save(saved := io.BytesIO())
    run = read(saved.getvalue())
    assert (run.status, run.events[0]["subject"]) == (0, "account/007")
    assert run.reads == [("2025-01-01", "2025-02-01", 1.612, 0.3)]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("8,M,2025-01-01,2025-02-01,n/a,0", '"n/a" is not a number'),
        ("8,M,2025-01-01,2025-02-01,#REF!,#REF!", "is not a number"),
        ("8,M,2025-01-01,2025-02-01,NaN,0", "is not a number"),
        ("8,M,2025-01-01,2025-02-01,5,", "received_kwh: the cell is empty"),
        ("8,M,2025-01-01,2025-02-01,,", "the cell is empty"),
        ("8,M,2025-01-01,2025-02-01,-5,0", "is negative"),
        ("8,M,2025-01-01,2025-02-01,5,-1", "is negative"),
        ("8,M,2025-01-01,2025-02-01,$5,1", "not in the column's unit"),
        ("8,M,2025-01-01,2025-02-01,1e12,0", "absurd"),
        ("8,M,2025-01-01,2025-02-01,1,234,0", "more cells than the header"),
        ("8,M,2025-02-30,2025-03-30,5,0", "is not a date"),
        ("007,M1,2015-01-01,2025-03-01,5,0", "more than a year"),
        ("8,M,,,5,0", "the cell is empty"),
        ("8,M,2025-02-01,2025-01-01,5,0", "ends before it starts"),
        (",M,2025-01-01,2025-02-01,5,0", "account: the cell is empty"),
        ("1.23E+15,M,2025-01-01,2025-02-01,5,0", "format the column as text"),
        ("8;M;2025-01-01;2025-02-01;5;0", "the cell is empty"),
        ('8,"M,2025-01-01,2025-02-01,5,0', "the cell is empty"),
    ],
)
def test_a_bad_row_is_reported_with_its_line_and_the_others_are_kept(read, row, cause):
    run = read(table(HEADER, [ROWS[0], row, ROWS[1]]))
    assert (run.status, run.reads) == (1, READS)
    assert "file, line 3: " in run.said
    assert cause in run.said


def test_an_unquoted_thousands_comma_is_caught_although_it_only_pushes_out_a_blank(read):
    run = read(f"{HEADER},cost,memo\n{ROWS[0]},9,\n007,M1,2025-02-01,2025-03-01,1,234,5,9,\n")
    assert (run.status, run.reads) == (1, READS[:1])


def test_two_rows_that_disagree_about_a_period_are_both_left_out(read):
    run = read(CLEAN + "007,M1,2025-01-01,2025-02-01,1,740\n")
    assert (run.status, run.reads) == (1, READS[1:])
    assert "line 4: it differs from line 2" in run.said


def test_an_actual_row_replaces_an_estimate_in_the_same_file(read):
    rows = [f"{ROWS[0]},no", "007,M1,2025-01-01,2025-02-01,1,2,yes", f"{ROWS[1]},E"]
    run = read(table(f"{HEADER},estimated", rows))
    assert run.reads == READS
    assert [data.get("estimated", False) for data in run.data()] == [False, True]


JANUARY = "2025-01-01,2025-02-01"


@pytest.mark.parametrize(
    ("text", "option", "expected"),
    [
        (
            "start,end,net kWh\n01/02/2025,01/03/2025,5",
            ("--assume", "day-first"),
            ("2025-02-01", "2025-03-01", 5, 0),
        ),
        (
            "start,end,net kWh\n2025-01-15,2025-02-14,5",
            ("--assume", "inclusive-ends"),
            ("2025-01-15", "2025-02-15", 5, 0),
        ),
        (
            "start;end;net kWh\n2025-01-01;2025-02-01;1.234",
            ("--assume", "decimal-comma"),
            (1234, 0),
        ),
        (
            f"start,end,Delivered kWh,Recieved kWh\n{JANUARY},5,3",
            ("--map", "Recieved kWh=received"),
            (5, 3),
        ),
        (
            f"start,end,Usage kWh,Generation\n{JANUARY},5,3",
            ("--map", "Generation=received"),
            (5, 3),
        ),
        (f"start,end,Import,Sent back\n{JANUARY},5,3", ("--map", "Sent back=received"), (5, 3)),
        (f"start,end,Import,Export,Net\n{JANUARY},5,3,70", ("--map", "Net=ignore"), (5, 3)),
        (f"start,end,Net\n{JANUARY},612500", ("--map", "Net=net wh"), (612.5, 0)),
        (f"start,end,kWh,kWh\n{JANUARY},5,3", ("--map", "column 4=received"), (5, 3)),
        (
            f"start,end,net kWh,Multiplier\n{JANUARY},80,40",
            ("--map", "Multiplier=ignore"),
            (80, 0),
        ),
    ],
)
def test_what_can_be_read_two_ways_stops_and_names_the_option(read, text, option, expected):
    stopped = read(text, *ONE_METER)
    assert (stopped.status, stopped.events) == (1, [])
    assert option[0] in stopped.said
    assert option[1].partition("=")[0] in stopped.said
    [decided] = read(text, *ONE_METER, *option).reads
    assert decided[-len(expected) :] == expected


def test_a_map_of_a_column_that_no_file_has_imports_nothing(read):
    run = read(CLEAN, "--map", "recieved_kwh=ignore")
    assert (run.status, run.events) == (1, [])


def test_a_file_with_no_account_asks_for_one(read):
    run = read(f"start,end,net kWh\n{JANUARY},5")
    assert (run.status, run.events) == (1, [])
    assert "--account" in run.said


def test_account_picks_one_of_many_and_never_merges_them(read):
    two = CLEAN + f"008,M2,{JANUARY},1,1\n"
    assert read(two, "--account", "007").reads == READS
    assert read(two, "--account", "009").events == []


def test_read_dates_alone_do_not_stretch_a_month_over_a_missing_row(read):
    days = ["01-10", "02-11", "03-12", "05-11", "06-10"]
    run = read(table("read date,net kWh", [f"2025-{day},9" for day in days]), *ONE_METER)
    assert [start[5:] for start, *_ in run.reads] == ["01-10", "02-11", "05-11"]
    assert "line 5: no neighbouring row" in run.said


def test_a_length_in_days_is_never_taken_for_an_inclusive_end(read):
    run = read("start,days,net kWh\n2025-01-01,30,5", *ONE_METER)
    assert run.reads == [("2025-01-01", "2025-01-31", 5, 0)]


def test_each_account_can_have_a_section_under_its_own_title(read):
    section = "Account: {0}\nMeter: M{0}\nstart,end,net kWh\n2025-01-01,2025-02-01,{0}\n\n"
    run = read("".join(section.format(n) for n in range(1, 100)))
    assert [(e["subject"], e["data"]["meter"], e["data"]["delivered_kwh"]) for e in run.events] == [
        (f"account/{n}", f"M{n}", f"{n}.000") for n in range(1, 100)
    ]


def test_a_column_with_no_unit_takes_that_of_its_neighbour(read):
    assert read(f"start,end,Import (Wh),Export\n{JANUARY},5000,300", *ONE_METER).totals == (5, 0.3)


def test_a_table_of_accounts_opens_them_with_their_balances(read):
    run = read(
        "Account No.;Tariff;Start;Meter;Rate;System kW;Opening bank (kWh);Opening credit;Name\n"
        "0042;CO-3664;15.01.2025;M1;R;7,2;1.250,5;$12,50;Household\n"
    )
    assert run.events[0]["subject"] == "account/0042"
    assert run.data("account.opened") == [
        {
            "tariff": "co-3664",
            "start": "2025-01-15",
            "meter": "M1",
            "rate_schedule": "R",
            "system": {"kw": "7.2"},
            "opening_bank_kwh": "1250.5",
            "opening_credit_usd": "12.5",
        }
    ]


def test_a_balance_under_an_unclear_name_does_not_open_as_zero(read):
    run = read("account,tariff,start,meter,rate,Opening balance\n1,co-3664,2025-01-01,M,R,50")
    assert (run.status, run.events) == (1, [])
    assert '--map "Opening balance=opening_bank_kwh"' in run.said
