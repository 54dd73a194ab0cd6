"""One struct defines a row. Its table and its SQL view follow from it here."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Annotated, Any, Generic, TypeVar, get_args, get_type_hints

from msgspec import Struct, convert, json, to_builtins

from kwhbank_projections.fields import PRIVATE, Shown, public_fields
from kwhbank_projections.sql import Kind, Row, Session, Table, select

_encode = json.Encoder().encode


class Columns(Struct, array_like=True, gc=False):
    """Base of every row. Its fields are the columns, in order: add a new one at the end."""


class Owned(Columns):
    """A stored row is found by the name of its subject, and a key such as its outcome's."""

    owner: Annotated[str, PRIVATE]
    key: Annotated[str, PRIVATE]


class OfAccount(Columns):
    """Like `Owned`, for a row whose report begins with its account."""

    owner: Annotated[str, Shown("account")]
    key: Annotated[str, PRIVATE]


R = TypeVar("R", bound=Columns)
HasOwner = TypeVar("HasOwner", bound=Owned | OfAccount)


class Rows(Generic[R]):
    """A read table with typed rows. Dates are stored as ISO text."""

    def __init__(
        self,
        name: str,
        row: type[R],
        key: tuple[str, ...] = ("owner", "key"),
        indexes: tuple[tuple[str, ...], ...] = (),
    ) -> None:
        hints = get_type_hints(row)
        columns = {column: _kind(hints[column]) for column in row.__struct_fields__}
        self.table = Table(name, columns, key, indexes=indexes)
        self._list: Any = list[row]  # type: ignore[valid-type]

    def load(self, session: Session, condition: str, *params: Any) -> list[R]:
        """The first of `params` is a list of the names to look for."""
        if not params[0]:
            return []
        cells = select(session, self.table, ", ".join(self.table.columns), condition, *params)
        rows: list[R] = convert(cells, self._list)
        return rows

    def insert(self, session: Session, rows: list[R]) -> None:
        if rows:
            session.insert(self.table, to_builtins(rows))

    def upsert(self, session: Session, rows: list[R]) -> None:
        if rows:
            session.upsert(self.table, to_builtins(rows))

    def delete(self, session: Session, keys: Iterable[Row]) -> None:
        if in_order := sorted(keys):
            session.delete(self.table, in_order)

    def replace(self, session: Session, rows: list[R], condition: str, *params: Any) -> None:
        """Make these the rows that meet a condition. Only the differences are written."""
        stored = {self._key_of(row): row for row in self.load(session, condition, *params)}
        wanted = {self._key_of(row): row for row in rows}
        self.delete(session, [key for key, row in stored.items() if wanted.get(key) != row])
        self.insert(session, [row for key, row in wanted.items() if stored.get(key) != row])

    def _key_of(self, row: R) -> Row:
        return tuple([getattr(row, column) for column in self.table.key])


def by_owner(rows: Iterable[HasOwner]) -> defaultdict[str, list[HasOwner]]:
    found = defaultdict(list)
    for row in rows:
        found[row.owner].append(row)
    return found


def view_columns(row: type[Columns]) -> str:
    """The select list of a row's public view."""
    return ", ".join(
        f"owner AS {field.name}" if field.column == "owner" else field.column
        for field in public_fields(row)
        if not field.nested
    )


def json_text(value: object) -> str:
    return _encode(value).decode()


def listed(awaiting: tuple[str, ...]) -> str | None:
    return ", ".join(awaiting) or None


def _kind(hint: Any) -> Kind:
    return "int" if hint is int or int in get_args(hint) else "text"
