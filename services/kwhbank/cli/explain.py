"""`kwhbank explain`."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from typing import TYPE_CHECKING

import click
import msgspec

from kwhbank.cli.audit import EXPORT_FILE, reading, title_of
from kwhbank.cli.options import (
    Day,
    Name,
    as_of_option,
    database_option,
    known_at_option,
    note,
    open_ledger,
)
from kwhbank.cli.output import write_lines
from kwhbank.ledger.queries import KnownAt, When

if TYPE_CHECKING:
    from kwhbank.explain.evidence import Evidence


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
@click.option(
    "--export",
    "export_file",
    type=EXPORT_FILE,
    help="Verify this export and explain from it, with no database.",
)
@database_option
def explain(
    account: str,
    which: str | None,
    as_of: date | None,
    known_at: KnownAt | None,
    form: str,
    export_file: str | None,
) -> None:
    """A period's or a payment's arithmetic, step by step.

    Explains the period that holds DATE, with the messages, rates, prices and clause behind each
    figure, and what restated it. A payment's id can also be given alone, without ACCOUNT.
    """
    from kwhbank.explain import account_of
    from kwhbank.explain.payment import explain_one
    from kwhbank.explain.period import explain_period
    from kwhbank.explain.text import lines

    when = When(as_of, known_at)
    if which is None:
        account, which = account_of(account) or "", account
        if not account:
            raise click.UsageError("give a date after the account, as 2025-01-31, or a payment id")
    if account_of(which):
        with _evidence(export_file, account, when) as evidence:
            explanation = explain_one(evidence, which)
    else:
        try:
            day = Day().convert(which, None, None)
        except click.BadParameter as error:
            raise click.UsageError(f"{error.message}, nor a payment id") from None
        with _evidence(export_file, account, when) as evidence:
            explanation = explain_period(evidence, day)
    if form == "json":
        write_lines([json.dumps(msgspec.to_builtins(explanation), indent=2)])
    else:
        write_lines(lines(explanation))


@contextmanager
def _evidence(export_file: str | None, account: str, when: When) -> Iterator["Evidence"]:
    if export_file is None:
        from kwhbank.explain.evidence import Evidence

        ledger, subject = open_ledger(create=False), f"account/{account}"
        with ledger.database.session() as session:
            if account.endswith(".jsonl") and not ledger.log.streams(session, [subject])[subject]:
                raise click.UsageError(f"to read an export, give an ACCOUNT and --export {account}")
            yield Evidence(ledger.log, session, account, when)
        return
    from kwhbank.audit.explaining import evidence_in

    name = title_of(export_file)
    with reading(export_file) as file, evidence_in(file, name, account, when) as (found, limits):
        yield found
    for limit in limits:
        note(f"Not checked or not shown: {limit}.")
