"""The console in Chromium."""

import pytest
from playwright.sync_api import expect

from kwhbank.console.links import link
from tests.console.support import ADDRESSES, NAME, REASON, WITHOUT_NAME
from tests.support import messages as m
from tests.support.books import feed


@pytest.fixture(scope="module", autouse=True)
def _a_corrected_account(site):
    opened = m.opened("FIXED", start="2025-11-01", rate_schedule="FLAT")
    reads = m.read("2025-11", 100, 400, "FIXED"), m.read("2025-12", 100, 0, "FIXED")
    feed(site.ledger, m.rate("FLAT"), opened, *reads)
    feed(site.ledger, m.read("2025-11", 100, 150, "FIXED") | {"id": "the-correction"})


def tile(page, label):
    return page.locator(".tiles > div", has=page.get_by_text(label, exact=True)).locator(".value")


def test_the_link_signs_in_with_a_cookie_that_scripts_cannot_read(page, site):
    (cookie,) = page.context.cookies()

    assert page.url == f"{site.url}/console"
    assert (cookie["httpOnly"], cookie["sameSite"], cookie["path"]) == (True, "Lax", "/console")


def test_after_signing_out_the_form_leads_back_to_the_page_asked_for(page, site):
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_role("heading")).to_have_text("Sign in")
    page.goto(ADDRESSES["account"])

    page.get_by_label("Token").fill(f" {site.secrets['billing']} ")
    page.keyboard.press("Enter")

    expect(page.get_by_role("heading", level=1)).to_have_text(f"Account {NAME}")


def test_the_keyboard_alone_gets_from_the_overview_to_an_account(page):
    for key in ("Tab", "Enter", "Tab"):  # the skip link, then the search box
        page.keyboard.press(key)
    page.keyboard.type("fixe\n")
    expect(page.get_by_role("heading", level=1)).to_have_text("Accounts")
    for key in ("Tab", "Enter", *["Tab"] * 13, "Enter"):  # past the search and the table's headings
        page.keyboard.press(key)

    expect(page.get_by_role("heading", level=1)).to_have_text("Account FIXED")


def test_a_restatement_shows_before_and_after_and_a_statement_opens_into_its_explanation(page):
    page.goto(link("account", id="FIXED"))
    restatements = page.locator("#restatements")
    expect(restatements).to_contain_text("the-correction")
    expect(restatements.get_by_role("row", name="Amount due")).to_have_text(
        "Amount due $0.00 $5.00 +$5.00"
    )

    page.get_by_role("link", name="2025-12-01 to 2026-01-01").click()

    expect(page.locator(".steps")).to_contain_text("50.000 kWh \N{MULTIPLICATION SIGN} $0.10/kWh")
    expect(page.locator("#revisions")).to_contain_text("the-correction")


def test_both_time_axes_move_the_books_and_are_kept_from_page_to_page(page):
    page.goto(link("account", id="FIXED"))
    page.get_by_label("Books as of").fill("2025-12-01")
    page.get_by_role("button", name="Show").click()
    expect(tile(page, "Bank")).to_have_text("50.000 kWh")

    page.locator("#events .cause", has_text="400 received").get_by_role("link").click()
    expect(tile(page, "Bank")).to_have_text("300.000 kWh")
    page.get_by_role("link", name="2025-11-01 to 2025-12-01").click()
    expect(page.locator(".lead")).to_contain_text("from 0 to 300 kWh")

    page.get_by_role("link", name="Back to now").click()
    expect(page.locator(".lead")).to_contain_text("from 0 to 50 kWh")


@pytest.mark.parametrize("name", ADDRESSES)
def test_markup_stays_text_and_the_page_fits_a_phone(page, name):
    page.set_viewport_size({"width": 340, "height": 700})

    assert page.goto(ADDRESSES[name]).status == 200

    if name not in WITHOUT_NAME:
        expect(page.locator("main")).to_contain_text(NAME)
    if name in ("account", "explain", "history"):
        expect(page.locator("main")).to_contain_text(REASON)
    assert page.locator("#x, script, main img").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 340


@pytest.mark.parametrize(
    ("address", "tooltips"),
    [
        (link("account", id="FIXED"), ["Received, 2025-11-01", "Delivered, 2025-11-01"]),
        (ADDRESSES["facility"], ["Unallocated, 2025-01-01", f"{NAME}, 2025-01-01"]),
    ],
)
def test_bars_are_painted_in_proportion(page, address, tooltips):
    page.goto(address)

    bars = [page.locator(".wide .bar", has_text=each).locator("rect") for each in tooltips]

    taller, shorter = (bar.bounding_box()["height"] for bar in bars)
    assert taller / shorter == pytest.approx(1.5, abs=0.02)
    assert len({bar.evaluate("rect => getComputedStyle(rect).fill") for bar in bars}) == 2


def test_a_printed_statement_has_the_figures_and_no_navigation(page):
    page.goto(link("statement", account="FIXED", date="2025-12-01"))

    page.emulate_media(media="print")

    expect(page.get_by_role("row", name="Amount due")).to_have_text("Amount due $5.00")
    expect(page.locator("a:visible, button:visible")).to_have_count(0)
