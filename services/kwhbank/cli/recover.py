"""`kwhbank recover`."""

import click

from kwhbank.cli.options import database_option, open_existing, sender
from kwhbank.errors import Refused


@click.command()
@click.option(
    "--keep-token",
    "kept",
    metavar="NAME",
    multiple=True,
    help="A token that you know was not revoked since the backup. May be given several times.",
)
@database_option
def recover(kept: tuple[str, ...]) -> None:
    """Make a ledger safe to use after an older backup was restored.

    Run it before the service starts. It revokes every token, since the backup cannot know which
    were revoked later. From then on, a bill that names a lost position or revision gets a warning,
    and the publisher takes back from billing the statements and payments that were lost.
    """
    from kwhbank import followers
    from kwhbank.ledger import recovery, tokens

    ledger = open_existing()
    active = [each["name"] for each in tokens.listing(ledger) if each["status"] == "active"]
    if unknown := [name for name in kept if name not in active]:
        raise Refused(f"there is no active token named {unknown[0]}, so nothing was changed")
    for name in active:
        if name in kept:
            click.echo(f"Kept the token {name}.")
        else:
            tokens.revoke(ledger, name)
            click.echo(f"Revoked the token {name}: `kwhbank tokens create` makes a new one.")
    detail = recovery.note_restore(ledger, sender())
    followers.catch_up(ledger)
    click.echo(f"Recorded a warning: {detail}.")
    click.echo("Start the service now. `kwhbank exceptions` lists what is left to do.")
