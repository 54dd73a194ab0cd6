"""The `read_on_two_accounts` warning, which no single account can see.

Nearly every meter serves one account for good, and that takes one row. Only a meter that has been
seen on two accounts has its reads kept here and compared.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date

from kwhbank_domain import outcomes as o
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.rules_version import FIRST_RULES
from kwhbank_projections.exceptions import EXCEPTION_ROWS, Raised, warning
from kwhbank_projections.projection import Page, Projection
from kwhbank_projections.rows import Columns, Owned, Rows
from kwhbank_projections.sql import Session, select
from kwhbank_projections.statements import STATEMENT_ROWS, Statement
from kwhbank_projections.stored_meters import StoredMeter, decode_meters


class Meter(Columns):
    meter: str
    account: str | None  # None once it has been seen on a second account


class SharedRead(Owned):
    """A settled read of a meter that has been on two accounts. Its key is the statement's."""

    meter: str
    reading: str  # the meter, dates and Wh
    source: str
    id: str
    from_release_1: int  # and so counts as approved


METER_ROWS = Rows("meters", Meter, key=("meter",))
SHARED_READ_ROWS = Rows(
    "shared_reads", SharedRead, key=("owner", "key", "source", "id"), indexes=(("reading",),)
)


def _derive(session: Session, page: Page) -> None:
    shared, first_accounts = _note_meters(session, page)
    restated = list({each.owner for each in page.changes[o.Statement] if each.posting.revision > 1})
    if not shared and not restated:
        return
    touched = {(change.owner, change.key) for change in page.changes[o.Statement]}
    since = min([key for _, key in touched], default="")
    on_shared = {account for accounts in shared.values() for account in accounts} - first_accounts
    statements = [
        *STATEMENT_ROWS.load(session, "owner IN ?", list(first_accounts)),
        *STATEMENT_ROWS.load(session, "owner IN ? AND key >= ?", list(on_shared), since),
    ]
    fresh = [
        read
        for each in statements
        if each.owner in first_accounts or (each.owner, each.key) in touched
        for read in _reads(each)
        if read.meter in shared
    ]
    before = SHARED_READ_ROWS.load(session, "owner IN ? AND key >= ?", restated, since)
    gone = [read for read in before if (read.owner, read.key) in touched]
    SHARED_READ_ROWS.delete(
        session, [(read.owner, read.key, read.source, read.id) for read in gone]
    )
    SHARED_READ_ROWS.upsert(session, fresh)
    _compare(session, gone, fresh)


def _note_meters(session: Session, page: Page) -> tuple[dict[str, set[str]], set[str]]:
    """The page's shared meters with its accounts on each, and those that had one alone till now."""
    pairs = {
        (meter.meter, change.owner)
        for change in page.changes[o.Statement]
        if isinstance(statement := change.posting.outcome, o.Statement)
        for meter in statement.meters
    }
    names = [meter for meter, _ in pairs]
    stored = (
        select(session, METER_ROWS.table, "meter, account", "meter IN ?", names) if names else []
    )
    if pairs.issubset(stored):  # as in any ordinary month
        return {}, set()
    known: dict[str, str | None] = dict(stored)
    accounts: dict[str, set[str]] = defaultdict(set)
    for meter, account in pairs:
        accounts[meter].add(account)
    changed, shared, first_accounts = [], {}, set()
    for name, seen in accounts.items():
        first = known.get(name, min(seen))
        if seen != {first}:
            shared[name] = seen
            if first is not None:
                changed.append(Meter(name, None))
                first_accounts.add(first)
        elif name not in known:
            changed.append(Meter(name, first))
    METER_ROWS.upsert(session, changed)
    return shared, first_accounts


def _reads(statement: Statement) -> Iterator[SharedRead]:
    older = int(statement.rules == FIRST_RULES)
    for meter in decode_meters(statement.meters):
        if meter.reads and (meter.delivered_wh or meter.received_wh):
            reading = _reading(meter, statement.period_start, statement.period_end)
            where = statement.owner, statement.key, meter.meter
            yield SharedRead(*where, reading, *meter.reads[-1], older)


def _reading(meter: StoredMeter | o.MeterBill, start: date, end: date) -> str:
    return f"{end} {start} {meter.delivered_wh} {meter.received_wh} {meter.meter}"


def accounts_with_reads_of(session: Session, statements: Iterable[o.Statement]) -> set[str]:
    """The accounts on which a read of these statements stands, if its meter has been on two."""
    readings = {_reading(meter, s.start, s.end) for s in statements for meter in s.meters}
    return {read.owner for read in SHARED_READ_ROWS.load(session, "reading IN ?", list(readings))}


def _compare(session: Session, gone: Sequence[SharedRead], fresh: Sequence[SharedRead]) -> None:
    """Make the warnings afresh for each reading that came or went."""
    readings = list({read.reading for read in (*gone, *fresh)})
    standing = SHARED_READ_ROWS.load(session, "reading IN ?", readings)
    alike: dict[str, list[SharedRead]] = defaultdict(list)
    for read in standing:
        alike[read.reading].append(read)
    stale = {(f"account/{read.owner}", _warning_key(read)) for read in (*gone, *standing)}
    EXCEPTION_ROWS.delete(session, stale)
    EXCEPTION_ROWS.insert(session, [row for reads in alike.values() for row in _warnings(reads)])


def _warnings(alike: Iterable[SharedRead]) -> Iterator[Raised]:
    reads = sorted(alike, key=lambda read: (read.owner, read.source, read.id))
    first = reads[0]
    others = [read for read in reads if read.owner != first.owner]
    for read in reads if others else ():
        other = others[0] if read.owner == first.owner else first
        detail = (
            f"the same read of meter {read.meter}, with the same dates and kWh, stands on account "
            f"{other.owner} as {other.id} from {other.source}"
        )
        if not read.from_release_1:
            ref = read.source, read.id
            yield warning(read.owner, _warning_key(read), ref, Code.READ_ON_TWO_ACCOUNTS, detail)


def _warning_key(read: SharedRead) -> str:
    """An additional meter may have two reads in one statement."""
    return f"{read.key}/{read.meter}/{read.source}/{read.id}"


PROJECTION = Projection(tables=(METER_ROWS, SHARED_READ_ROWS), derive=_derive)
