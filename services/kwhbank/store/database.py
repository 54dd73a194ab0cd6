"""What the two databases have in common."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import ClassVar

from eventsourcing import persistence

from kwhbank.errors import Conflict, Refused, Unreachable
from kwhbank_projections.sql import Kind, Session, Table

LOCK_SECONDS = 60
POLL_SECONDS = 0.25


class Database(ABC):
    name: str  # safe to show: it has no password
    url: str | None = None  # set if other processes can write alongside this one without waiting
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

    def create(self, session: Session, table: Table) -> None:
        columns = [f"{name} {self.types[kind]}" for name, kind in table.columns.items()]
        columns.append(f"PRIMARY KEY ({', '.join(table.key)})")
        session.execute(f"CREATE TABLE {table.name} ({', '.join(columns)})")
        for names in table.unique:
            index, listed = f"{table.name}_{names[0]}", ", ".join(names)
            sparse = f" WHERE {listed} IS NOT NULL" if len(names) == 1 else ""
            session.execute(f"CREATE UNIQUE INDEX {index} ON {table.name} ({listed}){sparse}")

    @abstractmethod
    def _transaction(self, write: bool) -> AbstractContextManager[Session]: ...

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
    def define_view(self, session: Session, name: str, select: str) -> None:
        """Create or replace a view, keeping any grants on it."""

    @abstractmethod
    def protect_log(self, session: Session) -> None:
        """Make the database refuse updates and deletes on events."""

    @abstractmethod
    def close(self) -> None: ...


def first_line(error: BaseException) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0]
