"""What the two databases have in common."""

import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from typing import ClassVar

from eventsourcing import persistence

from kwhbank.errors import Conflict, Refused, Unreachable
from kwhbank_projections.sql import Kind, Session, Table

logger = logging.getLogger(__name__)

LOCK_SECONDS = 60
POLL_SECONDS = 0.25


class Busy(Unreachable):
    """A change of schema did not get its locks in time."""


class Database(ABC):
    name: str  # safe to show: it has no password
    url: str | None = None  # set if other processes can write alongside this one without waiting
    unfit: str | None = None  # why a new ledger should not be made here
    has_ledger = False  # set once its tables are known to exist
    types: ClassVar[dict[Kind, str]]

    @contextmanager
    def session(self, *, write: bool = False) -> Iterator[Session]:
        """One transaction. A reading one sees the database as it was at one moment."""
        with self.plain_errors(), self._transaction(write) as session:
            yield session

    @contextmanager
    def plain_errors(self) -> Iterator[None]:
        try:
            yield
        except persistence.IntegrityError as error:
            raise Conflict(str(error)) from error
        except (persistence.OperationalError, persistence.InterfaceError, TimeoutError) as error:
            raise Unreachable(f"database {self.name}: {first_line(error)}") from error
        except persistence.ConnectionUnavailableError as error:
            raise Unreachable(f"database {self.name} is too busy to answer") from error
        except persistence.PersistenceError as error:
            raise Refused(f"database {self.name}: {first_line(error)}") from error

    @contextmanager
    def listening(self) -> Iterator[Callable[[], object]]:
        """Yields a function that returns when the log may have grown, and never waits long."""
        yield lambda: time.sleep(POLL_SECONDS)

    @contextmanager
    def upgrading(self) -> Iterator[None]:
        """Surrounds the upgrade of an older ledger."""
        logger.warning("Upgrading database %s, and making its reports again.", self.name)
        yield

    def create(self, session: Session, table: Table) -> None:
        columns = [f"{name} {self.types[kind]}" for name, kind in table.columns.items()]
        columns.append(f"PRIMARY KEY ({', '.join(table.key)})")
        session.execute(f"CREATE TABLE {table.name} ({', '.join(columns)})")
        for names in table.unique:
            index, listed = f"{table.name}_{names[0]}", ", ".join(names)
            sparse = f" WHERE {listed} IS NOT NULL" if len(names) == 1 else ""
            session.execute(f"CREATE UNIQUE INDEX {index} ON {table.name} ({listed}){sparse}")
        for names in table.indexes:
            index = f"{table.name}_by_{'_'.join(names)}"
            session.execute(f"CREATE INDEX {index} ON {table.name} ({', '.join(names)})")

    @abstractmethod
    def _transaction(self, write: bool) -> AbstractContextManager[Session]: ...

    @abstractmethod
    def changing_schema(self) -> AbstractContextManager[Session]:
        """A writing transaction that holds the schema's lock."""

    @abstractmethod
    def lock_out_others(self, session: Session, old: Collection[str]) -> None:
        """Before a `swap`, wait until no other transaction could see it half done."""

    @abstractmethod
    def lock_log(self, session: Session) -> None:
        """Keep other writers out until commit, so that positions follow commit order."""

    @abstractmethod
    def lock_schema(self, session: Session) -> None: ...

    @abstractmethod
    def reuse_plans(self, session: Session) -> None:
        """For a transaction that only looks rows up by key, where planning outweighs the work."""

    @abstractmethod
    def tables(self, session: Session) -> set[str]: ...

    @abstractmethod
    def swap(
        self,
        session: Session,
        old: Collection[str],
        built: Mapping[str, str],
        views: Mapping[str, str],
    ) -> None:
        """Replace the `old` tables and views, keeping their grants.

        `built` gives, for each new table's name, the name that it was built under.
        """

    @abstractmethod
    def refuse_release_1(self, session: Session, table: Table) -> None:
        """Make the database refuse writes to a table from a process of release 1."""

    @abstractmethod
    def protect_log(self, session: Session) -> None:
        """Make the database refuse updates and deletes on events."""

    @abstractmethod
    def close(self) -> None: ...


def first_line(error: BaseException) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0]
