"""A clerk takes an empty ledger through a year in Chromium, with no JSON and no terminal."""

import csv
from datetime import date

import openpyxl
import pytest
from playwright.sync_api import expect

from kwhbank.console.links import link
from kwhbank.ledger import Ledger, tokens
from tests.console.conftest import serving
from tests.support.books import report

MONTHS = [date(2025 + month // 12, month % 12 + 1, 1) for month in range(13)]
PHONE = {"width": 340, "height": 700}


class Clerk:
    """Does only what a person can: follows links, types by label and presses buttons."""

    def __init__(self, tab, folder):
        self.tab, self.folder = tab, folder

    def look(self):
        """Every page on the way fits a phone, and has a label for each of its inputs."""
        self.tab.wait_for_load_state()
        assert self.tab.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
        unlabelled = "all => all.filter(each => !each.labels.length && !each.ariaLabel).length"
        assert self.tab.locator("input:visible, select:visible").evaluate_all(unlabelled) == 0

    def follow(self, *names):
        for name in names:
            self.tab.get_by_role("link", name=name, exact=True).first.click()
            self.look()

    def press(self, *names):
        for name in names:
            self.tab.get_by_role("button", name=name).click()
            self.look()

    def type(self, values):
        for label, value in values.items():
            self.tab.get_by_role("textbox", name=label, exact=True).or_(
                self.tab.get_by_role("combobox", name=label, exact=True)
            ).fill(value)

    def upload(self, path):
        self.follow("Upload")
        self.tab.get_by_label("File").set_input_files(path)
        self.press("Upload and review")

    def download(self, name):
        with self.tab.expect_download() as started:
            self.tab.get_by_role("link", name=name).click()
        started.value.save_as(path := self.folder / started.value.suggested_filename)
        return path

    def sheet(self, name="Download CSV"):
        return list(csv.DictReader(self.download(name).read_text().splitlines()))

    def sees(self, *texts):
        for text in texts:
            expect(self.tab.locator("main")).to_contain_text(text)


@pytest.fixture
def office(browser, tmp_path):
    with Ledger.open(str(tmp_path / "ledger.db")) as ledger, serving(ledger) as url:
        secret = tokens.create(ledger, "maria", ["clerk"])
        with browser.new_context(base_url=url, viewport=PHONE) as context:
            tab = context.new_page()
            tab.set_default_timeout(30_000)
            expect.set_options(timeout=30_000)
            tab.goto(link())
            tab.get_by_label("Token").fill(secret)
            tab.get_by_role("button", name="Sign in").click()
            yield Clerk(tab, tmp_path), ledger


def reads_file(folder):
    """00101 banks 100 kWh a month. 00102 is read mid-month, and its June has a slipped digit."""
    rows = [["Member No", "From", "To", "Sold", "Purchased"]]
    rows += [["00101", *MONTHS[n : n + 2], 400, 500] for n in range(12)]
    for n in range(11):
        dates = (day.replace(day=15) for day in MONTHS[n : n + 2])
        rows.append(["00102", *dates, 300, 35000 if n == 5 else 350])
    with (path := folder / "reads 2025.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return path


def set_up(clerk):
    clerk.follow("Add a rate")
    clerk.type({"Rate schedule": "R", "From": "2025-01-01", "Generation": "ten cents"})
    clerk.press("Review")
    expect(clerk.tab.get_by_label("Generation")).to_be_focused()
    expect(clerk.tab.get_by_label("Generation")).to_have_accessible_description(
        "Type a number such as 1234.5, with a point for decimals."
    )
    clerk.type({"Generation": "0.10", "Customer charge, $ a bill": "$9"})  # RESA adds $1
    clerk.press("Review", "Confirm and record")
    clerk.sees("Recorded: Rate from 2025-01-01: generation $0.10/kWh")

    clerk.follow("Add wy-37-16")
    clerk.press("Confirm and record")
    clerk.sees("The tariff wy-37-16 is in the ledger")

    clerk.follow("Overview")
    book = openpyxl.load_workbook(path := clerk.download("starter workbook"))
    headings = [cell.value for cell in book["Accounts"][1]]
    for account, start in ("00101", MONTHS[0]), ("00102", date(2025, 1, 15)):
        row = {"account": account, "tariff": "co-3664", "start": start, "meter": f"M{account}"}
        row |= {"rate_schedule": "R", "average_annual_kwh": 6000}
        row |= {"system_kw": 4, "system_annual_kwh": 6000}
        book["Accounts"].append([row.get(heading) for heading in headings])
    book.save(path)
    clerk.upload(path)
    clerk.sees("Account 00102 Opened 2025-01-15 under co-3664")
    clerk.press("Confirm and record")


def import_reads(clerk):
    clerk.upload(reads_file(clerk.folder))
    clerk.tab.get_by_label("Read “Sold” as delivered, “Purchased” as received").check()
    clerk.press("Go on")
    clerk.sees("+$230.00", "23 statements", "Needs a look")
    clerk.tab.get_by_role("button", name="Confirm and record").dblclick()
    clerk.sees("reads 2025.csv is recorded. It raised 1 exception.")


def mend(clerk):
    clerk.follow("Exceptions")
    clerk.sees("Account 00102", "All payments on the account")
    clerk.follow("Correct")
    expect(clerk.tab.get_by_label("Received, kWh")).to_have_value("35000.000")
    clerk.type({"Received, kWh": "350", "Why it is corrected": "Two zeros too many"})
    clerk.press("Review")
    clerk.sees("No longer an exception", "was 34,950.000")
    clerk.press("Confirm and record")
    clerk.follow("Exceptions")
    clerk.sees("Nothing needs a look")


def bill(clerk):
    clerk.follow("Billing", "Bill run")
    clerk.type({"Date of the bills": "2026-01-05"})
    clerk.press("Review", "Confirm and bill $230.00")
    clerk.sees("Billed $230.00 to 2 accounts")
    assert [line["usd"] for line in clerk.sheet()] == ["10.00"] * 23


def close(clerk):
    clerk.follow("Rates", "Add a price")
    clerk.type({"Price series": "ahic", "Calendar year": "2025", "Price, $ per kWh": "0.03"})
    clerk.press("Review", "Confirm and record")
    clerk.follow("Year end", "Close the year")
    clerk.press("Review")
    clerk.sees("Close the year to 2026-01-01", "+$16.50")
    clerk.press("Confirm and record")
    owed = {line["account"]: (line["bought_kwh"], line["owed_usd"]) for line in clerk.sheet()}
    assert owed == {"00101": ("1200.000", "36.00"), "00102": ("550.000", "16.50")}


def pay(clerk):
    clerk.follow("Payments", "Pay run")
    clerk.type({"Date of the payments": "2026-01-20"})
    clerk.press("Review", "Confirm and pay $52.50")
    cheques = clerk.sheet()
    assert [(line["account"], line["usd"]) for line in cheques] == [
        ("00101", "36.00"),
        ("00102", "16.50"),
    ]
    clerk.follow("Pay run")
    assert clerk.sheet("CSV of the run of 2026-01-20") == cheques
    clerk.press("Review")
    clerk.sees("There is nothing to pay")


def test_a_clerk_runs_a_year_from_a_browser(office):
    clerk, ledger = office

    for step in (set_up, import_reads, mend, bill, close, pay):
        step(clerk)

    assert [row["outstanding_usd"] for row in report(ledger, "payments")] == ["0.00", "0.00"]
    assert report(ledger, "unbilled") == report(ledger, "exceptions") == []
    with ledger.database.session() as session:
        streams = ledger.log.streams(session, ["account/00101", "account/00102", "rate/R"])
    senders = {e.envelope.by for s in streams.values() for e in s if hasattr(e.event, "message")}
    assert senders == {"token:maria"}


def test_a_rate_with_tiers_is_typed_by_keyboard_and_survives_going_back(office):
    clerk, ledger = office
    clerk.follow("Add a rate")
    clerk.type({"Rate schedule": "T", "From": "2025-01-01", "Generation": "0.10"})
    clerk.tab.get_by_text("Tiers", exact=True).press("Enter")
    clerk.press("Add a row to Tiers")
    row = clerk.tab.get_by_role("group", name="Tiers, row 1")
    row.get_by_label("Above, kWh a bill").fill("1,000")
    row.get_by_label("Generation").fill("0.15")

    with clerk.tab.expect_navigation():
        clerk.tab.keyboard.press("Enter")  # which reviews, and adds no row
    clerk.press("Go back", "Review", "Confirm and record")

    [[rate]] = ledger.messages(["rate/T"]).values()
    [tier] = rate.data.tiers
    assert (str(tier.above_kwh), str(tier.energy.generation)) == ("1000", "0.15")
