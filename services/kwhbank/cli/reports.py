"""The commands that print a report."""

from collections.abc import Callable
from datetime import date
from difflib import get_close_matches
from typing import get_args

import click

from kwhbank.cli.layouts import LAYOUTS
from kwhbank.cli.options import (
    Day,
    Name,
    as_of_option,
    database_option,
    format_option,
    known_at_option,
    note,
    open_ledger,
    today_option,
)
from kwhbank.cli.output import show
from kwhbank.ledger import Ledger, queries
from kwhbank.ledger.queries import NOW, KnownAt, When
from kwhbank.ledger.subjects import require
from kwhbank.store.schema import PROJECTIONS
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.validation import FIRST_YEAR, LAST_YEAR
from kwhbank_projections import reports
from kwhbank_projections.exceptions import ExceptionState
from kwhbank_projections.reports import Filters, Report

account_argument = click.argument("account", required=False, type=Name())


def report_command(function: Callable[..., None]) -> click.Command:
    return click.command()(format_option(database_option(function)))


@report_command
@account_argument
@as_of_option
@known_at_option
def balances(account: str | None, as_of: date | None, known_at: KnownAt | None, form: str) -> None:
    """Each account's bank, credit and money outstanding."""
    _print(_open(account), reports.BALANCES, {"account": account}, form, When(as_of, known_at))


@report_command
@account_argument
@as_of_option
@known_at_option
@click.option("--since", type=Day(), help="Only periods that end after this date.")
def statements(
    account: str | None, as_of: date | None, known_at: KnownAt | None, since: date | None, form: str
) -> None:
    """The latest revision of each billing period."""
    filters = {"account": account, "since": since.isoformat() if since else None}
    _print(_open(account), reports.STATEMENTS, filters, form, When(as_of, known_at))


@report_command
@account_argument
@as_of_option
@known_at_option
def payments(account: str | None, as_of: date | None, known_at: KnownAt | None, form: str) -> None:
    """Money owed to customers, and what is payable now."""
    _print(_open(account), reports.PAYMENTS, {"account": account}, form, When(as_of, known_at))


@report_command
@account_argument
def adjustments(account: str | None, form: str) -> None:
    """What the next bill must add for restated periods."""
    _print(_open(account), reports.ADJUSTMENTS, {"account": account}, form)


@report_command
@click.argument("facility", required=False, type=Name())
@click.option("--reconcile", is_flag=True, help="Print only each facility's reconciliation.")
def allocations(facility: str | None, reconcile: bool, form: str) -> None:
    """Each facility's output, as shared out among accounts."""
    ledger, filters = _open(None), {"facility": facility}
    if facility and not queries.page(ledger, reports.ALLOCATIONS, filters, 1)[0]:
        require(ledger, "facility", facility)
    if not reconcile:
        _print(ledger, reports.ALLOCATIONS, filters, form)
    if not reconcile and form == "table":
        click.echo()
    if reconcile or form == "table":
        _print(ledger, reports.RECONCILIATIONS, filters, form)


@report_command
@account_argument
@today_option
@click.option(
    "--status",
    type=click.Choice(["open", "overdue", "met", "met_late"]),
    help="Only those with this status.",
)
@click.option(
    "--kind",
    type=click.Choice(["bill_credit", "payment", "true_up"]),
    help="Only those of this kind.",
)
@click.option("--late", is_flag=True, help="Only those that are overdue, or were met late.")
@click.option(
    "--year",
    type=click.IntRange(FIRST_YEAR, LAST_YEAR),
    metavar="YEAR",
    help="Only those due in this year.",
)
@known_at_option
def deadlines(
    account: str | None, today: date | None, known_at: KnownAt | None, form: str, **wanted: object
) -> None:
    """Bill credits, payments and true-ups, by their due dates."""
    filters = {"account": account} | {name: str(each) for name, each in wanted.items() if each}
    _print(_open(account), reports.DEADLINES, filters, form, When(known_at=known_at), today)


def _known_code(context: click.Context, option: click.Parameter, code: str | None) -> str | None:
    """A misspelt code must not read as "no exceptions"."""
    if code is None or code in list(Code):
        return code
    [nearest] = get_close_matches(code, [each.value for each in Code], n=1, cutoff=0)
    raise click.BadParameter(f"no exception has the code {code[:80]!r}. The nearest is {nearest}")


@report_command
@account_argument
@click.option("--state", type=click.Choice(get_args(ExceptionState)), help="Only those in it.")
@click.option("--code", callback=_known_code, help="Only those with this code, such as overlap.")
def exceptions(account: str | None, state: str | None, code: str | None, form: str) -> None:
    """Messages that are held, have a warning or were rejected."""
    subject = account and f"account/{account}"
    ledger = _open(None)
    # An account whose only messages were rejected has exceptions, and no events of its own.
    if account and not queries.page(ledger, reports.EXCEPTIONS, {"subject": subject}, 1)[0]:
        require(ledger, "account", account)
    _print(ledger, reports.EXCEPTIONS, {"subject": subject, "state": state, "code": code}, form)


def print_report(ledger: Ledger, report: Report, filters: Filters, form: str) -> None:
    _print(checked(ledger, filters.get("account")), report, filters, form)


def _open(account: str | None) -> Ledger:
    return checked(open_ledger(create=False), account)


def checked(ledger: Ledger, account: str | None) -> Ledger:
    """Refuses an account that the ledger lacks, and says so if the reports are behind."""
    if account:
        require(ledger, "account", account)
    with ledger.database.session() as session:
        if behind := ledger.log.lag(session, PROJECTIONS):
            note(
                f"The reports are {behind:,} events behind the log. If nothing is writing to it, "
                "run `kwhbank rebuild`, or the interrupted command again."
            )
    return ledger


def _print(
    ledger: Ledger,
    report: Report,
    filters: Filters,
    form: str,
    when: When = NOW,
    day: date | None = None,
) -> None:
    show(
        queries.items(ledger, report, filters, when, day), form, report.fields, LAYOUTS[report.name]
    )
