"""A clerk keeps the starter workbook, edits it and imports it again."""

from datetime import date

import openpyxl
import pytest

from tests.importers.support import ONE_METER, workbook

PRICES = "series,year,usd_per_kwh\nahic,2025,{}\n"
SHARES = ["facility", "start", "account", "share"]
ADJUSTMENTS = ["account", "on", "kwh", "reason"]
OPENINGS = [
    ["account", "tariff", "start", "meter", "rate_schedule"],
    ["A", "co-3664", date(2025, 1, 1), "M", "R"],
    ["B", "co-3664", date(2025, 1, 1), "N", "R"],
]
METER_TEST = ["A", date(2025, 3, 9), 40, "Meter test"]


def edited(tmp_path, sheets, edit):
    (path := tmp_path / "edited.xlsx").write_bytes(workbook(sheets))
    edit(book := openpyxl.load_workbook(path))
    book.save(path)
    return path.read_bytes()


@pytest.fixture
def import_book(kwhbank, tmp_path):
    def run(**sheets):
        (path := tmp_path / "books.xlsx").write_bytes(workbook(sheets))
        return kwhbank("import", str(path)).stderr

    return run


@pytest.mark.parametrize(
    "rows",
    [[], [["B", *METER_TEST[1:]]], [["A", date(2025, 3, 10), 45, "Tested"]]],
    ids=["deleted", "moved", "rewritten"],
)
def test_a_row_that_has_gone_from_a_kept_workbook_is_pointed_out(import_book, rows):
    assert not import_book(Accounts=OPENINGS, Adjustments=[ADJUSTMENTS, METER_TEST])
    [note] = import_book(Accounts=OPENINGS, Adjustments=[ADJUSTMENTS, *rows]).splitlines()
    assert note.startswith("note: account A: no row has the bank.adjusted message")
    assert "kwh 40, reason Meter test" in note


def test_a_file_of_new_rows_or_other_types_need_not_have_the_old_ones(import_book):
    import_book(Accounts=OPENINGS, Adjustments=[ADJUSTMENTS, METER_TEST])
    assert not import_book(Adjustments=[ADJUSTMENTS, ["A", date(2025, 4, 1), 7, "Other"]])
    assert not import_book(Accounts=OPENINGS)


@pytest.mark.parametrize("text", [PRICES, "rate,start,generation\nR,2025-01-01,{}\n"])
def test_a_price_that_may_be_in_cents_stops(read, text):
    run = read(text.format("2.5"))
    assert (run.status, run.events) == (1, [])
    assert "if that is in cents, write 0.025" in run.said
    assert "--assume dollar-prices" in run.said
    assert len(read(text.format("2.5"), "--assume", "dollar-prices").events) == 1


def test_a_price_that_a_currency_format_may_have_rounded_gets_a_note(read):
    assert "may have rounded it" in read(PRICES.format("$0.03")).said
    assert "rounded" not in read(PRICES.format("$0.025")).said


def test_a_reason_that_speaks_of_a_total_does_not_hide_a_bad_row(read):
    run = read("account,on,usd,reason\nA,2025-03-09,5,Goodwill\n,,25,Refund of total fee\n")
    assert run.status == 1
    assert "line 3: on: the cell is empty" in run.said


def test_a_formula_with_no_saved_result_is_not_an_empty_cell(read):
    rates = [["rate", "start", "generation", "riders"], ["R", date(2025, 1, 1), 0.1, "=0.01*2"]]
    run = read(workbook({"Rates": rates}))
    assert (run.status, run.events) == (1, [])
    assert 'riders: "#UNCALCULATED!" is not a number' in run.said


def test_a_hidden_sheet_gets_a_note(read, tmp_path):
    sheets = {"Accounts": OPENINGS, "Adjustments": [ADJUSTMENTS, METER_TEST]}
    run = read(
        edited(tmp_path, sheets, lambda b: setattr(b.worksheets[1], "sheet_state", "hidden"))
    )
    assert not run.data("bank.adjusted")
    assert "[Adjustments]: it is hidden" in run.said


def test_a_sheet_that_has_lost_its_headings_stops(read):
    run = read(workbook({"Accounts": OPENINGS, "Adjustments": [METER_TEST]}))
    assert run.status == 1
    assert "no row of column names" in run.said


@pytest.mark.parametrize(
    ("number_format", "value"), [("0.0%_)", 0.3), ("0%;(0%)", 0.3), ('0"%"', 30), ("0\\%", 30)]
)
def test_a_share_is_what_its_cell_shows(read, tmp_path, number_format, value):
    def edit(book):
        book["Shares"]["D2"].number_format = number_format

    run = read(edited(tmp_path, {"Shares": [SHARES, ["F", date(2025, 1, 1), "A", value]]}, edit))
    assert run.data("shares.set")[0]["shares"] == [{"account": "A", "percent": "30"}]


def test_shares_that_add_up_to_under_one_may_be_fractions(read):
    run = read(",".join(SHARES) + "\nF,2025-01-01,A,0.3\nF,2025-01-01,B,0.4\n")
    assert (run.status, run.events) == (1, [])
    assert "add up to 0.7, and may be fractions" in run.said


def test_a_months_last_day_among_read_dates_gets_a_note(read):
    text = "start,end,net kWh\n2025-11-01,2025-12-01,5\n2025-12-01,2025-12-31,6\n"
    assert "to take in 2025-12-31, end it on 2026-01-01" in read(text, *ONE_METER).said
    assert "note:" not in read(text + "2025-12-31,2026-01-30,7\n", *ONE_METER).said
