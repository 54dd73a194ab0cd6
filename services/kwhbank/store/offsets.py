"""The counters that say how far Kafka's partitions have been read. `Log` raises them."""

from collections.abc import Iterable

from kwhbank_projections.sql import Session

PREFIX = "kafka/"
# Before an offset's name: a known restore explains why the consumer group is ahead of that offset.
EXPLAINED = "restored/"


def stored(session: Session, prefix: str = PREFIX) -> dict[str, int]:
    sql = "SELECT name, value FROM counters WHERE substr(name, 1, ?) = ? ORDER BY name"
    return {name: int(value) for name, value in session.rows(sql, len(prefix), prefix)}


def forget(session: Session, names: Iterable[str]) -> None:
    session.execute("DELETE FROM counters WHERE name IN ?", list(names))
