"""The stored tables, their format version, and making them on first use."""

from kwhbank.errors import Refused
from kwhbank.store.database import Database
from kwhbank_projections import tables, views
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
# The format versions, the edition of the reference data, and each follower's position.
COUNTERS = table("counters", "name value:int", "name")
TOKENS = table(
    "tokens", "name digest roles created_at revoked_at sources types expires_on sender", "digest"
)
# The columns that each format added, at the end of their tables. They are null in older rows.
ADDED_COLUMNS = {2: [(TOKENS, name) for name in ("sources", "types", "expires_on", "sender")]}

PROJECTIONS = "follower/projections"


def prepare(database: Database) -> None:
    """Make a new ledger's tables, or check that this version can open an existing one."""
    with database.session() as session:
        if _is_current(database, session):
            return
    with database.session(write=True) as session:
        database.lock_schema(session)
        if _is_current(database, session):
            return
        if COUNTERS.name not in database.tables(session):
            for each in (EVENTS, SNAPSHOTS, COUNTERS, TOKENS):
                database.create(session, each)
            database.protect_log(session)
            session.insert(COUNTERS, [("format", FORMAT), ("edition", 0)])
        _migrate(database, session)
        if not _is_current(database, session):
            create_projections(database, session)


def _migrate(database: Database, session: Session) -> None:
    for number in range(counter(session, "format") + 1, FORMAT + 1):
        for each, column in ADDED_COLUMNS[number]:
            kind = database.types[each.columns[column]]
            session.execute(f"ALTER TABLE {each.name} ADD COLUMN {column} {kind}")
    session.upsert(COUNTERS, [("format", FORMAT)])


def create_projections(database: Database, session: Session) -> None:
    """Start the read tables afresh. Their follower then fills them from the log."""
    session.upsert(COUNTERS, [("projections", tables.VERSION), (PROJECTIONS, 0)])
    for name in reversed(views.VIEWS):
        session.execute(f"DROP VIEW IF EXISTS {name}")
    for each in tables.TABLES:
        session.execute(f"DROP TABLE IF EXISTS {each.name}")
        database.create(session, each)
    for index in tables.INDEXES:
        session.execute(index)
    define_views(database, session)


def define_views(database: Database, session: Session) -> None:
    for name, select in views.VIEWS.items():
        database.define_view(session, name, select)


def counter(session: Session, name: str) -> int:
    rows = session.rows("SELECT value FROM counters WHERE name = ?", name)
    return int(rows[0][0]) if rows else 0


def _is_current(database: Database, session: Session) -> bool:
    present = database.tables(session)
    if not {COUNTERS.name, EVENTS.name} <= present:
        ours = {each.name for each in (EVENTS, SNAPSHOTS, COUNTERS, TOKENS, *tables.TABLES)}
        if taken := sorted(present & (ours | views.VIEWS.keys())):
            raise Refused(
                f"database {database.name} is not a kwhbank ledger, and already has a table "
                f"named {taken[0]}: give the ledger a database of its own"
            )
        return False
    stored, projected = counter(session, "format"), counter(session, "projections")
    if stored > FORMAT or projected > tables.VERSION:
        raise Refused(
            f"database {database.name} has format {stored}.{projected}, and this kwhbank reads up "
            f"to {FORMAT}.{tables.VERSION}: upgrade kwhbank to open it"
        )
    has_tables = present >= {each.name for each in tables.TABLES}
    return (stored, projected) == (FORMAT, tables.VERSION) and has_tables
