"""What a form offers, from what the ledger already knows."""

from kwhbank.console.desk.forms import MAX_ROWS, Options, filled_in
from kwhbank.console.messages import entries_of
from kwhbank.console.page_requests import Failure
from kwhbank.explain.words import dollars
from kwhbank.importers.tables.fields import SUBJECTS, fields_of
from kwhbank.ledger import Ledger, queries
from kwhbank_domain import facts as f
from kwhbank_projections import reports

_WITH_A_NEW_METER = ("account.opened", "meter.added")


def options(ledger: Ledger, subject: str) -> Options:
    reference, today = ledger.reference(), queries.today()
    tariffs = [reference.tariff(name, today).tariff for name in sorted(reference.tariffs)]
    series = (each.price.series for each in tariffs if each.price)
    rates = {name: name for name in sorted(reference.rates)}
    found = {
        "tariff": {each.id: f"{each.id}: {each.name}" for each in tariffs},
        "series": {name: name for name in sorted(filter(None, series))},
        "rate": rates,
        "rate_schedule": rates,
    }
    if f.kind_of(subject) == "account":
        found["meter"] = {name: name for name in _meters(ledger, subject)}
        found["payment"] = {
            each["id"]: f"{each['id']}: {dollars(each['outstanding_usd'])} outstanding"
            for each in queries.items(ledger, reports.PAYMENTS, {"account": f.name_of(subject)})
        }
    return found


def first_values(ledger: Ledger, type_name: str, subject: str) -> dict[str, str]:
    """The subject's name, the meter of an account that has had only one, and a read's start.

    A share set replaces the one before it whole, so its form starts from that one.
    """
    kind, name = f.kind_of(subject), f.name_of(subject)
    values = {SUBJECTS[kind]: name} if kind in SUBJECTS else {}
    if type_name == "shares.set":
        values |= _latest_shares(ledger, subject)
    if kind != "account":
        return values
    if len(meters := _meters(ledger, subject)) == 1 and type_name not in _WITH_A_NEW_METER:
        values["meter"] = meters[0]
    if type_name == "meter.read":
        for balance in queries.items(ledger, reports.BALANCES, {"account": name}):
            values["start"] = balance["settled_through"]
    return values


def _latest_shares(ledger: Ledger, subject: str) -> dict[str, str]:
    sets = [e for e in entries_of(ledger, subject) if e["type"] == "shares.set"]
    standing = [each["data"] for each in sets if each["status"] == "stands"]
    shares = max(standing, key=lambda data: data["start"])["shares"] if standing else []
    if len(shares) >= MAX_ROWS:
        raise Failure(413, f"it has {len(shares):,} shares, too many for a form: upload a file")
    return dict(filled_in(fields_of(f.SharesSet), {"shares": shares}))


def _meters(ledger: Ledger, subject: str) -> list[str]:
    facts = [message.data for message in ledger.messages([subject])[subject]]
    meters = [each.meter for each in facts if isinstance(each, f.AccountOpened | f.MeterAdded)]
    swapped_in = [each.new_meter for each in facts if isinstance(each, f.MeterReplaced)]
    return list(dict.fromkeys(meters + swapped_in))
