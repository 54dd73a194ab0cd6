"""`kwhbank ingest`, and the recording and summary that other commands share with it."""

import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from functools import partial
from io import BufferedIOBase
from pathlib import Path
from typing import cast

import click

from kwhbank import text
from kwhbank.cli.options import database_option, note, sender
from kwhbank.cli.preview import ledger_for, preview_options, show_preview
from kwhbank.cli.progress import Report, progress
from kwhbank.contracts.cloud_events import MAX_BYTES, Submission, decode
from kwhbank.ledger import Ledger, ingestion
from kwhbank.ledger.preview import preview as preview_of
from kwhbank.ledger.results import Result

REJECTIONS_SHOWN = 100  # and as many remarks on recorded messages, and on duplicates
files_argument = click.argument(
    "files",
    nargs=-1,
    required=True,
    metavar="FILE...",
    type=click.Path(exists=True, dir_okay=False, allow_dash=True),
)


@click.command()
@files_argument
@preview_options
@database_option
def ingest(files: tuple[str, ...], preview: bool, form: str | None) -> None:
    """Record messages from JSON Lines files.

    FILE may be - for standard input. A bad line is rejected with its cause, and the rest are
    kept. Running it again is safe, and finishes a job that was interrupted.
    """
    ledger = ledger_for(preview, form)
    with progress("Previewing" if preview else "Recording", total_size(files)) as report:
        submissions = (decode(line, place) for place, line in lines_of(files, report))
        show_result = record_or_preview(ledger, submissions, preview, form)
    show_result()


def record_or_preview(
    ledger: Ledger, submissions: Iterable[Submission], preview: bool, form: str | None
) -> Callable[[], None]:
    """Returns a function that prints the result, to call once any progress bar is gone."""
    if preview:
        return partial(show_preview, preview_of(ledger, submissions), form)
    return partial(sum_up, record(ledger, submissions))


def total_size(files: Sequence[str]) -> int | None:
    paths = [Path(each) for each in files]
    return sum(each.stat().st_size for each in paths) if all(map(Path.is_file, paths)) else None


def lines_of(files: Sequence[str], report: Report) -> Iterator[tuple[str, bytes]]:
    """Each line that is not blank, after its place."""
    done = 0
    for name in files:
        title = "standard input" if name == "-" else Path(name).name
        with nullcontext(sys.stdin.buffer) if name == "-" else Path(name).open("rb") as stream:
            for number, line in text.lines(cast(BufferedIOBase, stream), MAX_BYTES):
                yield f"{title}, line {number}", line
                done += len(line) + 1
                if number % 500 == 0:
                    report(done)


def record(ledger: Ledger, submissions: Iterable[Submission]) -> Counter[str]:
    """Record everything, naming as they come the messages that were rejected or need a look."""
    named = Counter[str]()

    def name_remarks(results: list[Result]) -> None:
        for result in results:
            # A hold is often over a few lines later, so holds are only counted, at the end.
            if result.code and result.outcome != "held":
                named[result.outcome] += 1
                if named[result.outcome] <= REJECTIONS_SHOWN:
                    note(f"{result.place or result.id}: {result.detail} ({result.code})")

    warnings = ingestion.count_warnings(ledger)
    tally = ingestion.ingest(ledger, submissions, sender(), name_remarks)
    if unshown := sum(max(0, count - REJECTIONS_SHOWN) for count in named.values()):
        note(f"and {unshown:,} more")
    if (new := ingestion.count_warnings(ledger) - warnings) > 0:
        note(f"New warnings: {new:,}. `kwhbank exceptions` lists them.")
    return tally


def sum_up(tally: Counter[str]) -> None:
    """Print the counts, and exit with 1 if anything was rejected."""
    click.echo(", ".join(f"{count} {outcome}" for outcome, count in tally.items()))
    if tally["held"] or tally["rejected"]:
        click.echo("`kwhbank exceptions` says why each is held or rejected.")
    if tally["rejected"]:
        click.get_current_context().exit(1)
