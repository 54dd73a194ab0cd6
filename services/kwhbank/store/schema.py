"""The stored tables and their format."""

import secrets

from kwhbank.errors import Refused
from kwhbank.store.database import Database
from kwhbank_projections import tables
from kwhbank_projections.sql import Session, table

FORMAT = 2

# The first five columns are the `eventsourcing` library's. `identity` is the message inbox.
EVENTS = table(
    "stored_events",
    "notification_id:int originator_id originator_version:int topic state:bytes "
    "hash:bytes reach identity",
    "notification_id",
    "originator_id originator_version",
    "identity",
)
# Each aggregate's state after its snapshot date, and the reference subjects that it uses.
SNAPSHOTS = table("snapshots", "stream hash:bytes uses state:bytes", "stream")
# The format versions, the edition of the reference data, followers' positions and Kafka's offsets.
COUNTERS = table("counters", "name value:int", "name")
TOKENS = table(
    "tokens", "name digest roles created_at revoked_at sources types expires_on sender", "digest"
)
# The names of the read tables and views. An upgrade replaces these, and nothing else.
DERIVED = table("kwhbank_derived", "name", "name")
TABLES = (EVENTS, SNAPSHOTS, COUNTERS, TOKENS, DERIVED)

PROJECTIONS = "follower/projections"


def counter(session: Session, name: str) -> int:
    rows = session.rows("SELECT value FROM counters WHERE name = ?", name)
    return int(rows[0][0]) if rows else 0


def new_edition(session: Session) -> None:
    """Tell every process that the reference data that it has cached is out of date.

    The number is random. A count would be used again after a failover or a restore that lost a
    commit, and a process would then take its cache of the lost rates for the current ones.
    """
    session.upsert(COUNTERS, [("edition", secrets.randbits(62))])


def versions(database: Database, session: Session) -> tuple[int, int]:
    """The versions of the stored format and of the read tables. Newer ones are refused."""
    sql = "SELECT name, value FROM counters WHERE name IN ('format', 'projections')"
    found: dict[str, int] = dict(session.rows(sql))
    stored, projected = found.get("format", 0), found.get("projections", 0)
    if stored > FORMAT or projected > tables.VERSION:
        raise Refused(
            f"database {database.name} has format {stored}.{projected}, and this kwhbank reads up "
            f"to {FORMAT}.{tables.VERSION}: upgrade kwhbank to open it"
        )
    return stored, projected


def require_current(database: Database, session: Session) -> None:
    """For each write, since the ledger may be upgraded or restored while this process runs."""
    if versions(database, session) != (FORMAT, tables.VERSION):
        raise Refused(
            f"database {database.name} has gone back to an older format since it was opened: "
            "start kwhbank again, which upgrades it"
        )
