"""`kwhbank tokens`: create, list and revoke the bearer tokens of the HTTP API and the console."""

from collections.abc import Iterator
from datetime import date

import click

from kwhbank.cli.options import Day, Name, database_option, format_option, note, open_ledger
from kwhbank.cli.output import Layout, show
from kwhbank.ledger import tokens as keeping
from kwhbank_projections.fields import Item


def _remarks(item: Item) -> Iterator[str]:
    if item["sources"]:
        yield f"only under the sources: {item['sources']}"
    if item["types"]:
        yield f"only the types: {item['types']}"
    if item["expires_on"]:
        yield f"last day {item['expires_on']}"
    if item["sender"] != f"token:{item['name']}":
        yield f"recorded as {item['sender']}"
    if item["revoked_at"]:
        yield f"revoked at {item['revoked_at']}"


LAYOUT = Layout(
    {"name": "Token", "roles": "Roles", "status": "Status", "created_at": "Created"},
    _remarks,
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
@click.option(
    "--source",
    "sources",
    type=Name(),
    metavar="SOURCE",
    multiple=True,
    help="It may send only under this source. Give it again for more.",
)
@click.option(
    "--type",
    "types",
    type=Name(),
    metavar="TYPE",
    multiple=True,
    help="It may send only messages of this type. Give it again for more.",
)
@click.option("--expires", type=Day(), help="The last day on which it works, in UTC.")
@database_option
def create(
    name: str,
    roles: tuple[str, ...],
    sources: tuple[str, ...],
    types: tuple[str, ...],
    expires: date | None,
) -> None:
    """Print a new token. It cannot be shown again.

    A publisher posts messages. Billing reads the reports. An auditor reads the reports, history
    and explanations. A clerk reads the reports, posts messages and uses the console's forms. An
    admin has every role.
    """
    ledger = open_ledger()
    click.echo(
        keeping.create(ledger, name, roles, sources=sources, types=types, expires_on=expires)
    )
    if expires and expires.isoformat() < keeping.today():
        note(f"{expires} has passed, so this token does not work.")
    if types and not sources:
        note("It may use any source that no other token was given. --source limits that too.")


@tokens.command("list")
@format_option
@database_option
def list_tokens(form: str) -> None:
    """Each token's name, roles, status and limits."""
    items = keeping.listing(open_ledger(create=False))
    if form != "json":
        for item in items:
            item["roles"], item["types"] = " ".join(item["roles"]), " ".join(item["types"])
            item["sources"] = ", ".join(item["sources"])  # a source may hold a space
    show(items, form, keeping.FIELDS, LAYOUT)


@tokens.command()
@click.argument("name", type=Name())
@database_option
def revoke(name: str) -> None:
    """Stop a token from working, at once."""
    keeping.revoke(open_ledger(create=False), name)
    note(f"Revoked {name}.")
