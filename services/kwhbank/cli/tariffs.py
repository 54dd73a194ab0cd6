"""`kwhbank tariffs`: list them, show one, add one."""

from datetime import UTC, date, datetime
from pathlib import Path

import click

from kwhbank.cli.options import Day, Name, database_option, format_option, open_ledger, sender
from kwhbank.cli.output import Layout, show
from kwhbank.contracts import tariff_files
from kwhbank.contracts.cloud_events import Received
from kwhbank.errors import Refused
from kwhbank.ledger import catalogue, ingestion

LAYOUT = Layout(
    {
        "id": "Tariff",
        "version": "Version",
        "start": "From",
        "cutoff": "Cutoff",
        "price_series": "Price",
    },
    lambda item: [f"{item['name']}: {item['regulation']}"],
)


@click.group(invoke_without_command=True)
@format_option
@database_option
@click.pass_context
def tariffs(ctx: click.Context, form: str) -> None:
    """List the tariffs, or show or add one."""
    if ctx.invoked_subcommand is None:
        versions = catalogue.versions(open_ledger(create=False).reference())
        show(versions, form, catalogue.FIELDS, LAYOUT)


@tariffs.command("show")
@click.argument("name", type=Name())
def show_file(name: str) -> None:
    """Print a built-in tariff's file, to check or to copy."""
    files = tariff_files.built_in_files()
    if name not in files:
        raise Refused(
            f"{name} is not one of the built-in tariffs ({', '.join(files)}); "
            "`kwhbank tariffs --format json` has the rules of those in the ledger"
        )
    click.echo(files[name].decode(), nl=False)


@tariffs.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--from", "start", type=Day(), help="The day on which this version takes effect.")
@click.option("--restate", is_flag=True, help="Replace the tariff's first version, past and all.")
@database_option
def add(file: Path, start: date | None, restate: bool) -> None:
    """Record a tariff file in the ledger.

    To change a tariff that the ledger has, say from when, or that its past is to be restated.
    """
    with file.open("rb") as stream:
        tariff = tariff_files.parse(stream.read(tariff_files.MAX_BYTES + 1), file.name)
    since = start or tariff_files.ALWAYS
    message = tariff_files.published(tariff, since, datetime.now(UTC), file.name)
    ledger = open_ledger()
    reference = ledger.reference()
    if tariff.id in reference.tariffs:
        if reference.tariff(tariff.id, since).tariff == tariff:
            click.echo(f"The ledger has this version of {tariff.id} already.")
            return
        if start is None and not restate:
            raise Refused(
                f"the ledger has a different {tariff.id}: give --from DATE for a new version, or "
                "--restate to settle its accounts' past again"
            )
    ingestion.ingest(ledger, [Received(message)], sender())
    click.echo(f"Recorded {tariff.id}, version {message.id}.")
