"""A PostgreSQL transaction as a `Session`, with bulk writes by COPY and by arrays."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import Any

import psycopg
from psycopg.rows import tuple_row

from kwhbank_projections.sql import Kind, Row, Table

WIRE_TYPES: dict[Kind, str] = {"text": "text", "int": "int8", "bytes": "bytea"}


class PostgresSession:
    _cursors = count()

    def __init__(self, connection: psycopg.Connection[Any]) -> None:
        self.connection = connection

    def rows(self, sql: str, *params: Any) -> list[Row]:
        return self._run(sql, params).fetchall()

    def stream(self, sql: str, *params: Any) -> Iterator[Row]:
        name = f"stream_{next(self._cursors)}"
        with self.connection.cursor(name, row_factory=tuple_row, binary=True) as cursor:
            cursor.itersize = 1000
            yield from cursor.execute(_marked(sql), params)

    def execute(self, sql: str, *params: Any) -> int:
        return self._run(sql, params).rowcount

    def insert(self, table: Table, rows: Iterable[Row]) -> None:
        with self.connection.cursor().copy(f"COPY {table.name} FROM STDIN (FORMAT BINARY)") as copy:
            copy.set_types([WIRE_TYPES[kind] for kind in table.columns.values()])
            for row in rows:
                copy.write_row(row)

    def upsert(self, table: Table, rows: Sequence[Row]) -> None:
        changes = (f"{name} = excluded.{name}" for name in table.columns if name not in table.key)
        self._unnested(
            f"INSERT INTO {table.name} SELECT * FROM {{}} "
            f"ON CONFLICT ({', '.join(table.key)}) DO UPDATE SET {', '.join(changes)}",
            table.columns.values(),
            rows,
        )

    def delete(self, table: Table, keys: Sequence[Row]) -> None:
        self._unnested(
            f"DELETE FROM {table.name} WHERE ({', '.join(table.key)}) IN (SELECT * FROM {{}})",
            [table.columns[name] for name in table.key],
            keys,
        )

    def _unnested(self, sql: str, kinds: Iterable[Kind], rows: Sequence[Row]) -> None:
        if rows:
            arrays = ", ".join(f"%b::{WIRE_TYPES[kind]}[]" for kind in kinds)
            columns = [list(column) for column in zip(*rows, strict=True)]
            self.connection.execute(sql.format(f"unnest({arrays})"), columns)

    def _run(self, sql: str, params: Sequence[Any]) -> psycopg.Cursor[Row]:
        cursor = self.connection.cursor(row_factory=tuple_row, binary=True)
        return cursor.execute(_marked(sql), params)


def _marked(sql: str) -> str:
    return sql.replace("%", "%%").replace(" IN ?", " = ANY(%b::text[])").replace("?", "%s")
