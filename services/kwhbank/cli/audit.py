"""`kwhbank verify`, `seal`, `export` and `restore`."""

import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from io import BufferedIOBase
from pathlib import Path
from typing import TYPE_CHECKING, cast

import click

from kwhbank.cli.options import Name, database_location, database_option, note, open_ledger
from kwhbank.cli.progress import progress
from kwhbank.errors import Refused

if TYPE_CHECKING:
    from kwhbank.audit import Seal, Verdict
    from kwhbank.ledger import Ledger

STEPS = 1000
EXPORT_FILE = click.Path(exists=True, dir_okay=False, allow_dash=True)
_SEAL = click.Path(exists=True, dir_okay=False, path_type=Path)
_output_option = click.option(
    "--output",
    "-o",
    type=click.Path(dir_okay=False, allow_dash=True, readable=False, path_type=Path),
    help="Write to this file, not to standard output.",
)


@click.command()
@click.argument("file", required=False, type=EXPORT_FILE)
@click.option(
    "--seal",
    "seal_files",
    multiple=True,
    type=_SEAL,
    help="Also check the log, or an export's proof, against this seal. May be repeated.",
)
@click.option(
    "--since",
    "since_file",
    metavar="SEAL",
    type=_SEAL,
    help="Hash the whole log, but settle again only what has changed since this seal.",
)
@click.option("--public-key", metavar="FILE|HEX", help="The key that you trust to sign seals.")
@click.option("--strict", is_flag=True, help="Also fail if anything could not be checked.")
@click.option(
    "--cores", type=click.IntRange(min=1), help="Use at most this many. [default: all of them]"
)
@database_option
def verify(
    file: str | None,
    seal_files: tuple[Path, ...],
    since_file: Path | None,
    public_key: str | None,
    strict: bool,
    cores: int | None,
) -> None:
    """Prove the ledger, or an export, from its facts.

    Checks the hash chains and the journal, settles every account again, and compares the
    reports. It changes nothing. With FILE (- for standard input) it needs no database.
    """
    from kwhbank import audit, workers
    from kwhbank.audit import keys, seals

    if bool(seal_files or since_file) != bool(public_key):
        raise click.UsageError(
            f"{'--since' if since_file else '--seal'} and --public-key go together: anyone can "
            "make a seal with a key of their own"
        )
    if since_file and file:
        raise click.UsageError("--since is for a ledger: check an export with --seal")
    key = keys.public_key(public_key) if public_key else None
    trusted = [seals.read_seal(each, key) for each in seal_files]
    since = seals.read_seal(since_file, key) if since_file else None
    cores = cores or workers.cores()
    with _bar("Verifying") as report:
        if file is None:
            verdict = audit.verify(_existing_ledger(), trusted, report, since=since, cores=cores)
        else:
            with reading(file) as stream:
                verdict = audit.verify_export(stream, title_of(file), trusted, report, cores=cores)
    matched = [*trusted, since] if since else trusted
    for line in _failure(verdict) if verdict.faults else _success(verdict, matched):
        click.echo(line)
    if verdict.faults or (strict and verdict.unchecked):
        click.get_current_context().exit(1)


@click.command()
@click.option(
    "--key",
    "key_file",
    type=click.Path(dir_okay=False, path_type=Path),
    default="kwhbank-seal.key",
    envvar="KWHBANK_SEAL_KEY",
    help="The private key. [default: $KWHBANK_SEAL_KEY, or ./kwhbank-seal.key]",
)
@click.option("--new-key", is_flag=True, help="Make the key first, and its .pub file for auditors.")
@click.option("--position", type=click.IntRange(min=1), help="Seal up to here, not to the end.")
@_output_option
@database_option
def seal(key_file: Path, new_key: bool, position: int | None, output: Path | None) -> None:
    """Sign a digest of the log, to be kept elsewhere.

    Whoever holds the seal can later tell whether any event up to its position has changed,
    and whether one account's export is complete.
    """
    from kwhbank import audit
    from kwhbank.audit import keys

    ledger = _existing_ledger()
    if new_key:
        keys.create(key_file)
        note(f"Made {key_file}: keep it secret. Give auditors {keys.public_path(key_file)}.")
    key = keys.private_key(key_file)
    with _writing(output, key_file, keys.public_path(key_file)) as write, _bar("Sealing") as report:
        made = audit.seal(ledger, key, position, report)
        write(made.file_content())
    note(f"Sealed the log up to position {made.position}.")


@click.command()
@click.argument("account", required=False, type=Name())
@click.option(
    "--seal",
    "seal_file",
    type=_SEAL,
    help="Write the account as of this seal, with a proof that no event is missing.",
)
@_output_option
@database_option
def export(account: str | None, seal_file: Path | None, output: Path | None) -> None:
    """Write one account's events, or the whole ledger's.

    An account comes with the tariffs, rates and prices that it uses, and no other customer's data.
    """
    from kwhbank import audit
    from kwhbank.audit import seals

    if seal_file and account is None:
        raise click.UsageError(
            "--seal needs an ACCOUNT: an export of the whole ledger can be checked against any "
            "seal as it is"
        )
    sealed = seals.read_seal(seal_file, None) if seal_file else None
    ledger, needed = _existing_ledger(), [seal_file] if seal_file else []
    with _writing(output, *needed) as write, _bar("Exporting") as report:
        count = audit.export(ledger, write, account, report, sealed)
    as_of = f", as of the seal of position {sealed.position}" if sealed else ""
    note(f"Exported {count:,} events{as_of}.")


@click.command()
@click.argument("file", type=EXPORT_FILE)
@database_option
def restore(file: str) -> None:
    """Load a whole export into an empty ledger.

    This is also the way from SQLite to PostgreSQL. FILE (- for standard input) is verified
    first, and is stored whole or not at all. Tokens are not in an export: create them again.
    """
    from kwhbank import audit, workers

    with reading(file) as stream, _bar("Restoring") as report:
        verdict = audit.restore(open_ledger(), stream, title_of(file), report, workers.cores())
    click.echo(f"Restored {verdict.events:,} events.")


def _failure(verdict: "Verdict") -> Iterator[str]:
    from kwhbank.audit.verdict import counted

    yield f"Failed: {counted(verdict.fault_count, 'fault')}."
    yield from (f"  {fault}" for fault in verdict.faults)
    if more := verdict.fault_count - len(verdict.faults):
        yield f"  and {more:,} more"


def _success(verdict: "Verdict", seals: list["Seal"]) -> Iterator[str]:
    from kwhbank.audit.verdict import counted

    accounts = counted(verdict.accounts, "account")
    facilities = counted(verdict.facilities, "facility", "facilities")
    extent = f"{counted(verdict.events, 'event')}, up to position {verdict.position}"
    if verdict.unchecked:
        yield f"No fault in {extent}, but not all was checked."
    elif verdict.trusted:
        yield f"Verified what has changed since the seal, and hashed {extent}."
    else:
        yield f"Verified {extent}."
    journal = "the journal since the seal" if verdict.trusted else "the journal"
    yield f"  The hash chains are whole, and {journal} balances."
    source = "the sealed books and the facts" if verdict.trusted else "the facts"
    yield f"  Settled again from {source}, with the same result: {accounts}, {facilities}."
    if verdict.rows:
        yield f"  The snapshots and the reports' {counted(verdict.rows, 'row')} match the log."
    yield from (f"  {line}." for line in _completeness(verdict, seals))
    yield from (f"  Taken on trust: {what}." for what in verdict.trusted)
    yield from (f"  Note: {remark}." for remark in verdict.remarks)
    yield from (f"  Not checked: {what}." for what in verdict.unchecked)


def _completeness(verdict: "Verdict", seals: list["Seal"]) -> Iterator[str]:
    from kwhbank.contracts.cloud_events import printable

    for each in seals:
        if verdict.account is None:
            yield f"The log up to position {each.position} is as sealed at {each.time}"
        else:
            yield (
                f"The file has all the events of account {printable(verdict.account)}, and of its "
                f"tariffs, rates and prices, as sealed at {each.time}"
            )
    if not seals:
        yield "Completeness is not shown: only a seal (--seal) can show that no event is missing"
    elif (last := max(each.position for each in seals)) < verdict.position:
        yield f"No seal covers the events after position {last}, so some could be missing"


def _existing_ledger() -> "Ledger":
    """Refuse a mistyped name, which would otherwise make an empty ledger and verify it."""
    from kwhbank import store
    from kwhbank.store.schema import EVENTS

    location = database_location()
    if "://" not in location and not Path(location).expanduser().exists():
        raise Refused(f"there is no ledger at {location}")
    with closing(store.connect(location)) as database, database.session() as session:
        if EVENTS.name not in database.tables(session):
            raise Refused(f"database {database.name} holds no ledger")
    return open_ledger()


@contextmanager
def _bar(title: str) -> Iterator[Callable[[float], None]]:
    with progress(title, STEPS) as report:
        yield lambda share: report(int(share * STEPS))


def title_of(file: str) -> str:
    return "standard input" if file == "-" else click.format_filename(file)


def reading(file: str) -> AbstractContextManager[BufferedIOBase]:
    if file == "-":
        return nullcontext(cast(BufferedIOBase, sys.stdin.buffer))
    return Path(file).open("rb")


@contextmanager
def _writing(output: Path | None, *needed: Path) -> Iterator[Callable[[bytes], object]]:
    """A file takes its name only once it is whole, and only its owner can read it."""
    if output is None or str(output) == "-":
        yield sys.stdout.buffer.write
        sys.stdout.buffer.flush()
        return
    if output.exists() and not output.is_file():  # a pipe or a device
        with output.open("wb") as stream:
            yield stream.write
        return
    target = output.resolve()
    ledger_files = [Path(database_location() + end).expanduser() for end in ("", "-wal", "-shm")]
    if any(target == each.resolve() for each in (*ledger_files, *needed)):
        raise Refused(f"--output would overwrite {output}, which this command needs")
    if not target.parent.is_dir():
        raise Refused(f"the folder of {output} does not exist")
    handle, partial = tempfile.mkstemp(".partial", f"{target.name}.", target.parent)
    try:
        with os.fdopen(handle, "wb") as stream:
            yield stream.write
            stream.flush()
            os.fsync(handle)
        Path(partial).replace(target)
    finally:
        Path(partial).unlink(missing_ok=True)
