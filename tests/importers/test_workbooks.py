"""Sheets, merged cells, months across columns and OpenDocument."""

from datetime import date

import pytest

from tests.importers.support import ONE_METER, ods, ods_row, workbook

JANUARY, FEBRUARY, MARCH = (date(2025, month, 1) for month in (1, 2, 3))
HEADER = ["start", "end", "net kWh"]
TWO_MONTHS = [("2025-01-01", "2025-02-01", 5, 1), ("2025-02-01", "2025-03-01", 6, 2)]


def test_sheet_picks_a_sheet_and_a_wrong_name_lists_them(read):
    book = workbook(
        {"Old": [HEADER, [JANUARY, FEBRUARY, 1]], "New": [HEADER, [JANUARY, FEBRUARY, 2]]}
    )
    assert read(book, *ONE_METER, "--sheet", "new").totals == (2, 0)
    assert "--sheet Old" in read(book, *ONE_METER, "--sheet", "Newer").said


def test_a_sheet_s_name_is_an_account_only_if_that_is_known_or_said(read):
    book = workbook({"2025": [HEADER, [JANUARY, FEBRUARY, 1]]})
    assert '--map "sheet name=account"' in read(book, "--meter", "M").said
    run = read(book, "--meter", "M", "--map", "sheet name=account")
    assert run.events[0]["subject"] == "account/2025"


def test_a_sheet_named_for_a_type_is_not_passed_over(read):
    sheets = {"Reads": [HEADER, [JANUARY, FEBRUARY, 1]], "Payments": [["Who", "What"], ["7", 5]]}
    run = read(workbook(sheets), *ONE_METER)
    assert (run.status, run.events) == (1, [])
    assert "file[Payments]" in run.said


def test_a_sheet_that_could_be_of_energy_is_not_passed_over(read):
    doubtful = [["start", "end", "kWh Sold"], [FEBRUARY, MARCH, 5]]
    book = workbook({"One": [HEADER, [JANUARY, FEBRUARY, 1]], "Two": doubtful})
    assert "--sheet One" in read(book, *ONE_METER).said
    assert read(book, *ONE_METER, "--sheet", "One").totals == (1, 0)


def test_a_figure_that_is_merged_down_two_rows_does_not_count_twice(read):
    rows = [HEADER, [JANUARY, FEBRUARY, 100], [FEBRUARY, MARCH]]
    run = read(workbook({"Reads": rows}, ["C2:C3"]), *ONE_METER)
    assert (run.status, run.totals) == (1, (100, 0))
    assert "line 3: a figure is merged" in run.said


def test_a_header_of_two_rows_may_have_merged_cells(read):
    rows = [
        ["From", "To", "Delivered", None, "Received"],
        [None, None, "Previous", "Present", "Previous", "Present"],
        [JANUARY, FEBRUARY, 10, 15, 20, 23],
    ]
    book = workbook({"Reads": rows}, ["A1:A2", "B1:B2", "C1:D1", "E1:F1"])
    assert read(book, *ONE_METER).totals == (5, 3)


@pytest.mark.parametrize(
    "text",
    [
        "Account,Type,Jan 2025,Feb 2025,Mar 2025,Total\nA,Delivered,5,6,,11\nA,Received,1,2,,3",
        "Account,Year,Flow,Jan,Feb\nA,2025,Import,5,6\nA,2025,Export,1,2",
        ",2025-01,2025-02\nDelivered,5,6\nReceived,1,2",
        "Account,Jan-25,,Feb-25,\n,Delivered,Received,Delivered,Received\nA,5,1,6,2",
    ],
)
def test_months_across_columns_are_reads(read, text):
    run = read(text, *ONE_METER)
    assert (run.status, run.reads) == (0, TWO_MONTHS), run.said


def test_months_across_columns_with_no_direction_ask_for_it(read):
    text = "Account,Jan 2025,Feb 2025\nA,5,-6"
    assert '--map "Monthly figures=net"' in read(text, *ONE_METER).said
    assert read(text, *ONE_METER, "--map", "Monthly figures=net").totals == (5, 6)


def number(value, shown, more=""):
    return f'office:value-type="float" office:value="{value}" {more}', shown


def day(value):
    return f'office:value-type="date" office:date-value="{value}"', "1/1/25"


ODS_HEADER = ods_row("account", "start", "end", "import kWh", "export kWh")
ODS_READS = (
    f'<table:table table:name="Reads">{ODS_HEADER}'
    + ods_row(
        number(7, "00-07", 'table:number-rows-spanned="2"'),
        *(day(JANUARY), day(FEBRUARY)),
        number(1612.5, "1,613", 'table:number-columns-repeated="2"'),
    )
    + ods_row("", day(FEBRUARY), day(MARCH), number(1200, "1,200"), number(0, "-"))
    + ods_row("", more='table:number-rows-repeated="1048570"')
    + "</table:table>"
)


def test_an_ods_gives_exact_figures_and_ids_as_they_show_and_hides_hidden_sheets(read):
    style = (
        '<style:style style:name="h"><style:table-properties table:display="false"/></style:style>'
    )
    hidden = ODS_READS.replace('"Reads"', '"Old" table:style-name="h"').replace("1612.5", "9")
    run = read(ods(hidden + ODS_READS, style), "--meter", "M")
    assert (run.status, run.totals) == (0, (2812.5, 1612.5))
    assert {event["subject"] for event in run.events} == {"account/00-07"}


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        (ODS_READS.replace('"0" ><text:p>-', '"0" ><text:p>#DIV/0!'), "is not a number"),
        (ODS_READS[:-5], "the workbook is damaged"),
        ("<a>" * 100, "nested over 50 deep"),
        (
            "<table:table>"
            + ods_row(
                number(1, 1, 'table:number-columns-repeated="999"'),
                more='table:number-rows-repeated="999999"',
            )
            + "</table:table>",
            "repeated rows come to over 10 MB",
        ),
    ],
    ids=["error", "cut short", "deep", "repeated"],
)
def test_a_bad_ods_names_its_fault(read, tables, cause):
    run = read(ods(tables), "--meter", "M")
    assert run.status == 1
    assert cause in run.said
