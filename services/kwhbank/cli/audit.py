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
_EXPORT = click.Path(exists=True, dir_okay=False, allow_dash=True)
_output_option = click.option(
    "--output",
    "-o",
    type=click.Path(dir_okay=False, allow_dash=True, readable=False, path_type=Path),
    help="Write to this file, not to standard output.",
)


@click.command()
@click.argument("file", required=False, type=_EXPORT)
@click.option(
    "--seal",
    "seal_files",
    multiple=True,
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Also check the log against this seal. May be repeated.",
)
@click.option("--public-key", metavar="FILE|HEX", help="The key that you trust to sign seals.")
@click.option("--strict", is_flag=True, help="Also fail if anything could not be checked.")
@database_option
def verify(
    file: str | None, seal_files: tuple[Path, ...], public_key: str | None, strict: bool
) -> None:
    """Prove the ledger, or an export, from its facts.

    Checks the hash chains and the journal, settles every account again, and compares the
    reports. It changes nothing. With FILE (- for standard input) it needs no database.
    """
    from kwhbank import audit
    from kwhbank.audit import keys, seals

    if bool(seal_files) != bool(public_key):
        raise click.UsageError(
            "--seal and --public-key go together: anyone can make a seal with a key of their own"
        )
    trusted = [seals.read_seal(each, keys.public_key(public_key or "")) for each in seal_files]
    with _bar("Verifying") as report:
        if file is None:
            verdict = audit.verify(_existing_ledger(), trusted, report)
        else:
            with _reading(file) as stream:
                verdict = audit.verify_export(stream, _title(file), trusted, report)
    for line in _failure(verdict) if verdict.faults else _success(verdict, trusted):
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

    Whoever holds the seal can later tell whether any event up to its position has changed.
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
@_output_option
@database_option
def export(account: str | None, output: Path | None) -> None:
    """Write one account's events, or the whole ledger's.

    An account comes with the tariffs, rates and prices that it uses, and no other customer's data.
    """
    from kwhbank import audit

    ledger = _existing_ledger()
    with _writing(output) as write, _bar("Exporting") as report:
        count = audit.export(ledger, write, account, report)
    note(f"Exported {count:,} events.")


@click.command()
@click.argument("file", type=_EXPORT)
@database_option
def restore(file: str) -> None:
    """Load a whole export into an empty ledger.

    This is also the way from SQLite to PostgreSQL. FILE (- for standard input) is verified
    first, and is stored whole or not at all. Tokens are not in an export: create them again.
    """
    from kwhbank import audit

    with _reading(file) as stream, _bar("Restoring") as report:
        verdict = audit.restore(open_ledger(), stream, _title(file), report)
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
    yield (
        f"No fault in {extent}, but not all was checked."
        if verdict.unchecked
        else (f"Verified {extent}.")
    )
    yield "  The hash chains are whole, and the journal balances."
    yield f"  Settled again from the facts, with the same result: {accounts}, {facilities}."
    if verdict.rows:
        yield f"  The snapshots and the reports' {counted(verdict.rows, 'row')} match the log."
    for each in seals:
        yield f"  The log up to position {each.position} is as sealed at {each.time}."
    yield from (f"  Note: {remark}." for remark in verdict.remarks)
    yield from (f"  Not checked: {what}." for what in verdict.unchecked)


def _existing_ledger() -> "Ledger":
    """A mistyped name must not pass as a ledger with nothing wrong, nor become one."""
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


def _title(file: str) -> str:
    return "standard input" if file == "-" else click.format_filename(file)


def _reading(file: str) -> AbstractContextManager[BufferedIOBase]:
    if file == "-":
        return nullcontext(cast(BufferedIOBase, sys.stdin.buffer))
    return Path(file).open("rb")


@contextmanager
def _writing(output: Path | None, *precious: Path) -> Iterator[Callable[[bytes], object]]:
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
    if any(target == each.resolve() for each in (*ledger_files, *precious)):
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
