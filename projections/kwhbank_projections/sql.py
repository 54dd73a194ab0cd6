"""The little that projections need of a database. The same SQL runs on SQLite and PostgreSQL."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

Row = tuple[Any, ...]
Kind = Literal["text", "int", "bytes"]


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    columns: dict[str, Kind]
    key: tuple[str, ...]
    unique: tuple[tuple[str, ...], ...] = ()
    indexes: tuple[tuple[str, ...], ...] = ()


def table(name: str, columns: str, key: str, *unique: str) -> Table:
    """Columns are listed by name, as text unless marked `:int` or `:bytes`. Dates are ISO text."""
    kinds: dict[str, Kind] = {"": "text", "int": "int", "bytes": "bytes"}
    parts = (column.partition(":") for column in columns.split())
    return Table(
        name,
        {column: kinds[kind] for column, _, kind in parts},
        tuple(key.split()),
        tuple(tuple(each.split()) for each in unique),
    )


class Session(Protocol):
    """One transaction. Parameters are written `?`, and `IN ?` takes a list of text."""

    def rows(self, sql: str, *params: Any) -> list[Row]: ...

    def stream(self, sql: str, *params: Any) -> Iterator[Row]:
        """Like `rows`, in flat memory."""

    def execute(self, sql: str, *params: Any) -> int:
        """Returns the number of rows changed."""

    def insert(self, table: Table, rows: Iterable[Row]) -> None: ...

    def upsert(self, table: Table, rows: Sequence[Row]) -> None: ...

    def delete(self, table: Table, keys: Sequence[Row]) -> None: ...


def select(session: Session, table: Table, columns: str, condition: str, *params: Any) -> list[Row]:
    """The only way that the projector reads: from one table, which a rebuild may have renamed."""
    return session.rows(f"SELECT {columns} FROM {table.name} WHERE {condition}", *params)
