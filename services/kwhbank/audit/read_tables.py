"""Check that the read tables, and the views over them, are what the log gives."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from msgspec import msgpack

from kwhbank.audit.verdict import Fault, Verdict, shown
from kwhbank.store import codec
from kwhbank_projections.projector import project
from kwhbank_projections.sql import Row, Session, Table
from kwhbank_projections.tables import TABLES
from kwhbank_projections.views import VIEWS


def gather(work: Session, rows: list[Row], projected: int, verdict: Verdict) -> None:
    """Project some whole streams again, up to the position that the stored tables have reached."""
    events = (codec.decode(*row[:4]) for row in rows if row[0] <= projected)
    try:
        project(work, events)
    except (sqlite3.IntegrityError, OverflowError) as error:
        place = f"streams {rows[0][1]} to {rows[-1][1]}"
        verdict.add(Fault(place, f"their events do not fit the read tables: {error}"))


def check(session: Session, work: Session, verdict: Verdict) -> None:
    for table in TABLES:
        columns = ", ".join(_key_first(table))
        sql = f"SELECT {columns} FROM {table.name} ORDER BY {', '.join(table.key)}"
        with _or_unreadable(f"table {table.name}", verdict):
            for stored, due in _paired(session.stream(sql), work.stream(sql), len(table.key)):
                verdict.rows += 1
                if stored != due:
                    verdict.add(_bad_row(table, stored, due))
    for name, select in () if verdict.faults else VIEWS.items():
        with _or_unreadable(f"view {name}", verdict):
            if _fingerprint(session, f"SELECT * FROM {name}") != _fingerprint(session, select):
                verdict.add(Fault(f"view {name}", "it has been redefined, and shows other rows"))


def _key_first(table: Table) -> list[str]:
    return [*table.key, *(column for column in table.columns if column not in table.key)]


@contextmanager
def _or_unreadable(place: str, verdict: Verdict) -> Iterator[None]:
    """Report a dropped view or column as a fault. Other errors of the same class pass on."""
    try:
        yield
    except sqlite3.OperationalError as error:
        if getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) != sqlite3.SQLITE_ERROR:
            raise
        verdict.add(Fault(place, f"it cannot be read: {shown(error)}"))


def _paired(
    stored_rows: Iterator[Row], due_rows: Iterator[Row], width: int
) -> Iterator[tuple[Row | None, Row | None]]:
    """Merge two tables that are in order of key, which is their first `width` columns."""
    due = next(due_rows, None)
    for stored in stored_rows:
        if stored == due:  # as nearly always
            yield stored, due
            due = next(due_rows, None)
            continue
        while due is not None and _precedes(due[:width], stored[:width]):
            yield None, due
            due = next(due_rows, None)
        if due is not None and due[:width] == stored[:width]:
            yield stored, due
            due = next(due_rows, None)
        else:
            yield stored, None
    while due is not None:
        yield None, due
        due = next(due_rows, None)


def _precedes(due: Row, stored: Row) -> bool:
    try:
        return due < stored
    except TypeError:  # SQLite allows a key of the wrong type, and no event gives such a row
        return False


def _bad_row(table: Table, stored: Row | None, due: Row | None) -> Fault:
    key = (stored or due or ())[: len(table.key)]
    place = f"table {table.name}, row {' '.join(map(shown, key))}"
    if stored is None:
        return Fault(place, "it is missing")
    if due is None:
        return Fault(place, "no event gives it")
    cells: Iterator[tuple[str, Any, Any]] = zip(_key_first(table), stored, due, strict=True)
    column, has, wants = next(cell for cell in cells if cell[1] != cell[2])
    return Fault(place, f"{column} is {shown(has)}, but the log gives {shown(wants)}")


def _fingerprint(session: Session, select: str) -> int:
    """The same for the same rows in any order. Python keys the hash afresh for each process."""
    return sum(map(hash, map(msgpack.Encoder().encode, session.stream(select))))
