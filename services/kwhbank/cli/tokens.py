"""`kwhbank tokens`: create, list and revoke the bearer tokens of the HTTP API and the console."""

import click

from kwhbank.cli.options import Name, database_option, format_option, note, open_ledger
from kwhbank.cli.output import Layout, show
from kwhbank.store import tokens as keeping

LAYOUT = Layout(
    {"name": "Token", "roles": "Roles", "status": "Status", "created_at": "Created"},
    lambda item: [f"revoked at {item['revoked_at']}"] if item["revoked_at"] else [],
    empty="There are no tokens: `kwhbank tokens create` makes one.",
)


@click.group()
@database_option
def tokens() -> None:
    """Create, list and revoke tokens for the API and console."""


@tokens.command()
@click.argument("name", type=Name())
@click.option(
    "--role",
    "roles",
    type=click.Choice(keeping.ROLES, case_sensitive=False),
    multiple=True,
    required=True,
    help="Give it again for more roles.",
)
@database_option
def create(name: str, roles: tuple[str, ...]) -> None:
    """Print a new token. It cannot be shown again.

    A publisher posts messages. Billing reads the reports. An auditor reads the reports, history
    and explanations. An admin has every role.
    """
    click.echo(keeping.create(open_ledger(), name, roles))


@tokens.command("list")
@format_option
@database_option
def list_tokens(form: str) -> None:
    """Each token's name, roles and status."""
    items = keeping.listing(open_ledger(create=False))
    if form != "json":
        items = [item | {"roles": " ".join(item["roles"])} for item in items]
    show(items, form, keeping.FIELDS, LAYOUT)


@tokens.command()
@click.argument("name", type=Name())
@database_option
def revoke(name: str) -> None:
    """Stop a token from working, at once."""
    keeping.revoke(open_ledger(create=False), name)
    note(f"Revoked {name}.")
