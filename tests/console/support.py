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
}
AUDITORS_ONLY = ("explain", "history")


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
