"""The reports for finance and its auditors: the liability, its movements, the journal, messages."""

from collections.abc import Iterator
from datetime import UTC, date, datetime
from typing import Any

import click

from kwhbank.cli.layouts import LAYOUTS
from kwhbank.cli.options import as_of_option, known_at_option, note, open_existing, open_ledger
from kwhbank.cli.output import Layout, show
from kwhbank.cli.reports import account_argument, checked, report_command
from kwhbank.errors import Refused
from kwhbank.explain import messages as sent
from kwhbank.ledger import Ledger, queries
from kwhbank.ledger import liability as owing
from kwhbank.ledger import movements as moving
from kwhbank.ledger.queries import KnownAt, When
from kwhbank.ledger.subjects import require
from kwhbank_projections import legs, reports
from kwhbank_projections.fields import Item
from kwhbank_projections.journal import posted_between
from kwhbank_projections.posting_times import stamp


def _awaiting(item: Item) -> Iterator[str]:
    if item["awaiting"]:
        yield f"awaiting {item['awaiting']}; {item['known_usd']} USD has a price"


def _valuation(item: Item) -> Iterator[str]:
    if item["price"]:
        yield f"bank at {item['price']}"
    elif item["tariff"] != owing.TOTAL and item["bank_kwh"] != "0.000" and item["bank_usd"]:
        yield "the tariff buys no kWh"
    if item["owed_to_others_usd"] not in (None, "0.00"):
        yield f"{item['owed_to_others_usd']} USD is owed to beneficiaries or facilities"
    yield from _awaiting(item)


def _message(item: Item) -> Iterator[str]:
    yield item["summary"]
    if item["reason"] and item["reason"] not in item["summary"]:
        yield f"Reason: {item['reason']}"
    yield f"{item['id']} from {item['source']}, sent by {item['by']}"


LIABILITY = Layout(
    {"tariff": "Tariff", "bank_kwh": "Bank\nkWh", "bank_usd": "Bank\nUSD"}
    | {"credit_usd": "+ Credit\nUSD", "owed_usd": "+ Owed\nUSD", "overpaid_usd": "- Overpaid\nUSD"}
    | {"total_usd": "= Total\nUSD"},
    _valuation,
)
MOVEMENTS = Layout(
    {"kind": "", "bank_kwh": "Bank\nkWh", "credit_usd": "Credit\nUSD", "owed_usd": "Owed\nUSD"},
    _awaiting,
)
LEGS = Layout(
    {"position": "Position", "posted_at": "Posted", "on": "Date", "book": "Book", "kwh": "kWh"}
    | {"usd": "USD"},
    lambda item: [f"awaiting {item['awaiting']}"] if item["awaiting"] else [],
    "subject",
    "No entries.",
)
MESSAGES = Layout(
    {"position": "Position", "at": "Recorded (UTC)", "type": "Type", "subject": "Subject"},
    _message,
    empty="No such messages.",
)


class Time(click.ParamType[datetime]):
    name = "time"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> datetime:
        try:
            return queries.parse_time(str(value))
        except Refused as error:
            self.fail(str(error), param, ctx)


since_option = click.option(
    "--since", type=Time(), help="From this time on. A date means its start, in UTC."
)
until_option = click.option(
    "--until", type=Time(), help="Up to, and not including, this time or date."
)
month_option = click.option(
    "--month",
    type=click.DateTime(["%Y-%m"]),
    metavar="YYYY-MM",
    help="A whole month in UTC, in place of --since and --until.",
)


@report_command
@as_of_option
@known_at_option
def liability(as_of: date | None, known_at: KnownAt | None, form: str) -> None:
    """What is owed in kWh and money, by tariff and in total."""
    items = owing.liability(checked(open_existing(), None), When(as_of, known_at))
    show(items, form, owing.FIELDS, LIABILITY)


@report_command
@since_option
@until_option
@month_option
def movements(form: str, **times: datetime | None) -> None:
    """How the liability moved in a month, by posting time."""
    since, until = _window(**times)
    if since is None or until is None:
        raise click.UsageError("give --month, or both --since and --until")
    ledger = checked(open_existing(), None)
    caution = _caution(ledger, until)
    items = moving.movements(ledger, since, until)
    if form == "table":
        click.echo(f"Posted from {_clock(stamp(since))} until {_clock(stamp(until))} UTC\n")
    show(items, form, moving.FIELDS, MOVEMENTS)
    if caution:
        note(caution)


@report_command
@account_argument
@since_option
@until_option
@month_option
@click.option("--legs", "by_leg", is_flag=True, help="One row a leg, for a general ledger.")
def journal(account: str | None, by_leg: bool, form: str, **times: datetime | None) -> None:
    """Every movement of kWh and money, as balanced entries."""
    since, until = _window(**times)
    ledger = open_existing() if by_leg or since or until else open_ledger(create=False)
    caution = until and _caution(ledger, until)
    filters = {"account": account} | posted_between(since, until)
    items = queries.items(checked(ledger, account), reports.JOURNAL, filters)
    if by_leg:
        rows = legs.legs_of(items)
        show(map(_short_leg, rows) if form == "table" else rows, form, legs.FIELDS, LEGS)
    else:
        show(items, form, reports.JOURNAL.fields, LAYOUTS["journal"])
    if caution:
        note(caution)


@report_command
@account_argument
@click.option("--type", "types", multiple=True, help="Only this type. May be repeated.")
@click.option("--manual", is_flag=True, help="Only entries by hand: those that give a reason.")
@click.option("--by", help="Only from this sender, as the list names it, such as cli:ana.")
@since_option
@until_option
@month_option
def messages(
    account: str | None,
    types: tuple[str, ...],
    manual: bool,
    by: str | None,
    form: str,
    **times: datetime | None,
) -> None:
    """Who sent what, when and why."""
    try:
        wanted = sent.Wanted(types, manual, by, account and f"account/{account}", *_window(**times))
    except Refused as error:
        raise click.BadParameter(str(error), param_hint="--type") from None
    ledger = open_existing()
    if account:
        require(ledger, "account", account)
    with ledger.database.session() as session:
        items = sent.messages(session, wanted)
        short = (each | {"at": _clock(each["at"])} for each in items)
        show(short if form == "table" else items, form, sent.FIELDS, MESSAGES)


def _window(
    since: datetime | None, until: datetime | None, month: datetime | None
) -> tuple[datetime | None, datetime | None]:
    if month and (since or until):
        raise click.UsageError("give --month, or --since and --until, and not both")
    try:
        if month:
            since = queries.parse_time(month.date().isoformat())
            until = datetime(month.year + month.month // 12, month.month % 12 + 1, 1, tzinfo=UTC)
        moving.require_order(since, until)
    except Refused as error:
        raise click.UsageError(str(error)) from None
    return since, until


def _caution(ledger: Ledger, until: datetime) -> str | None:
    """Ask before reading: what is final by then is also final in what is read."""
    with ledger.database.session() as session:
        return moving.caution(session, until)


def _short_leg(leg: Item) -> Item:
    no_money = {"usd": ""} if leg["kwh"] else {"kwh": ""}
    return leg | {"posted_at": leg["posted_at"][: len("2025-01-31")]} | no_money


def _clock(time: str) -> str:
    return time[: len("2025-01-31T09:00:00")].replace("T", " ")
