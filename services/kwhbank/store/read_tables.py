"""Make the read tables. New ones are built beside the live ones, and swapped in at once.

A build keeps its position in the database, like a follower. So processes that start one together
share it, and one that was interrupted goes on from where it stopped.
"""

import re
import secrets
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from kwhbank.errors import Conflict, Refused, Unreachable
from kwhbank.store import codec, migrations, schema
from kwhbank.store.database import Busy, Database
from kwhbank.store.log import PAGE, Log, Page
from kwhbank.store.schema import COUNTERS, DERIVED, FORMAT, PROJECTIONS, counter
from kwhbank_domain.facts import type_name
from kwhbank_domain.outcomes import Keyed
from kwhbank_projections import tables, views
from kwhbank_projections.projector import MESSAGES, project
from kwhbank_projections.sql import Row, Session, Table

TOPICS = [
    *codec.posting_topics(*Keyed.__subclasses__()),
    *(codec.recorded_topic(type_name(each)) for each in MESSAGES),
    "rejected.v1",
]
SWAP_SECONDS = 300  # how long to keep trying, while long transactions hold the live tables
SWAP_PAUSE_SECONDS = 2
# Counters: the build in hand, its version and position, and the last build that was swapped in.
BUILD, BUILD_VERSION, BUILD_POSITION, BUILT = "build/id", "build/version", "build/position", "built"


def names() -> set[str]:
    return {*(table.name for table in tables.TABLES), *views.VIEWS}


def are_current(database: Database, session: Session) -> bool:
    has_tables = database.tables(session) >= {table.name for table in tables.TABLES}
    return schema.versions(database, session) == (FORMAT, tables.VERSION) and has_tables


def create(database: Database, session: Session) -> None:
    """For a new ledger."""
    for table in tables.TABLES:
        database.create(session, table)
    for name, select in views.VIEWS.items():
        session.execute(f"CREATE VIEW {name} AS {select}")
    _mark_live(session, 0)


def project_page(session: Session, page: Page) -> None:
    project(session, page.events)


def rebuild(
    log: Log,
    progress: Callable[[int], None] = lambda position: None,
    *,
    only_if_outdated: bool = False,
) -> None:
    """Readers see the old tables until the new ones are whole. An older format is migrated."""
    database = log.database
    while True:
        with database.changing_schema() as session:
            if only_if_outdated and are_current(database, session):
                return
            build = _Build(log, _start_or_join(database, session))
        if build.finish(progress):
            return


def _start_or_join(database: Database, session: Session) -> int:
    schema.versions(database, session)  # refuses a ledger that a later release has upgraded
    present = database.tables(session)
    if taken := present & (names() - _live_names(database, session)):
        raise Refused(
            f"database {database.name} has a table or view named {min(taken)} that is not the "
            "ledger's, and this release needs the name: rename it"
        )
    number, version = counter(session, BUILD), counter(session, BUILD_VERSION)
    if version > tables.VERSION:
        raise Refused(f"a later kwhbank has begun to upgrade database {database.name}: use that")
    wanted = {_prefix(number) + table.name for table in tables.TABLES}
    if version == tables.VERSION and present >= wanted:
        return number
    for name in sorted(present):  # a table comes before its indexes, which go with it
        if name.startswith(_prefix(number)):  # left by an abandoned build
            session.execute(f"DROP TABLE IF EXISTS {name}")
    number = secrets.randbelow(2**32 - 1) + 1
    for table in tables.TABLES:
        database.create(session, replace(table, name=_prefix(number) + table.name))
    session.upsert(
        COUNTERS, [(BUILD, number), (BUILD_VERSION, tables.VERSION), (BUILD_POSITION, 0)]
    )
    return number


def _prefix(build: int) -> str:
    """Each build has its own, because its indexes keep their names after the swap."""
    return f"kwhbank_{build:08x}_"


def _live_names(database: Database, session: Session) -> set[str]:
    if DERIVED.name not in database.tables(session):
        return set(migrations.DERIVED_IN_FORMAT_1)
    return {name for (name,) in session.rows(f"SELECT name FROM {DERIVED.name}")}


def _mark_live(session: Session, position: int) -> None:
    session.upsert(COUNTERS, [("projections", tables.VERSION), (PROJECTIONS, position)])
    session.execute(f"DELETE FROM {DERIVED.name}")
    session.insert(DERIVED, [(name,) for name in sorted(names())])


class _Build:
    def __init__(self, log: Log, number: int) -> None:
        self._log, self._database, self._number = log, log.database, number
        self._tables = {
            table.name: replace(table, name=_prefix(number) + table.name) for table in tables.TABLES
        }

    def finish(self, progress: Callable[[int], None]) -> bool:
        """Whether this build is now live. If not, another has taken its place."""
        busy_since: float | None = None
        while self._fill(progress):
            try:
                self._swap()
            except Busy:
                busy_since = busy_since or time.monotonic()
                if time.monotonic() - busy_since > SWAP_SECONDS:
                    raise Unreachable(
                        f"database {self._database.name}: a long transaction is using the read "
                        "tables, so the new ones are not yet in place; try again when it has ended"
                    ) from None
                time.sleep(SWAP_PAUSE_SECONDS)
        with self._database.session() as session:
            return counter(session, BUILT) == self._number

    def _fill(self, progress: Callable[[int], None]) -> bool:
        """Project until the end of the log is near. Returns False if the build is over."""
        while True:
            with self._database.session() as session:
                if not self._is_in_hand(session):
                    return False
                page = self._log.page_in(session, BUILD_POSITION, TOPICS)
            if page is None:
                return True
            self._store(page)
            progress(page.advance.stop)
            if page.advance.stop - page.advance.start < PAGE:
                return True

    def _store(self, page: Page) -> None:
        try:
            with self._database.session(write=True) as session:
                if self._is_in_hand(session):
                    self._project(session, page)
        except Conflict as error:
            with self._database.session() as session:
                if self._is_in_hand(session) and self._log.is_next(session, page.advance):
                    raise Refused(
                        f"the events after position {page.advance.start} do not fit the read "
                        f"tables ({error}): run `kwhbank verify`"
                    ) from error

    def _swap(self) -> None:
        database = self._database
        with database.changing_schema() as session:
            if not self._is_in_hand(session):
                return
            old = _live_names(database, session)
            database.lock_out_others(session, old)
            # The reports must not step back, so the new tables take the last few events too.
            while page := self._log.page_in(session, BUILD_POSITION, TOPICS):
                self._project(session, page)
            migrations.migrate(database, session)
            built = {name: table.name for name, table in self._tables.items()}
            database.swap(session, old, built, views.VIEWS)
            _mark_live(session, counter(session, BUILD_POSITION))
            session.delete(COUNTERS, [(BUILD,), (BUILD_VERSION,), (BUILD_POSITION,)])
            session.upsert(COUNTERS, [(BUILT, self._number)])

    def _is_in_hand(self, session: Session) -> bool:
        return counter(session, BUILD) == self._number

    def _project(self, session: Session, page: Page) -> None:
        self._log.move(session, page.advance)
        project_page(_Redirected(session, self._tables), page)


class _Redirected:
    """A session in which each read table's name means the one that is being built."""

    def __init__(self, session: Session, built: dict[str, Table]) -> None:
        self._session, self._built = session, built
        self._named = re.compile(rf"\b(FROM|JOIN|INTO|UPDATE)\s+({'|'.join(built)})\b")

    def rows(self, sql: str, *params: Any) -> list[Row]:
        return self._session.rows(self._renamed(sql), *params)

    def stream(self, sql: str, *params: Any) -> Iterator[Row]:
        return self._session.stream(self._renamed(sql), *params)

    def execute(self, sql: str, *params: Any) -> int:
        return self._session.execute(self._renamed(sql), *params)

    def insert(self, table: Table, rows: Iterable[Row]) -> None:
        self._session.insert(self._built[table.name], rows)

    def upsert(self, table: Table, rows: Sequence[Row]) -> None:
        self._session.upsert(self._built[table.name], rows)

    def delete(self, table: Table, keys: Sequence[Row]) -> None:
        self._session.delete(self._built[table.name], keys)

    def _renamed(self, sql: str) -> str:
        return self._named.sub(lambda found: f"{found[1]} {self._built[found[2]].name}", sql)
