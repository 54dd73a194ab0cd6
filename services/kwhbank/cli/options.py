"""Options that commands share, and opening the ledger that they name."""

import getpass
import os
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from kwhbank_domain.messages.validation import FIRST_YEAR, LAST_YEAR

if TYPE_CHECKING:
    from kwhbank.ledger import Ledger

DEFAULT_DATABASE = "kwhbank.db"
_DATABASE = "kwhbank.database"


def _keep_database(ctx: click.Context, _: click.Parameter, value: str | None) -> None:
    if value:
        ctx.meta[_DATABASE] = value


# Taken before or after the command's name.
database_option = click.option(
    "--database",
    metavar="PATH|URL",
    expose_value=False,
    callback=_keep_database,
    help="A SQLite file or a postgresql:// URL. [default: $KWHBANK_DATABASE, or ./kwhbank.db]",
)
format_option = click.option(
    "--format",
    "form",
    type=click.Choice(["table", "json", "csv"], case_sensitive=False),
    default="table",
    help="A table for people (the default), or every field as JSON or CSV.",
)


class Day(click.ParamType[date]):
    name = "date"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> date:
        try:
            day = value if isinstance(value, date) else date.fromisoformat(value.strip())
        except ValueError:
            self.fail(f"{value!r} is not a date written as 2025-01-31", param, ctx)
        if not FIRST_YEAR <= day.year <= LAST_YEAR:
            self.fail(f"{value!r} is not in the years {FIRST_YEAR} to {LAST_YEAR}", param, ctx)
        return day


class Name(click.ParamType[str]):
    """The id of an account, facility or tariff."""

    name = "id"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        text = str(value).strip()
        if not text or any(each < " " or "\ud800" <= each <= "\udfff" for each in text):
            self.fail(f"{value!r} is not an id", param, ctx)
        return text


def _known_at(_: click.Context, __: click.Parameter, value: str | None) -> object:
    from kwhbank.errors import Refused
    from kwhbank.ledger.queries import parse_known_at

    try:
        return None if value is None else parse_known_at(value)
    except Refused as error:
        raise click.BadParameter(str(error)) from None


as_of_option = click.option("--as-of", type=Day(), help="The books through this business date.")
known_at_option = click.option(
    "--known-at",
    metavar="TIME|POSITION",
    callback=_known_at,
    help="The books as the ledger knew them at this time or log position.",
)
today_option = click.option("--today", type=Day(), help="Judge by this date, not by today's.")


def database_location() -> str:
    given = click.get_current_context().meta.get(_DATABASE)
    return str(given or os.environ.get("KWHBANK_DATABASE") or DEFAULT_DATABASE)


def open_ledger(*, create: bool = True) -> "Ledger":
    """Open the ledger until the command ends. Reading one that is not there makes no file."""
    from kwhbank.ledger import Ledger
    from kwhbank.store.sqlite import SQLite

    location = database_location()
    path = Path(location).expanduser()
    if create or "://" in location or path.exists() or not path.parent.is_dir():
        ledger = Ledger.open(location)
    else:
        note(f"There is no ledger at {location} yet: `kwhbank ingest` or `import` starts one.")
        ledger = Ledger(SQLite(None))
    return click.get_current_context().with_resource(ledger)


def open_existing() -> "Ledger":
    """Like `open_ledger`, where a missing ledger must not look like an empty one."""
    from kwhbank import store
    from kwhbank.errors import Unreachable

    if not store.holds_ledger(location := database_location()):
        where = "in that database" if "://" in location else f"at {location}"
        raise Unreachable(f"there is no ledger {where}: check --database or KWHBANK_DATABASE")
    return open_ledger()


def sender() -> str:
    """Who the events that this command writes were sent by."""
    try:
        return f"cli:{getpass.getuser()}"
    except (KeyError, OSError):
        return "cli"


def note(text: str) -> None:
    click.echo(text, err=True)
