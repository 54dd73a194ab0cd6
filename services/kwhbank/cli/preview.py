"""`--preview`, which every command that changes the books shares."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, TypeVar

import click

from kwhbank.cli.options import database_location, note, open_ledger
from kwhbank.cli.output import Layout, show, table_lines, write_lines
from kwhbank.contracts.cloud_events import printable
from kwhbank.contracts.plain_text import wrapped
from kwhbank_domain.units import kwh_text, usd_text
from kwhbank_projections.changes import Change
from kwhbank_projections.fields import Item, item_of, public_fields

if TYPE_CHECKING:
    from kwhbank.ledger import Ledger
    from kwhbank.ledger.preview import Caution, Preview, Total

Command = TypeVar("Command", bound=Callable[..., Any])
CAUTIONS_SHOWN = 100  # of each state
FIELDS = [field.name for field in public_fields(Change)]
LAYOUT = Layout(
    {
        "item": "Item",
        "before_kwh": "Before\nkWh",
        "after_kwh": "After\nkWh",
        "before_usd": "Before\nUSD",
        "after_usd": "After\nUSD",
    },
    remarks=lambda item: _remarks(item),
    group="account",
    empty="No statement or payment changes.",
)
_WOULD_BE = {
    "rejected": "Would be rejected",
    "held": "Would be held",
    "warning": "Would have a warning",
    "superseded": "Would be superseded",
    "duplicate": "Would be duplicates, though they differ",
}


def preview_options(command: Command) -> Command:
    """Gives the command `preview`, and `form`: a format, or None if none was asked for."""
    form = click.option(
        "--format",
        "form",
        type=click.Choice(["table", "json", "csv"], case_sensitive=False),
        help="For --preview: a table (the default), or every field as JSON or CSV.",
    )
    flag = click.option(
        "--preview", is_flag=True, help="List what would change, in dollars, and store nothing."
    )
    return flag(form(command))


def ledger_for(preview: bool, form: str | None, *, create: bool = True) -> "Ledger":
    """The ledger that a command works on. A preview of one that is not there does not make it."""
    from kwhbank import store
    from kwhbank.ledger import Ledger

    if form and not preview:
        raise click.UsageError("--format goes with --preview")
    if not preview or store.holds_ledger(database_location()):
        return open_ledger(create=create)
    note("There is no ledger there yet, so this is a preview of a new one.")
    context = click.get_current_context()
    folder = context.with_resource(TemporaryDirectory(prefix="kwhbank-"))
    return context.with_resource(Ledger.open(str(Path(folder, "empty.db"))))


def show_preview(found: "Preview", form: str | None) -> None:
    """With JSON or CSV, all but the changes goes to standard error. A rejection exits with 1."""
    if form in (None, "table"):
        write_lines([*change_lines(found.changes), *_message_lines(found)])
    else:
        show(map(item_of, found.changes), form or "", FIELDS, LAYOUT)
        note("\n".join(_message_lines(found)).lstrip())
    if found.tally["rejected"]:
        click.get_current_context().exit(1)


def change_lines(changes: Sequence[Change]) -> Iterator[str]:
    """The table, and then the totals."""
    from kwhbank.ledger.preview import totals

    yield from table_lines(map(item_of, changes), LAYOUT)
    if changes:
        yield ""
        yield from _total("statement", "due", totals(changes, "statement"))
        yield from _total("payment", "owed", totals(changes, "payment"))


def caution_lines(title: str, cautions: Sequence["Caution"]) -> Iterator[str]:
    if not cautions:
        return
    yield from ("", f"{title} ({len(cautions):,}):")
    for each in cautions[:CAUTIONS_SHOWN]:
        which = each.place or f"{each.id} from {each.source}"
        where = f", on {each.subject}" if each.subject else ""
        yield printable(f"  {which}{where} ({each.code})")
        yield from wrapped(each.detail, "    ")
    if len(cautions) > CAUTIONS_SHOWN:
        yield f"  and {len(cautions) - CAUTIONS_SHOWN:,} more"


def _remarks(item: Item) -> Iterable[str]:
    said = ["withdrawn"] if item["action"] == "withdrawn" else []
    for name, unit in (("bank", "kWh"), ("credit", "USD")):
        before, after = (item[f"{name}_{when}_{unit.lower()}"] for when in ("before", "after"))
        if before != after and item["action"] == "restated":
            said.append(f"closing {name} {before or '?'} -> {after or '?'} {unit}")
    return ["; ".join(said)] if said else []


def _total(kind: str, amount: str, total: "Total") -> Iterator[str]:
    if not total.items:
        return
    cents = total.after_cents - total.before_cents
    yield f"Total of {total.items:,} {kind}{'s' * (total.items != 1)}:"
    yield f"  {kwh_text(total.before_wh)} -> {kwh_text(total.after_wh)} kWh"
    usd = f"{usd_text(total.before_cents)} -> {usd_text(total.after_cents)} USD {amount}"
    yield f"  {usd} ({'+' * (cents > 0)}{usd_text(cents)})"
    if total.unknown:
        yield f"  Amounts that await a rate or a price (?) are left out, in {total.unknown:,}."


def _message_lines(found: "Preview") -> Iterator[str]:
    for state, title in _WOULD_BE.items():
        yield from caution_lines(title, [each for each in found.cautions if each.state == state])
    yield from caution_lines("Would be cleared", found.cleared)
    counts = ", ".join(f"{count} {outcome}" for outcome, count in found.tally.items())
    yield ""
    yield "Preview: nothing was stored." + (f" It would be {counts}." if counts else "")
