"""`kwhbank close`."""

from datetime import date

import click

from kwhbank import followers
from kwhbank.cli.options import Day, database_option, format_option, note, open_ledger, sender
from kwhbank.cli.output import Layout, show
from kwhbank.ledger import ingestion, year_end

LAYOUT = Layout(
    {"account": "Account", "tariff": "Tariff", "settled_through": "Last read", "status": "Status"},
    lambda item: [item["detail"] or ""],
    empty="No account is left waiting.",
)


@click.command()
@click.argument("cutoff", type=Day())
@click.option("--dry-run", is_flag=True, help="List the accounts, and request nothing.")
@format_option
@database_option
def close(cutoff: date, dry_run: bool, form: str) -> None:
    """Request the true-ups for a cutoff, such as 2026-01-01.

    An account is trued up now if the read that closes its year is in. The others are listed: run
    this again when their reads arrive. A read that reaches the cutoff closes the year by itself.
    """
    ledger = open_ledger(create=False)
    followers.catch_up(ledger)
    if not dry_run:
        with ledger.database.session() as session:
            position = ledger.log.head(session)
        ready = (each for each in year_end.waiting(ledger, cutoff) if each["status"] == "ready")
        requests = (year_end.request(each["account"], cutoff, position) for each in ready)
        tally = ingestion.ingest(ledger, requests, sender())
        note(f"True-ups requested for {cutoff}: {tally['recorded'] + tally['held']}")
    show(year_end.waiting(ledger, cutoff), form, year_end.FIELDS, LAYOUT)
