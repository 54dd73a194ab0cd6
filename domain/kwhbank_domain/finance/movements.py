"""How the liability changed between two points in the log.

A movement is named after the book on the other side of the entry. So a rule that brings a new
book, such as `forfeited`, brings its own kind of movement.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

from kwhbank_domain.finance.holdings import Booked, holdings_of, is_owed, plus, summed
from kwhbank_domain.journal import Legs

OPENING, CORRECTIONS, CLOSING = "opening", "corrections", "closing"
_USUAL_ORDER = (
    *("migrated", "surplus", "drawn", "earned", "applied", "adjusted", "transferred", "bought"),
    *("credit_paid_out", "forfeited", "paid", "bill_credit", "third_party", "returned"),
    "written_off",
)
_LAST = ("unpriced", "priced", CORRECTIONS, CLOSING)
_NETTING_BOOKS = ("received", "allocated", "delivered", "billed")
_BILL_BOOKS = ("charges", "due", "waived")


@dataclass
class Amounts:
    """A balance or a movement. The money is what has a price: more may be awaited."""

    bank_wh: int = 0
    credit_cents: int = 0
    owed_cents: int = 0
    credit_awaits: set[str] = field(default_factory=set)
    owed_awaits: set[str] = field(default_factory=set)

    def note_unpriced(self, book: str, *awaited: str) -> None:
        if book == "credit":
            self.credit_awaits.update(awaited)
        elif is_owed(book):
            self.owed_awaits.update(awaited)


class Movements:
    """The lines of the report, to which one subject after another is added."""

    def __init__(self) -> None:
        self._lines: dict[str, Amounts] = defaultdict(Amounts)

    def lines(self) -> list[tuple[str, Amounts]]:
        others = sorted(self._lines.keys() - {OPENING, *_USUAL_ORDER, *_LAST})
        return [
            (kind, self._lines[kind])
            for kind in (OPENING, *_USUAL_ORDER, *others, *_LAST)
            if kind in (OPENING, CORRECTIONS, CLOSING) or self._lines[kind] != Amounts()
        ]

    def add(self, entries: Sequence[Booked], first: int) -> None:
        """`entries` are all of a subject's up to the closing. Movements begin at `first`."""
        before = summed(each for each in entries if each.position < first)
        after = summed(entries)
        self._add_balance(OPENING, before)
        self._add_balance(CLOSING, after)
        settled_through = _settled_through(before, after)
        for key, new in after.items():
            if new.position < first:
                continue
            if key in before or _fills_earlier_days(new, settled_through):
                self._add_correction(before.get(key), new)
            else:
                self._add_energy(new)
                self._add_money(new)

    def _add_balance(self, kind: str, outcomes: dict[str, Booked]) -> None:
        line, held = self._lines[kind], holdings_of(outcomes.values())
        line.bank_wh += held.bank_wh
        line.credit_cents += held.credit_cents
        line.owed_cents += sum(held.owed_cents.values())
        for book, awaited in held.unpriced.items():
            line.note_unpriced(book, *awaited)

    def _add_correction(self, old: Booked | None, new: Booked) -> None:
        """Money that only waited for its price is no correction, and has a line of its own."""
        wh = plus(new.wh, old.wh, -1) if old else new.wh
        cents = plus(new.cents, old.cents, -1) if old else new.cents
        self._lines[CORRECTIONS].bank_wh += wh.get("bank", 0)
        was_priced = old is not None and bool(old.unpriced.keys() - new.unpriced.keys())
        line = self._lines["priced" if was_priced else CORRECTIONS]
        line.credit_cents += cents.get("credit", 0)
        line.owed_cents += _owed(cents)
        for book, awaited in new.unpriced.items():
            line.note_unpriced(book, awaited)

    def _add_energy(self, new: Booked) -> None:
        if not (new.is_step or "bank" in new.wh):
            return
        surplus_wh = -sum([new.wh.get(book, 0) for book in _NETTING_BOOKS])
        self._lines["surplus" if surplus_wh > 0 else "drawn"].bank_wh += surplus_wh
        for book in new.wh.keys() - {"bank", *_NETTING_BOOKS}:
            self._lines[book].bank_wh -= new.wh[book]

    def _add_money(self, new: Booked) -> None:
        lines, owed = self._lines, _owed(new.cents)
        others = {b: -cents for b, cents in new.cents.items() if b != "credit" and not is_owed(b)}
        if new.is_remittance:
            for book, cents in others.items():
                is_return = cents > 0 and book != "written_off"
                lines["returned" if is_return else book].owed_cents += cents
            return
        # A purchase is owed at once, or earns credit. The rest of a payment comes out of credit.
        purchases = others.pop("purchases", 0)
        bought = min(purchases, owed)
        lines["bought"].owed_cents += bought
        lines["earned"].credit_cents += purchases - bought
        lines["credit_paid_out"].owed_cents += owed - bought
        lines["credit_paid_out"].credit_cents -= owed - bought
        for book, cents in others.items():
            lines["applied" if book in _BILL_BOOKS else book].credit_cents += cents
        for book, awaited in new.unpriced.items():
            for kind in ("earned", "applied") if book == "credit" else ("bought",):
                lines[kind].note_unpriced(book, awaited)


def _owed(cents: Legs) -> int:
    return sum([amount for book, amount in cents.items() if is_owed(book)])


def _settled_through(before: dict[str, Booked], after: dict[str, Booked]) -> date:
    """The end of the last period in the opening balance, or the later day that it has moved to."""
    standing = [each for each in before.values() if each.is_statement and each.stands]
    if not standing:
        return date.min
    last = max(standing, key=lambda each: each.on)
    if after[last.key].stands:
        return last.on
    ends = (each.on for each in after.values() if each.is_statement and each.stands)
    return min([end for end in ends if end > last.on], default=last.on)


def _fills_earlier_days(new: Booked, settled_through: date) -> bool:
    """A moved read date makes a new statement for days that the opening balance already has."""
    if new.is_statement:
        return new.on <= settled_through
    return new.is_step and new.on < settled_through
