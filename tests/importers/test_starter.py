from datetime import date

import openpyxl

from kwhbank.contracts.cloud_events import TYPES
from kwhbank.importers.message_types import type_named


def test_the_starter_has_a_sheet_for_each_type_and_nothing_to_import(kwhbank):
    kwhbank("init")
    _guide, *titles = openpyxl.load_workbook("kwhbank.xlsx").sheetnames
    assert sorted(map(type_named, titles), key=str) == sorted(TYPES.values(), key=str)
    said = kwhbank("import", "kwhbank.xlsx", status=1).stderr
    assert said.startswith("problem: kwhbank.xlsx: there is no whole billing period, and no other")


def test_init_never_overwrites(kwhbank):
    kwhbank("init", "mine.xlsx")
    assert "exists already" in kwhbank("init", "mine.xlsx", status=1).stderr


def test_a_filled_starter_runs_an_account_to_its_payment(kwhbank):
    kwhbank("init")
    book, january = openpyxl.load_workbook("kwhbank.xlsx"), date(2025, 1, 1)

    def add(title, **values):
        names = [cell.value for cell in book[title][1]]
        assert values.keys() <= set(names)
        book[title].append([values.get(name) for name in names])

    add("Rates", rate="R", start=january, energy_generation=0.1)
    add("Prices", series="ahic", year=2025, usd_per_kwh=0.025)
    add(
        "Accounts",
        account="007",
        tariff="co-3664",
        start=date(2025, 12, 1),
        meter="M",
        rate_schedule="R",
    )
    add(
        "Reads",
        account="007",
        meter="M",
        start=date(2025, 12, 1),
        end=date(2026, 1, 1),
        delivered_kwh=0,
        received_kwh=360,
    )
    add("Bank adjustments", account="007", on=date(2025, 12, 9), kwh=40, reason="Meter test")
    add(
        "Payments",
        account="007",
        payment="007:year_end:2026-01-01",
        usd=4,
        paid_on=date(2026, 2, 1),
    )
    book.save("kwhbank.xlsx")
    done = kwhbank("import", "kwhbank.xlsx")
    assert (done.stdout, done.stderr) == ("6 recorded, 0 held, 0 duplicate, 0 rejected\n", "")
    [payment] = kwhbank.rows("payments")
    assert (payment["usd"], payment["outstanding_usd"]) == ("10.00", "6.00")
    assert kwhbank("import", "kwhbank.xlsx").stdout.startswith("0 recorded, 0 held, 6 duplicate")


def test_rates_show_their_everyday_columns_and_every_digit_of_a_price(kwhbank):
    kwhbank("init")
    sheet = openpyxl.load_workbook("kwhbank.xlsx")["Rates"]
    columns = {cell.value: sheet.column_dimensions[cell.column_letter] for cell in sheet[1]}
    assert sum(not column.hidden for column in columns.values()) == 10
    assert (columns["tiers_above_kwh"].hidden, columns["tiers_above_kwh"].outline_level) == (
        True,
        1,
    )
    assert columns["energy_generation"].number_format == "0.00########"


def test_a_share_is_kept_as_typed(kwhbank):
    kwhbank("init")
    sheet = openpyxl.load_workbook("kwhbank.xlsx")["Shares"]
    [heading] = [cell for cell in sheet[1] if cell.value == "shares_percent"]
    assert sheet.column_dimensions[heading.column_letter].number_format == "@"
