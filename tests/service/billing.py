"""A billing system that keeps its books from the ledger topic alone, as docs/kafka.md says to."""

from tests.support.books import report

NOT_IN_REPORTS = ("position", "causes")
IN_PAYMENT_NOTICES = ("id", "account", "reason", "cutoff", "kwh", "usd", "due_on", "awaiting")


def kept_from(notices):
    statements, payments, seen, revisions = {}, {}, set(), {}
    for notice in notices:
        if notice["id"] in seen:
            continue
        seen.add(notice["id"])
        if notice["type"] == "ledger.restored":
            revisions.clear()  # they go back too
            continue
        if notice["type"].startswith(("bill.", "remittance.")):
            continue
        data = {name: each for name, each in notice["data"].items() if name not in NOT_IN_REPORTS}
        kind, action = notice["type"].split(".")
        if kind == "statement":
            kept, key = statements, (data["account"], data["end"])
        else:
            kept, key = payments, data["id"]
        assert data["revision"] > revisions.get(key, -1), "a notice came out of order"
        revisions[key] = data["revision"] if kind == "statement" else data.pop("revision")
        if action == "withdrawn":
            del kept[key]
        else:
            assert (key in kept) == (action == "restated") or kind == "statement"
            kept[key] = data
    return statements, payments


def reported(ledger):
    """The same from the reports, less payments that are listed only for money paid in error."""
    statements = {(each["account"], each["end"]): each for each in report(ledger, "statements")}
    payments = {
        each["id"]: {name: each[name] for name in IN_PAYMENT_NOTICES}
        for each in report(ledger, "payments")
        if (each["kwh"], each["usd"]) != ("0.000", "0.00") or each["paid_usd"] == "0.00"
    }
    return statements, payments
