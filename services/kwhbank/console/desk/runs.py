"""Bill runs and pay runs: a dry run to review, then the run itself."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import partial
from hashlib import sha256
from itertools import islice
from typing import Any

from litestar import route
from msgspec import json

from kwhbank.console.desk.confirming import show_form
from kwhbank.console.desk.forms import Form
from kwhbank.console.desk.posts import GET_AND_POST, Done, Post, ThisPost
from kwhbank.console.downloads import Answer
from kwhbank.console.links import link
from kwhbank.console.notices import Notice
from kwhbank.console.page_requests import Failure
from kwhbank.console.tables import Column
from kwhbank.errors import Refused
from kwhbank.explain.words import counted, usd
from kwhbank.importers.tables.fields import Field
from kwhbank.ledger import bill_run as bills
from kwhbank.ledger import pay_run as payments
from kwhbank.ledger import permissions
from kwhbank.ledger.queries import today
from kwhbank.ledger.runs import RUN_ID_LENGTH, Run
from kwhbank_domain.messages.validation import FIRST_YEAR, LAST_YEAR
from kwhbank_domain.units import usd_text
from kwhbank_projections.fields import Item
from kwhbank_projections.report import Totals

LINES_SHOWN = 100
PAST_RUNS = 24
_ON = Field("on", "on", "date", required=True)
_ACCOUNT = Column("account", "Account", on_phones=True)


@dataclass(frozen=True)
class Kind:
    """What tells a bill run from a pay run."""

    title: str
    about: str
    verb: str
    past: str
    run: Callable[..., Run]
    source: str
    message_type: str
    report: str  # the page that lists what a run recorded, and its table
    fields: Sequence[Field]  # the run's arguments
    columns: Sequence[Column]


BILL_RUN = Kind(
    "Bill run",
    "Bills every amount that is known and not yet billed, adjustments included.",
    "bill",
    "Billed",
    bills.bill_run,
    bills.SOURCE,
    "bill.issued",
    "bills",
    [_ON, Field("through", "through", "date"), Field("back_bill_months", "months", "whole")],
    [
        _ACCOUNT,
        Column("end", "Period to", on_phones=True),
        Column("kind", "Kind"),
        Column("waived_usd", "Waived"),
        Column("usd", "To bill", on_phones=True),
    ],
)
PAY_RUN = Kind(
    "Pay run",
    "Marks all that is payable as paid. Write the cheques from its CSV.",
    "pay",
    "Paid",
    payments.pay_run,
    payments.SOURCE,
    "payment.confirmed",
    "remittances",
    [_ON, Field("minimum_usd", "minimum_usd", "number")],
    [_ACCOUNT, Column("payment", "For", on_phones=True), Column("usd", "To pay", on_phones=True)],
)


@route("/bill-run", http_method=GET_AND_POST, sync_to_thread=True)
def bill_run(post: ThisPost) -> Answer:
    return post.answer(lambda: _ask(post, BILL_RUN))


@route("/pay-run", http_method=GET_AND_POST, sync_to_thread=True)
def pay_run(post: ThisPost) -> Answer:
    return post.answer(lambda: _ask(post, PAY_RUN))


def _ask(post: Post, kind: Kind) -> Done | Answer:
    page = post.page
    if fault := permissions.fault_in_sending(kind.message_type, kind.source, page.caller.limits):
        raise Failure(403, fault)
    form = Form(page.name, kind.fields, post.typed or {"on": str(today())})
    arguments = _arguments(form) if post.goes_on else {}
    if arguments and not form.has_errors:
        try:
            return _review_or_run(
                post, kind, partial(kind.run, page.ledger, page.caller.sender, **arguments)
            )
        except Refused as error:
            form.error = str(error)
    context = {"title": kind.title, "about": kind.about, "kind": kind}
    return show_form(post, form, context | {"runs": _past_runs(post, kind)}, "run")


def _arguments(form: Form) -> dict[str, Any]:
    data = form.data()
    for name in data.keys() & {"on", "through"}:
        data[name] = date.fromisoformat(data[name])
        if not FIRST_YEAR <= data[name].year <= LAST_YEAR:
            form.blame(f"data.{name} must be in the years {FIRST_YEAR} to {LAST_YEAR}")
    if not 1 <= data.get("back_bill_months", 1) <= bills.MAX_BACK_BILL_MONTHS:
        form.blame(f"data.back_bill_months must be from 1 to {bills.MAX_BACK_BILL_MONTHS}")
    try:
        if "minimum_usd" in data:
            data["minimum_usd"] = payments.parse_usd(data["minimum_usd"])
    except ValueError:
        form.blame("data.minimum_usd must be an amount such as 5 or 12.50")
    return data


def _review_or_run(post: Post, kind: Kind, start: Callable[..., Run]) -> Done | Answer:
    with start(dry_run=True) as dry:
        digest = _digest(post.typed, dry)
        if post.action == "confirm" and post.seen == digest:
            with start(reviewed=dry.fingerprints()) as run:
                return Done(link(kind.report, run=run.id), _notice(kind, run, dry))
        sums = {"usd": usd_text(dry.cents), "waived_usd": usd_text(dry.waived_cents)}
        context = {
            "post": post,
            "title": kind.title,
            "kind": kind,
            "run": dry,
            "lines": list(islice(dry.lines(), LINES_SHOWN)),
            "totals": Totals(dry.line_count, sums, set()),
            "seen": digest,
            "changed": post.action == "confirm",
        }
    return post.page.show("review_run", context, status=409 if context["changed"] else 200)


def _digest(typed: Mapping[str, str], dry: Run) -> str:
    digest = sha256(json.encode(typed, order="sorted"))
    for line in dry.lines():
        digest.update(json.encode(line))
    return digest.hexdigest()


def _notice(kind: Kind, run: Run, dry: Run) -> Notice:
    text = f"{kind.past} {usd(run.cents)} to {counted(run.accounts, 'account')}."
    if missed := dry.accounts - run.accounts:
        rest = f"{counted(missed, 'account')} changed meanwhile, and will be in the next run."
        return Notice(f"{text} {rest}", good=False)
    return Notice(text)


def _past_runs(post: Post, kind: Kind) -> list[Item]:
    sql = (
        f"SELECT substr(id, 1, {RUN_ID_LENGTH}), count(DISTINCT owner), sum(cents) "
        f"FROM {kind.report} WHERE source = ? GROUP BY 1 ORDER BY 1 DESC LIMIT ?"
    )
    with post.page.ledger.database.session() as session:
        rows = session.rows(sql, kind.source, PAST_RUNS)
    return [
        {"id": id, "on": id[:10], "accounts": accounts, "usd": usd_text(int(cents))}
        for id, accounts, cents in rows
    ]
