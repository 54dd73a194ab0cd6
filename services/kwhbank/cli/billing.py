"""The commands that bill and pay, and the reports on what they did."""

from datetime import date
from decimal import Decimal
from typing import Any

import click

from kwhbank.cli.options import Day, database_option, format_option, note, open_existing, sender
from kwhbank.cli.output import Layout, show
from kwhbank.cli.reports import account_argument, print_report, report_command
from kwhbank.ledger import bill_run as billing
from kwhbank.ledger import pay_run as paying
from kwhbank.ledger.runs import Run
from kwhbank_domain.units import usd_text
from kwhbank_projections import reports
from kwhbank_projections.reports import Filters

NEW_LINES = Layout(
    {"account": "Account", "end": "Period\nend", "kind": "Kind", "usd": "USD"}
    | {"waived_usd": "Waived\nUSD"},
    empty="Nothing to bill.",
)
NEW_PAYMENTS = Layout(
    {"account": "Account", "payment": "Payment", "usd": "USD"}, empty="Nothing to pay."
)

dry_run_option = click.option("--dry-run", is_flag=True, help="Print the same, and record nothing.")
on_option = click.option("--on", type=Day(), help="Only those dated this day.")
since_option = click.option("--since", type=Day(), help="Only those dated this day or later.")
until_option = click.option("--until", type=Day(), help="Only those dated this day or earlier.")


class Usd(click.ParamType[Decimal]):
    name = "usd"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> Decimal:
        try:
            return paying.parse_usd(str(value))
        except ValueError:
            self.fail(f"{value!r} is not an amount written as 5 or 12.50", param, ctx)


@report_command
@account_argument
def unbilled(account: str | None, form: str) -> None:
    """All that the next bills must carry, each cent once."""
    print_report(open_existing(), reports.UNBILLED, {"account": account}, form)


@report_command
@account_argument
@on_option
@since_option
@until_option
def bills(account: str | None, form: str, **dates: date | None) -> None:
    """The lines of the bills that were issued."""
    print_report(open_existing(), reports.BILLS, _filters(account, dates), form)


@report_command
@account_argument
@on_option
@since_option
@until_option
def remittances(account: str | None, form: str, **dates: date | None) -> None:
    """Money paid to customers, returned and written off."""
    print_report(open_existing(), reports.REMITTANCES, _filters(account, dates), form)


@click.command("bill-run")
@click.option("--on", type=Day(), required=True, help="The date of the bills.")
@click.option("--through", type=Day(), help="Only periods that end by this date. [default: --on]")
@click.option(
    "--back-bill-months",
    type=click.IntRange(1, billing.MAX_BACK_BILL_MONTHS),
    metavar="N",
    help="Waive charges on periods that ended more than N months before --on.",
)
@dry_run_option
@format_option
@database_option
def bill_run(
    on: date, through: date | None, back_bill_months: int | None, dry_run: bool, form: str
) -> None:
    """Record a bill for every account with unbilled amounts.

    It prints the new lines, and `kwhbank bills --on DATE` prints them again. Running it twice
    bills nothing twice, and finishes a run that was interrupted.
    """
    limits: dict[str, Any] = {"through": through, "back_bill_months": back_bill_months}
    with billing.bill_run(open_existing(), sender(), on, dry_run=dry_run, **limits) as run:
        show(run.lines(), form, billing.FIELDS, NEW_LINES)
        _sum_up(run, "Would bill" if dry_run else "Billed", "unbilled")


@click.command("pay-run")
@click.option("--on", type=Day(), required=True, help="The date of the payments.")
@click.option(
    "--minimum", type=Usd(), default="0", help="Skip accounts with less than this to pay."
)
@dry_run_option
@format_option
@database_option
def pay_run(on: date, minimum: Decimal, dry_run: bool, form: str) -> None:
    """Confirm all that is payable, and print what to pay.

    `kwhbank remittances --on DATE` prints it again. Running it twice pays nothing twice, and
    finishes a run that was interrupted.
    """
    with paying.pay_run(open_existing(), sender(), on, minimum_usd=minimum, dry_run=dry_run) as run:
        show(run.lines(), form, paying.FIELDS, NEW_PAYMENTS)
        _sum_up(run, "Would pay" if dry_run else "Paid", "payments")


def _filters(account: str | None, dates: dict[str, date | None]) -> Filters:
    return {"account": account} | {name: day.isoformat() for name, day in dates.items() if day}


def _sum_up(run: Run, verb: str, report: str) -> None:
    if run.accounts:
        waived = f", and {usd_text(run.waived_cents)} USD waived" if run.waived_cents else ""
        accounts = f"{run.accounts:,} account{'s' * (run.accounts > 1)}"
        note(f"{verb} {usd_text(run.cents)} USD on {accounts}{waived}.")
    if run.left:
        reasons = "; ".join(f"{count:,} {reason}" for reason, count in run.left.items())
        note(f"Amounts left out: {reasons}. `kwhbank {report}` lists them.")
