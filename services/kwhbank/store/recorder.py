"""The `eventsourcing` recorder over the log's table. It is the same on both databases."""

from collections.abc import Sequence
from threading import Thread
from typing import Any
from uuid import UUID

from eventsourcing.persistence import (
    ApplicationRecorder,
    ListenNotifySubscription,
    Notification,
    ProgrammingError,
    StoredEvent,
)

from kwhbank.store.database import Database

LAST = 2**62  # beyond any position or version
_SELECT = (
    "SELECT originator_id, originator_version, topic, state, notification_id FROM stored_events"
)


class Recorder(ApplicationRecorder):
    def __init__(self, database: Database) -> None:
        self.database = database

    def insert_events(self, stored_events: Sequence[StoredEvent], **kwargs: Any) -> None:
        """Refuses. `Log.append` stores events, together with their hashes and snapshots."""
        raise ProgrammingError(
            "the ledger works out its own events, so none can be saved: send it a message"
        )

    def select_events(
        self,
        originator_id: UUID | str,
        *,
        gt: int | None = None,
        lte: int | None = None,
        desc: bool = False,
        limit: int | None = None,
    ) -> Sequence[Notification]:
        return self._select(
            "originator_id = ? AND originator_version > ? AND originator_version <= ? "
            f"ORDER BY originator_version {'DESC' if desc else 'ASC'} LIMIT ?",
            str(originator_id),
            gt or 0,
            LAST if lte is None else lte,
            LAST if limit is None else limit,
        )

    def select_notifications(
        self,
        start: int | None,
        limit: int,
        stop: int | None = None,
        topics: Sequence[str] = (),
        *,
        inclusive_of_start: bool = True,
    ) -> Sequence[Notification]:
        first = (start or 0) + (0 if inclusive_of_start else 1)
        where = "notification_id BETWEEN ? AND ?"
        params: list[object] = [first, LAST if stop is None else stop]
        if topics:
            where += " AND topic IN ?"
            params.append(list(topics))
        return self._select(f"{where} ORDER BY notification_id LIMIT ?", *params, limit)

    def max_notification_id(self) -> int | None:
        with self.database.session() as session:
            last: int | None = session.rows("SELECT max(notification_id) FROM stored_events")[0][0]
        return last

    def subscribe(self, gt: int | None = None, topics: Sequence[str] = ()) -> "Subscription":
        return Subscription(self, gt, topics)

    def _select(self, condition: str, *params: object) -> list[Notification]:
        with self.database.session() as session:
            rows = session.rows(f"{_SELECT} WHERE {condition}", *params)
        return [Notification(*row) for row in rows]


class Subscription(ListenNotifySubscription[Recorder]):
    """The library reads new events whenever it is woken. This wakes it."""

    def __init__(self, recorder: Recorder, gt: int | None, topics: Sequence[str]) -> None:
        super().__init__(recorder, gt, topics)
        self._listener = Thread(target=self._listen)
        self._listener.start()

    def __exit__(self, *args: object, **kwargs: Any) -> None:
        try:
            super().__exit__(*args, **kwargs)
        finally:
            self._listener.join()

    def _listen(self) -> None:
        try:
            with self._recorder.database.listening() as wait_for_events:
                while not self._has_been_stopped:
                    self._has_been_notified.set()
                    wait_for_events()
        except Exception as error:
            self._thread_error = self._thread_error or error
        finally:
            self.stop()
