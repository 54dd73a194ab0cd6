"""`kwhbank import` and `kwhbank init`: spreadsheets and portal downloads."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from kwhbank.cli.import_stops import StopPrinter
from kwhbank.cli.ingest import files_argument, record_or_preview, total_size
from kwhbank.cli.options import Name, database_option, note
from kwhbank.cli.preview import ledger_for, preview_options
from kwhbank.cli.progress import Report, progress
from kwhbank.importers.choices import ASSUMPTIONS, OPPOSITES, Choices
from kwhbank.importers.profiles import load_profile, profile_text

if TYPE_CHECKING:
    from kwhbank.importers.job import Job


@click.command("import", short_help="Record spreadsheets of any message, and meter files.")
@files_argument
@click.option("--as", metavar="TYPE", help="The message type of the table, such as bank.adjusted.")
@click.option("--sheet", multiple=True, metavar="NAME", help="A sheet to read.  [default: all]")
@click.option(
    "--account",
    type=Name(),
    help="The account of a file that names none, or the one to pick from many.",
)
@click.option("--meter", type=Name(), help="The meter.  [default: the designated meter]")
@click.option("--rate", type=Name(), metavar="ID", help="The id to publish a URDB rate under.")
@click.option("--time-zone", metavar="ZONE", help="Where the meter is, such as America/Denver.")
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
    type=click.Path(exists=True, dir_okay=False),
    help="A TOML schedule that sorts intervals into periods.  [default: the rate's hours]",
)
@click.option(
    "--map",
    multiple=True,
    metavar="COLUMN=MEANING",
    help='What a column holds: "Solar out=received Wh", "Memo=ignore".',
)
@click.option(
    "--assume",
    multiple=True,
    type=click.Choice(list(ASSUMPTIONS)),
    metavar="CHOICE",
    help=f"How to read what can be read two ways: {', '.join(ASSUMPTIONS)}.",
)
@click.option("--encoding", metavar="NAME", help="A code page, such as cp1251.")
@click.option("--replace", is_flag=True, help="Let rows replace recorded ones that say more.")
@click.option(
    "--profile",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A file of these options: it is read if it exists, and keeps those given now.",
)
@click.option("--dry-run", is_flag=True, help="Print the messages as JSON Lines and store nothing.")
@preview_options
@database_option
def import_files(
    files: tuple[str, ...],
    profile: Path | None,
    dry_run: bool,
    preview: bool,
    form: str | None,
    **options: Any,
) -> None:
    """Record tables of any message type, and meter data.

    FILE is CSV, xlsx, ods, Green Button XML, CMEP, a zip of them, or a rate in OpenEI's URDB JSON.
    Importing a file again changes nothing, and a changed row corrects. Bad rows are reported and
    the others are kept. Where a figure would depend on a guess, the import stops and names the
    option that decides.
    """
    from kwhbank.importers.run import messages

    if dry_run and preview:
        raise click.UsageError("choose either --dry-run or --preview")
    remembered = _remembered(profile)
    job = _job(_with_options(remembered, options), dry_run)
    ledger = ledger_for(preview, form, create=not dry_run)
    job.lookup = ledger.messages
    names = {path: "standard input" if path == "-" else path for path in files}
    size_bytes = total_size(files)
    with progress("Importing", size_bytes and 2 * size_bytes) as report:
        _follow(job, report, size_bytes or 0)
        submissions = messages(names, job)
        if dry_run:
            for submission in submissions:
                click.echo(submission.raw)
        else:
            show_result = record_or_preview(ledger, submissions, preview, form)
    if profile and not preview and not job.remarks["stop"]:
        _keep(profile, job.choices, remembered)
    if not dry_run:
        show_result()
    if job.failed:
        note("What is named in each problem above was left out. Settle it and import again.")
        click.get_current_context().exit(1)


def _remembered(profile: Path | None) -> Choices:
    if profile and not profile.parent.is_dir():
        raise click.BadParameter(f"there is no folder {profile.parent}", param_hint="'--profile'")
    try:
        return load_profile(profile) if profile and profile.exists() else Choices()
    except (ValueError, OSError) as error:
        raise click.BadParameter(f"{profile}: {error}", param_hint="'--profile'") from None


def _keep(profile: Path, choices: Choices, remembered: Choices) -> None:
    if not profile.exists() or profile_text(choices) != profile_text(remembered):
        profile.write_text(profile_text(choices), encoding="utf-8")
        note(f"note: {profile} now keeps these options")


def _with_options(choices: Choices, options: dict[str, Any]) -> Choices:
    for pair in OPPOSITES:
        if set(pair) <= set(options["assume"]):
            raise click.BadParameter(f"choose either {' or '.join(pair)}", param_hint="'--assume'")
    for name, given in options.items():
        if click.get_current_context().get_parameter_source(name) is ParameterSource.DEFAULT:
            continue
        option = name.replace("_", "-")
        values = given if isinstance(given, tuple) else [given]
        try:
            for value in values:
                choices = choices.with_option(option, str(value))
        except ValueError as error:
            raise click.BadParameter(str(error), param_hint=f"'--{option}'") from None
    return choices


def _job(choices: Choices, dry_run: bool) -> "Job":
    from kwhbank.importers.job import Job

    try:
        return Job(
            choices,
            dry_run=dry_run,
            on_remark=lambda kind, remark: note(f"{kind}: {remark}"),
            on_stop=StopPrinter(note),
        )
    except (ValueError, OSError) as error:
        cause = f"{choices.time_of_use}: {error}"
        raise click.BadParameter(cause, param_hint="'--time-of-use'") from None


def _follow(job: "Job", report: Report, size_bytes: int) -> None:
    """Half of the work is reading the files, and half is adding up each account."""
    read_bytes = 0

    def on_read(more_bytes: int) -> None:
        nonlocal read_bytes
        read_bytes += more_bytes
        report(min(read_bytes, size_bytes))

    job.on_read = on_read
    job.on_subject = lambda share: report(int((1 + share) * size_bytes))


@click.command(short_help="Write a workbook to fill in and import.")
@click.argument("file", default="kwhbank.xlsx", type=click.Path(dir_okay=False, path_type=Path))
@database_option
def init(file: Path) -> None:
    """Write a starter workbook, with a sheet for each message type.

    FILE is kwhbank.xlsx unless you name another. One that exists is never overwritten.
    """
    from kwhbank.importers.starter import write_starter

    if file.suffix.lower() != ".xlsx":
        raise click.BadParameter("it must end in .xlsx", param_hint="FILE")
    if file.exists():
        raise click.ClickException(f"{file} exists already; name another file")
    with file.open("xb") as stream:
        write_starter(stream)
    click.echo(f"Wrote {file}. Fill in the sheets that you need, then: kwhbank import {file}")
