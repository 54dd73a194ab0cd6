"""`kwhbank rebuild`."""

import click

from kwhbank.cli.options import database_option, open_ledger
from kwhbank.cli.progress import progress
from kwhbank.ledger import rebuilding


@click.command()
@database_option
def rebuild() -> None:
    """Make the reports and snapshots again from the log.

    No event changes, and the service may keep running. The old reports are served until the
    new ones are whole. If it is interrupted, run it again to go on.
    """
    try:
        ledger = open_ledger(create=False)
        with ledger.database.session() as session:
            head = ledger.log.head(session)
        with progress("Rebuilding", head) as report:
            rebuilding.rebuild(ledger, report)
    except KeyboardInterrupt:
        raise click.ClickException(
            "interrupted. The reports are whole; run `kwhbank rebuild` again to finish"
        ) from None
    click.echo(f"Rebuilt from {head:,} events.")
