import html
import re

from kwhbank.console.links import link
from tests.support import messages as m

NAME = """../<i id="x">a/b</i>?&%2F#'"""
REASON = "<script>alert(1)</script><img src=x>"
# One address of each page, about the account and the facility of `marked_up`.
ADDRESSES = {
    "overview": link(),
    "accounts": link("accounts", search=NAME),
    "facilities": link("facilities"),
    "deadlines": link("deadlines", account=NAME),
    "exceptions": link("exceptions"),
    "account": link("account", id=NAME),
    "facility": link("facility", id=NAME),
    "statement": link("statement", account=NAME, date="2025-01-15"),
    "explain": link("explain", account=NAME, date="2025-01-15"),
    "history": link("history", subject=f"account/{NAME}"),
    "entries": link("entries", subject=f"account/{NAME}"),
    "rates": link("rates"),
    "unbilled": link("unbilled", account=NAME),
    **{page: link(page, account=NAME) for page in ("bills", "payments", "remittances")},
    "year-ends": link("year-ends"),
    "liability": link("liability"),
    "tariff": link("tariff", id="co-3664"),
}
WITHOUT_NAME = ("year-ends", "liability", "tariff")
AUDITORS_ONLY = ("explain", "history", "entries")
DESK_ADDRESSES = {
    **{page: link(page) for page in ("upload", "starter.xlsx", "bill-run", "pay-run", "close")},
    **{page: link(page, source="test", id="1") for page in ("correct", "approve", "retract")},
    "record": link("record", type="meter.read", subject=f"account/{NAME}"),
    "import": link("import", upload="1"),
    "add-tariff": link("add-tariff", id="wy-37-16"),
}


def words(answer, status=200):
    text = " ".join(html.unescape(re.sub(r"<[^>]+>", " ", answer.text)).split())
    assert answer.status_code == status, text
    return text


def marked_up():
    tariff = "black-hills-off-site"
    return [
        m.rate(NAME),
        m.opened(NAME, tariff, meter=NAME, rate_schedule=NAME, average_annual_kwh="9000"),
        m.registered(NAME),
        m.shares({NAME: 40}, facility=NAME),
        m.read("2025-01", 900, account=NAME, meter=NAME) | {"id": REASON},
        m.about("bank.adjusted", NAME, on="2025-01-05", kwh="7", reason=REASON),
        m.generated("2025-01", 1000, NAME),
        m.read("2025-03", 900, account=NAME, meter=NAME),
    ]
