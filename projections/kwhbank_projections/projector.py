"""Turn events into rows of the read tables."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, datetime

from msgspec import json

from kwhbank_domain import outcomes as o
from kwhbank_domain.events import Event, Posted, Posting, Rejected
from kwhbank_domain.facts import name_of
from kwhbank_projections import tables as t
from kwhbank_projections.sql import Row, Session, Table

Logged = tuple[int, str, Event]  # position, stream and event
Cells = tuple[Table, Row | None]  # a row without its owner and key; None if there is to be none

_encode = json.Encoder().encode


def project(session: Session, events: Iterable[Logged]) -> None:
    """Write the rows for some events. Only the last word on each key reaches the database."""
    rows: dict[Table, dict[tuple[str, str], Row | None]] = defaultdict(dict)
    stale: dict[Table, set[tuple[str, str]]] = defaultdict(set)
    journal = []
    for position, stream, event in events:
        if isinstance(event, Rejected):
            cause = event.source, event.id, event.code, event.detail, None, event.place
            rows[t.EXCEPTIONS][event.subject or "", stream] = ("rejected", *cause, position)
        elif isinstance(event, Posting):
            outcome, posted = event.outcome, isinstance(event, Posted)
            key = stream if isinstance(outcome, o.Hold) else name_of(stream), outcome.key
            if isinstance(event, Posted) and event.carried:
                continue
            for table, row in _cells(outcome, event.revision, position):
                if event.revision > 1:
                    stale[table].add(key)
                rows[table][key] = row if posted else None
            if event.entry.wh or event.entry.cents or isinstance(outcome, o.Statement):
                journal.append((*key, position, stream, *_journal(event)))
    for table, keys in stale.items():
        session.delete(table, sorted(keys))
    for table, latest in rows.items():
        if new := [key + row for key, row in latest.items() if row]:
            session.insert(table, new)
    if journal:
        session.insert(t.JOURNAL, journal)


def forget_after(session: Session, day: date) -> None:
    """Leave the books as they stood at a business date. For a scratch database only."""
    cutoff = day.isoformat()
    dated = (
        (t.ACCOUNTS, "start_on"),
        (t.STATEMENTS, "period_end"),
        (t.TRUE_UPS, "cutoff"),
        (t.PAYMENTS, "cutoff"),
        (t.REMITTANCES, "paid_on"),
        (t.PLACEMENTS, "period_end"),
    )
    for table, column in dated:
        session.execute(f"DELETE FROM {table.name} WHERE {column} > ?", cutoff)
    session.execute("UPDATE accounts SET end_on = NULL WHERE end_on > ?", cutoff)


def _cells(outcome: o.Outcome, revision: int, position: int) -> Iterator[Cells]:
    match outcome:
        case o.Statement():
            yield t.STATEMENTS, _statement(outcome, revision)
            if outcome.payment or revision > 1:
                yield t.PAYMENTS, _payment(outcome.payment)
        case o.TrueUp(books=books):
            left = books.bank_wh, books.credit_cents, books.forfeited_wh, _listed(books.awaiting)
            yield t.TRUE_UPS, (outcome.reason, _day(outcome.cutoff), *left)
            yield t.PAYMENTS, _payment(outcome.payment)
        case o.AccountStatus():
            yield t.ACCOUNTS, _account(outcome)
        case o.Remittance():
            paid = outcome.payment, outcome.cents, _day(outcome.paid_on)
            yield t.REMITTANCES, (*paid, outcome.reason, _day(outcome.cutoff), _day(outcome.due_on))
        case o.Bill():
            dates = _day(outcome.end), _day(outcome.issued_on), _time(outcome.time)
            yield t.BILLS, (*dates, outcome.revision, min(outcome.position or position, position))
        case o.AllocationStatus():
            piece = outcome.facility, _day(outcome.start), _day(outcome.end), outcome.wh
            fate = outcome.lapsed_wh, int(outcome.direct), _day(outcome.period_end)
            clock = _day(outcome.bill_due_on), _time(outcome.time), position
            yield t.PLACEMENTS, (*piece, *fate, *clock)
        case o.Lapse(on=on, wh=wh):
            yield t.PLACEMENTS, (None, _day(on), _day(on), wh, wh, 0, None, None, None, position)
        case o.Hold():
            why = outcome.code, outcome.detail, outcome.clause
            yield t.EXCEPTIONS, ("held", *outcome.ref, *why, None, position)
        case o.Registration():
            size = f"{outcome.kw:f}", f"{outcome.annual_kwh:f}"
            yield t.FACILITIES, (outcome.tariff, *size, outcome.remainder_to)
        case o.ShareSet():
            yield t.SHARINGS, (_day(outcome.start), _json(outcome.percents))
        case o.FacilityOutput():
            wh_read = outcome.generated_wh, outcome.consumed_wh, outcome.wh
            yield t.OUTPUTS, (_day(outcome.start), _day(outcome.end), *wh_read)
        case o.AllocationShare():
            days = _day(outcome.start), _day(outcome.end)
            yield t.PIECES, (outcome.account, *days, outcome.wh, f"{outcome.percent:f}")
        case o.Capacity():
            figures = outcome.peak_demand_kw, outcome.limit_kw
            yield t.CAPACITIES, (outcome.year, *[kw if kw is None else str(kw) for kw in figures])


def _statement(statement: o.Statement, revision: int) -> Row:
    books = statement.books
    return (
        statement.start.isoformat(),
        statement.end.isoformat(),
        revision,
        statement.tariff,
        statement.delivered_wh,
        statement.received_wh,
        statement.allocated_wh,
        statement.adjusted_wh,
        statement.opening_bank_wh,
        statement.banked_wh,
        statement.drawn_wh,
        statement.overflow_wh,
        books.bank_wh,
        statement.billed_wh,
        statement.energy_cents,
        statement.offset_cents,
        statement.fixed_cents,
        statement.delivery_cents,
        statement.resa_cents,
        statement.charges_cents,
        statement.credit_earned_cents,
        statement.credit_applied_cents,
        statement.due_cents,
        books.credit_cents,
        _listed(statement.awaiting),
        _json(books.timed_wh),
        _json(statement.meters),
    )


def _payment(payment: o.Payment | None) -> Row | None:
    if payment is None:
        return None
    return (
        payment.id(""),
        payment.reason,
        _day(payment.cutoff),
        payment.wh,
        payment.cents,
        _day(payment.due_on),
        _listed(payment.awaiting),
    )


def _account(service: o.AccountStatus) -> Row:
    return (
        service.tariff,
        _day(service.start),
        _day(service.end),
        service.continues_as,
        service.opening_bank_wh,
        service.opening_credit_cents,
        _day(service.next_cutoff),
        _day(service.true_up_due_on),
        _day(service.termination_due_on),
        _json(service.sizes),
    )


def _journal(posting: Posting) -> Row:
    outcome, entry, posted = posting.outcome, posting.entry, isinstance(posting, Posted)
    action = ("posted" if posting.revision == 1 else "restated") if posted else "withdrawn"
    due_cents = outcome.due_cents if posted and isinstance(outcome, o.Statement) else 0
    legs = _json(entry.wh), _json(entry.cents), _json(posting.causes)
    return posting.revision, action, _day(_business_date(outcome)), due_cents, *legs


def _business_date(outcome: o.Outcome) -> date | None:
    match outcome:
        case o.Statement() | o.AllocationStatus() | o.FacilityOutput() | o.AllocationShare():
            return outcome.end
        case o.TrueUp():
            return outcome.cutoff
        case o.AccountStatus():
            return outcome.start
        case o.Remittance():
            return outcome.paid_on
        case o.Lapse():
            return outcome.on
    return None


def _day(day: date | None) -> str | None:
    return day.isoformat() if day else None


def _time(time: datetime) -> str:
    return time.isoformat(timespec="microseconds")


def _listed(awaiting: tuple[str, ...]) -> str | None:
    return ", ".join(awaiting) or None


def _json(value: object) -> str:
    return _encode(value).decode()
