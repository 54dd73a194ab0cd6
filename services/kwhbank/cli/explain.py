"""`kwhbank explain`."""

import json
from datetime import date

import click
import msgspec

from kwhbank.cli.options import (
    Day,
    Name,
    as_of_option,
    database_option,
    known_at_option,
    open_ledger,
)
from kwhbank.cli.output import write_lines
from kwhbank.ledger.queries import KnownAt, When


@click.command()
@click.argument("account", type=Name())
@click.argument("which", metavar="DATE|PAYMENT_ID", required=False, type=Name())
@as_of_option
@known_at_option
@click.option(
    "--format",
    "form",
    type=click.Choice(["text", "json"], case_sensitive=False),
    default="text",
    help="Plain words (the default), or the same steps as JSON.",
)
@database_option
def explain(
    account: str, which: str | None, as_of: date | None, known_at: KnownAt | None, form: str
) -> None:
    """A period's or a payment's arithmetic, step by step.

    Explains the period that holds DATE, with the messages, rates, prices and clause behind each
    figure, and what restated it. A payment's id can also be given alone, without ACCOUNT.
    """
    from kwhbank.explain import account_of, explain, explain_payment
    from kwhbank.explain.text import lines

    when = When(as_of, known_at)
    if which is None:
        account, which = account_of(account) or "", account
        if not account:
            raise click.UsageError("give a date after the account, as 2025-01-31, or a payment id")
    if account_of(which):
        explanation = explain_payment(open_ledger(create=False), account, which, when)
    else:
        try:
            day = Day().convert(which, None, None)
        except click.BadParameter as error:
            raise click.UsageError(f"{error.message}, nor a payment id") from None
        explanation = explain(open_ledger(create=False), account, day, when)
    if form == "json":
        write_lines([json.dumps(msgspec.to_builtins(explanation), indent=2)])
    else:
        write_lines(lines(explanation))
