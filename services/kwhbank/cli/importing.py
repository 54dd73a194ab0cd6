"""`kwhbank import`: spreadsheets and portal downloads."""

import codecs
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from kwhbank.cli.ingest import files_argument, record, sum_up, total_size
from kwhbank.cli.options import Name, database_option, note, open_ledger
from kwhbank.cli.progress import progress

if TYPE_CHECKING:
    from kwhbank.importers.periods.time_of_use import Schedule

_ASSUMPTIONS = (
    ("month-first", "day-first"),
    ("decimal-point", "decimal-comma"),
    ("exclusive-ends", "inclusive-ends"),
)


def _zone(_: click.Context, __: click.Parameter, name: str | None) -> tzinfo | None:
    from zoneinfo import ZoneInfo

    try:
        return None if name is None else ZoneInfo(name.strip())
    except (KeyError, ValueError, OSError):
        raise click.BadParameter(f"{name!r} is not a zone such as America/Denver") from None


def _renames(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    renames = {}
    for pair in pairs:
        column, _equals, meaning = (part.strip() for part in pair.rpartition("="))
        if not column or not meaning:
            raise click.BadParameter(f'{pair!r} is not written like "Solar out=received"')
        renames[column] = meaning
    return renames


def _assumed(_: click.Context, __: click.Parameter, choices: tuple[str, ...]) -> frozenset[str]:
    for pair in _ASSUMPTIONS:
        if set(pair) <= set(choices):
            raise click.BadParameter(f"choose either {' or '.join(pair)}")
    return frozenset(choices)


def _encoding(_: click.Context, __: click.Parameter, name: str | None) -> str | None:
    try:
        b"a".decode(name or "utf-8", "replace")
    except (LookupError, ValueError):
        raise click.BadParameter(f"{name!r} is not an encoding such as cp1252") from None
    return name and codecs.lookup(name).name


def _schedule(_: click.Context, __: click.Parameter, path: Path | None) -> "Schedule | None":
    from kwhbank.importers.periods.time_of_use import load_schedule

    try:
        return None if path is None else load_schedule(path)
    except (ValueError, OSError) as error:
        raise click.BadParameter(f"{path}: {error}") from None


@click.command("import", short_help="Record meter reads and accounts from CSV, xlsx or XML.")
@files_argument
@click.option("--account", type=Name(), help="The account, or the one to pick from a file.")
@click.option("--meter", type=Name(), help="The meter.  [default: the designated meter]")
@click.option(
    "--time-zone",
    "zone",
    metavar="ZONE",
    callback=_zone,
    help="Where the meter is: America/Denver.",
)
@click.option(
    "--cycle-day",
    type=click.IntRange(1, 31),
    default=1,
    metavar="N",
    help="The day of the month on which periods of interval data start.  [default: 1]",
)
@click.option("--partial", is_flag=True, help="Keep periods that the intervals do not fill.")
@click.option(
    "--time-of-use",
    "schedule",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    callback=_schedule,
    help="A TOML schedule that sorts intervals into time-of-use periods.",
)
@click.option(
    "--map",
    "renames",
    multiple=True,
    metavar="COLUMN=MEANING",
    callback=_renames,
    help='What a column holds: "Solar out=received Wh", "Memo=ignore".',
)
@click.option(
    "--assume",
    "assumed",
    multiple=True,
    type=click.Choice([choice for pair in _ASSUMPTIONS for choice in pair]),
    metavar="CHOICE",
    callback=_assumed,
    help=f"How to read what can be read two ways: {'; '.join(map(' or '.join, _ASSUMPTIONS))}.",
)
@click.option("--encoding", metavar="NAME", callback=_encoding, help="A code page, such as cp1251.")
@click.option("--dry-run", is_flag=True, help="Print the messages as JSON Lines and store nothing.")
@database_option
def import_files(files: tuple[str, ...], **options: Any) -> None:
    """Record meter reads and accounts from CSV, xlsx, Green Button XML or zip files.

    Importing a file again changes nothing, and a corrected file restates. Bad rows are reported
    and the others are kept.
    """
    from kwhbank.importers.job import Job
    from kwhbank.importers.run import messages

    job = Job(**options, tell=lambda kind, remark: note(f"{kind}: {remark}"))
    ledger = open_ledger(create=not job.dry_run)
    size_bytes, read_bytes = total_size(files), 0
    # Half of the work is reading the files, and half is adding up each account.
    with progress("Importing", size_bytes and 2 * size_bytes) as report:

        def on_read(more_bytes: int) -> None:
            nonlocal read_bytes
            read_bytes += more_bytes
            report(min(read_bytes, size_bytes or 0))

        job.on_read = on_read
        job.on_account = lambda share: report(int((1 + share) * (size_bytes or 0)))
        submissions = messages(files, job, ledger.messages)
        if job.dry_run:
            for submission in submissions:
                click.echo(submission.raw)
        else:
            tally = record(ledger, submissions)
    if not job.dry_run:
        sum_up(tally)
    if job.failed:
        note("What is named in each problem above was left out. Correct it and import again.")
        click.get_current_context().exit(1)
