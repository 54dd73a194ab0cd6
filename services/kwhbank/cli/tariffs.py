"""`kwhbank tariffs`: list them, show one, add one."""

from collections.abc import Iterator
from datetime import UTC, date, datetime
from difflib import get_close_matches
from pathlib import Path
from textwrap import wrap

import click

from kwhbank.cli.options import Day, Name, database_option, format_option, open_ledger, sender
from kwhbank.cli.output import Layout, show, write_lines
from kwhbank.cli.preview import ledger_for, preview_options, show_preview
from kwhbank.contracts import tariff_files
from kwhbank.contracts.cloud_events import Received
from kwhbank.errors import Refused
from kwhbank.explain.plain_tariff import paragraphs
from kwhbank.ledger import catalogue, ingestion
from kwhbank.ledger.preview import Preview
from kwhbank.ledger.preview import preview as preview_of
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.rules import Tariff
from kwhbank_projections.fields import Item

WIDTH = 80


def _remarks(item: Item) -> Iterator[str]:
    yield f"{item['name']}: {item['regulation']}"
    if item["newer_ships"]:
        yield (
            f"A newer file ships. To take it: `kwhbank tariffs add {item['id']}` with --from DATE "
            "or --restate."
        )


_COLUMNS = {"cutoff": "Cutoff", "price_series": "Price", "price_by": "Price by"}
LAYOUT = Layout({"id": "Tariff", "version": "Version", "start": "From", **_COLUMNS}, _remarks)
AVAILABLE = Layout({"id": "Tariff", "version": "In the ledger", **_COLUMNS}, _remarks)


@click.group(invoke_without_command=True)
@click.option("--available", is_flag=True, help="List the tariffs that ship, to add by their id.")
@format_option
@database_option
@click.pass_context
def tariffs(ctx: click.Context, available: bool, form: str) -> None:
    """List the ledger's tariffs, or show or add one."""
    if ctx.invoked_subcommand is None:
        reference = open_ledger(create=False).reference()
        items = catalogue.available(reference) if available else catalogue.versions(reference)
        show(items, form, catalogue.FIELDS, AVAILABLE if available else LAYOUT)


@tariffs.command("show")
@click.argument("name", type=Name())
@click.option("--plain", is_flag=True, help="Say in sentences what the tariff does.")
@database_option
def show_file(name: str, plain: bool) -> None:
    """Print the file of a tariff that ships, to check or to copy.

    With --plain, NAME may also be a tariff that the ledger has, or a file of your own.
    """
    if plain:
        write_lines(_in_sentences(name))
    elif name in (files := tariff_files.shipped_files()):
        click.echo(files[name].decode(), nl=False)
    else:
        raise Refused(
            f"{name} is not one of the tariffs that ship ({', '.join(files)}); "
            f"for one that the ledger has, use --plain or `kwhbank tariffs --format json`"
        )


@tariffs.command()
@click.argument("file", metavar="FILE|ID")
@click.option("--from", "start", type=Day(), help="The day on which this version takes effect.")
@click.option(
    "--restate", is_flag=True, help="Replace the tariff's first version, and settle its past again."
)
@preview_options
@database_option
def add(file: str, start: date | None, restate: bool, preview: bool, form: str | None) -> None:
    """Record a tariff file in the ledger: your own, or by its id one that ships.

    To change a tariff that the ledger has, say from when, or that its past is to be restated.
    """
    tariff, place = _read(file), Path(file).name
    tariff_files.refuse_invalid(tariff, place)
    ledger = ledger_for(preview, form)
    reference = ledger.reference()
    since = start or _first_start(reference, tariff.id)
    if _has_already(reference, tariff, since):
        click.echo(f"The ledger has this version of {tariff.id} already.", err=preview)
        if preview:
            show_preview(Preview(), form)
        return
    tariff_files.refuse_conflicts(tariff, place)
    if tariff.id in reference.tariffs and start is None and not restate:
        raise Refused(
            f"the ledger has a different {tariff.id}: give --from DATE for a new version, or "
            "--restate to settle its accounts' past again"
        )
    message = tariff_files.published(tariff, since, datetime.now(UTC), place)
    if preview:
        show_preview(preview_of(ledger, [Received(message)]), form)
        return
    ingestion.ingest(ledger, [Received(message)], sender())
    click.echo(f"Recorded {tariff.id}, version {message.id}.")


def _first_start(reference: Reference, name: str) -> date:
    """A version replaces only one with the same start."""
    versions = reference.tariffs.get(name, [])
    return min([each.start for each in versions], default=tariff_files.ALWAYS)


def _has_already(reference: Reference, tariff: Tariff, since: date) -> bool:
    return tariff.id in reference.tariffs and reference.tariff(tariff.id, since).tariff == tariff


def _read(name: str) -> Tariff:
    """The tariff in a file or, if there is no such file, the one that ships under this id."""
    path, shipped = Path(name), tariff_files.shipped()
    if path.exists() and not path.is_dir():
        with path.open("rb") as stream:
            return tariff_files.parse(stream.read(tariff_files.MAX_BYTES + 1), path.name)
    if name in shipped:
        return shipped[name]
    starting = [each for each in shipped if each.startswith(name.lower())]
    like = starting or get_close_matches(name.lower(), shipped, n=1)
    hint = f"Did you mean {' or '.join(like)}?" if like else "See `kwhbank tariffs --available`."
    raise click.UsageError(f"{name!r} is neither a file nor a tariff that ships. {hint}")


def _in_sentences(name: str) -> Iterator[str]:
    """The ledger's own versions come first, since they are what its accounts are settled by."""
    recorded = (
        [] if Path(name).is_file() else open_ledger(create=False).reference().tariffs.get(name)
    )
    for version in reversed(recorded or []):
        since = "" if version.start == tariff_files.ALWAYS else f", from {version.start}"
        yield from _described(version.tariff, f"The ledger's version {version.version}{since}.")
    if not recorded:
        tariff = _read(name)
        tariff_files.refuse_invalid(tariff, name)
        tariff_files.refuse_conflicts(tariff, name)
        yield from _described(tariff, f"As its file has it. To use it: kwhbank tariffs add {name}")


def _described(tariff: Tariff, origin: str) -> Iterator[str]:
    yield from (f"{tariff.id}: {tariff.name}", tariff.regulation, origin, "")
    for heading, text, clause in paragraphs(tariff):
        yield f"{heading} ({clause})"
        yield from wrap(text, WIDTH, initial_indent="  ", subsequent_indent="  ")
        yield ""
