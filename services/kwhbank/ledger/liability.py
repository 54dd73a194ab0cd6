"""What the utility owes its customers, for each tariff and in total."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from itertools import islice

from kwhbank.ledger import queries
from kwhbank.ledger.application import Ledger
from kwhbank.ledger.queries import NOW, KnownAt, When
from kwhbank.store.log import Log
from kwhbank.store.schema import PROJECTIONS, counter
from kwhbank_domain import outcomes as o
from kwhbank_domain.events import Posted, Posting
from kwhbank_domain.facts import kind_of, name_of
from kwhbank_domain.finance.bank_value import latest_price
from kwhbank_domain.finance.holdings import Booked, Holdings, holdings_of, is_owed, summed
from kwhbank_domain.tariff.reference import KINDS, Reference, reference_from
from kwhbank_domain.units import charge
from kwhbank_projections import journal, posting_times
from kwhbank_projections.fields import Item, item_of, public_fields
from kwhbank_projections.rows import Columns, listed
from kwhbank_projections.sql import Session

TOTAL, NO_TARIFF = "total", "(none)"
SUBJECTS_AT_ONCE = 500


class Liability(Columns):
    """What is owed under one tariff, or in `total`. A sum is null if any part awaits a price.

    `total_usd` is bank + credit + owed - overpaid, and `known_usd` the part of it that has a price.
    """

    tariff: str
    bank_wh: int
    bank_cents: int | None
    credit_cents: int | None
    owed_cents: int | None
    overpaid_cents: int | None
    total_cents: int | None
    known_cents: int
    owed_to_others_cents: int | None
    price: str | None
    awaiting: str | None


FIELDS = [each.name for each in public_fields(Liability)]


@dataclass
class _Sums:
    bank_wh: int = 0
    cents: dict[str, int] = field(default_factory=lambda: defaultdict(int))
    unknown: set[str] = field(default_factory=set)
    awaiting: set[str] = field(default_factory=set)
    prices: set[str] = field(default_factory=set)

    def add(self, held: Holdings, price: o.Quote | None) -> None:
        self.bank_wh += held.bank_wh
        self.cents["credit"] += held.credit_cents
        if price and price.usd_per_kwh is not None:
            self.cents["bank"] += charge(held.bank_wh, price.usd_per_kwh)
            self.prices.add(f"{price.name}: {price.usd_per_kwh:f}")
        elif price:
            self._await(["bank"], [price.name])
        for book, cents in held.owed_cents.items():
            for column in _owed_columns(book, cents):
                self.cents[column] += abs(cents)
        for book, awaited in held.unpriced.items():
            columns = {*_owed_columns(book, 1), *_owed_columns(book, held.owed_cents.get(book, 0))}
            self._await(columns if is_owed(book) else [book], awaited)

    def _await(self, columns: Iterable[str], awaited: Iterable[str]) -> None:
        self.unknown.update(columns)
        self.awaiting.update(name for each in awaited for name in each.split(", "))

    def row(self, tariff: str) -> Liability:
        cents = self.cents
        known = cents["bank"] + cents["credit"] + cents["owed"] - cents["overpaid"]
        shown = {name: None if name in self.unknown else cents[name] for name in _COLUMNS}
        return Liability(
            tariff,
            self.bank_wh,
            bank_cents=shown["bank"],
            credit_cents=shown["credit"],
            owed_cents=shown["owed"],
            overpaid_cents=shown["overpaid"],
            total_cents=None if self.unknown else known,
            known_cents=known,
            owed_to_others_cents=shown["others"],
            price=None if tariff == TOTAL else listed(tuple(sorted(self.prices))),
            awaiting=listed(tuple(sorted(self.awaiting))),
        )


_COLUMNS = ("bank", "credit", "owed", "overpaid", "others")


def _owed_columns(book: str, cents: int) -> tuple[str, ...]:
    if cents < 0:
        return ("overpaid",)
    return ("owed",) if book == "owed" else ("owed", "others")


def liability(ledger: Ledger, when: When = NOW) -> list[Item]:
    with ledger.database.session() as session:
        return liability_in(session, ledger.log, when)


def liability_in(session: Session, log: Log, when: When) -> list[Item]:
    """One pass over the journal. An account counts under the tariff of its last period."""
    position = _position(session, log, when.known_at)
    reference, day = _reference(session, log, position), when.as_of or queries.day_of(when)
    sums, total = defaultdict[str, _Sums](_Sums), _Sums()
    owing = _owing(session, position, when.as_of or date.max)
    while some := list(islice(owing, SUBJECTS_AT_ONCE)):
        events = log.at_positions(session, [at for _, _, at in some])
        for subject, held, at in some:
            last = events[at].event if at else None
            outcome = last.outcome if isinstance(last, Posting) else None
            tariff = getattr(outcome, "tariff", None) or _tariff_now(session, subject)
            price = _price(tariff, outcome, reference, day) if held.bank_wh else None
            sums[tariff].add(held, price)
            total.add(held, price)
    return [item_of(each.row(name)) for name, each in [*sorted(sums.items()), (TOTAL, total)]]


def _position(session: Session, log: Log, known_at: KnownAt | None) -> int:
    """A time goes by posting times, so that a month's end gives that month's closing balance."""
    projected = counter(session, PROJECTIONS)
    if isinstance(known_at, datetime) and known_at.year < date.max.year:
        after = known_at + timedelta(microseconds=1)
        return min(projected, posting_times.first_since(session, after) - 1)
    if isinstance(known_at, int) and known_at < projected:
        return known_at and log.decision_end(session, known_at)
    return projected


def _owing(session: Session, position: int, as_of: date) -> Iterator[tuple[str, Holdings, int]]:
    """Each subject with a liability, and the position of a posting that names its tariff."""
    for subject, entries in journal.by_subject(session, position):
        outcomes = [each for each in summed(entries).values() if each.on <= as_of]
        held = holdings_of(outcomes)
        if held.bank_wh or held.credit_cents or any(held.owed_cents.values()) or held.unpriced:
            yield subject, held, _last_period(outcomes)


def _last_period(outcomes: list[Booked]) -> int:
    """The position of the last statement, or else of the opening balances, or else 0."""
    dated = [each for each in outcomes if each.is_statement or each.key == "service"]
    return max([(each.on, each.position) for each in dated if each.stands], default=(0, 0))[1]


def _tariff_now(session: Session, subject: str) -> str:
    table = "facilities" if kind_of(subject) == "facility" else "accounts"
    rows = session.rows(f"SELECT tariff FROM {table} WHERE owner = ?", name_of(subject))
    return str(rows[0][0]) if rows else NO_TARIFF


def _price(tariff: str, last: o.Outcome | None, reference: Reference, day: date) -> o.Quote | None:
    """None under a tariff that never buys kWh."""
    rule = reference.tariff(tariff, day).tariff.price if tariff in reference.tariffs else None
    statement = last if isinstance(last, o.Statement) else None
    return latest_price(rule, statement, reference, day) if rule else None


def _reference(session: Session, log: Log, position: int) -> Reference:
    """The tariffs, rates and prices as they were known at a position."""
    latest: dict[tuple[str, str], Posting] = {}
    for names in (page for kind in KINDS for page in log.stream_names(session, f"{kind}/")):
        for subject, events in log.streams(session, names).items():
            for each in events:
                if each.position <= position and isinstance(each.event, Posting):
                    latest[subject, each.event.outcome.key] = each.event
    standing = ((s, each.outcome) for (s, _), each in latest.items() if isinstance(each, Posted))
    return reference_from(standing)
