"""`kwhbank rebuild`."""

import click

from kwhbank.cli.options import database_option, open_ledger
from kwhbank.cli.progress import progress
from kwhbank.ledger import rebuilding
from kwhbank.store.schema import PROJECTIONS, counter


@click.command()
@database_option
def rebuild() -> None:
    """Make the reports and snapshots again from the log.

    No event changes. Reports are incomplete until it ends; if it is interrupted, run it again.
    """
    ledger = open_ledger(create=False)
    with ledger.database.session() as session:
        head = ledger.log.head(session)
    with progress("Rebuilding snapshots", None):
        rebuilding.rebuild_snapshots(ledger)
    with progress("Rebuilding reports", head) as report:

        def step() -> None:
            with ledger.database.session() as session:
                report(counter(session, PROJECTIONS))

        rebuilding.rebuild_projections(ledger, step)
    click.echo(f"Rebuilt from {head:,} events.")
