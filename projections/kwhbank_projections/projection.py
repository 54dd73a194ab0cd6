"""What a projection is, and the page of changes that its handlers fill."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from msgspec import Struct

from kwhbank_domain.events import Posting
from kwhbank_domain.facts import Fact, Message
from kwhbank_projections.report import Report
from kwhbank_projections.rows import R, Rows
from kwhbank_projections.sql import Session


class Change(Struct, frozen=True, gc=False):
    """A posting, and where it is in the log."""

    position: int
    subject: str  # account/A-1
    owner: str
    key: str  # the outcome's
    posting: Posting
    stands: bool  # false if the outcome was withdrawn


class Page:
    """The rows for some events. Only the last row for each key reaches the database."""

    def __init__(self) -> None:
        self.changes: dict[type, list[Change]] = defaultdict(list)  # by the outcome's type
        self.messages: list[Message] = []  # of the types that some projection asks for
        self.first_stamped: dict[datetime, int] = {}  # the first position with each writer's time
        self._latest: dict[Rows[Any], dict[tuple[str, str], Any]] = defaultdict(dict)
        self._replaced: dict[Rows[Any], set[tuple[str, str]]] = defaultdict(set)
        self._appended: dict[Rows[Any], list[Any]] = defaultdict(list)

    def put(self, rows: Rows[R], change: Change, row: R) -> None:
        """Store an outcome's row, or remove it if the outcome was withdrawn."""
        key = row.owner, row.key  # type: ignore[attr-defined]
        if change.posting.revision > 1:
            self._replaced[rows].add(key)
        self._latest[rows][key] = row if change.stands else None

    def remove(self, rows: Rows[R], change: Change) -> None:
        """The outcome has no row in this table, though an earlier revision may have had one."""
        if change.posting.revision > 1:
            self._replaced[rows].add((change.owner, change.key))
            self._latest[rows][change.owner, change.key] = None

    def append(self, rows: Rows[R], row: R) -> None:
        """Add a row that is never replaced."""
        self._appended[rows].append(row)

    def owners(self, rows: Rows[R]) -> set[str]:
        """Those whose rows in a table were put or removed."""
        return {owner for owner, _ in self._latest.get(rows, ())}

    def rows(self, rows: Rows[R]) -> list[R]:
        """Those that were put or appended."""
        put = [row for row in self._latest.get(rows, {}).values() if row is not None]
        return put + self._appended.get(rows, [])

    def write(self, session: Session) -> None:
        for rows, keys in self._replaced.items():
            rows.delete(session, keys)
        for rows, latest in self._latest.items():
            rows.insert(session, [row for row in latest.values() if row is not None])
        for rows, appended in self._appended.items():
            rows.insert(session, appended)


Handler = Callable[[Page, Change, Any], None]  # the last argument is the outcome


@dataclass(frozen=True)
class Projection:
    """`handlers` make rows from single outcomes. Once those are stored, `derive` works out the
    rows that follow from several. `prepare` sees the tables before the page is stored. None of
    them may depend on how the log was cut into pages."""

    tables: tuple[Rows[Any], ...] = ()
    handlers: Mapping[type, Handler] = field(default_factory=dict)
    messages: tuple[type[Fact], ...] = ()  # the types that it needs in `Page.messages`
    prepare: Callable[[Session, Page], None] | None = None
    derive: Callable[[Session, Page], None] | None = None
    views: Mapping[str, str] = field(default_factory=dict)  # `billing_*` ones are public
    reports: tuple[Report, ...] = ()
