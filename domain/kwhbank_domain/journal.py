"""Every outcome as a balanced entry: signed amounts on named books that add up to nothing.

Each leg comes from its own figure, so an entry that balances shows that the figures agree.
"""

from kwhbank_domain import outcomes as o
from kwhbank_domain.units import Value, known_sum

Legs = dict[str, int]
OWED_TO_FACILITY = "owed_to_facility"
PAID_BOOKS = {"cash": "paid", "bill_credit": "bill_credit", "third_party": "third_party"}


class Entry(Value, frozen=True):
    wh: Legs = {}
    cents: Legs = {}

    @property
    def balanced(self) -> bool:
        return not sum(self.wh.values()) and not sum(self.cents.values())


def entry_of(outcome: o.Outcome | None) -> Entry:
    match outcome:
        case o.Statement():
            return _statement(outcome)
        case o.TrueUp():
            return _true_up(outcome)
        case o.AccountStatus(opening_bank_wh=wh, opening_credit_cents=cents):
            return Entry(_move(wh, "migrated", "bank"), _move(cents, "migrated", "credit"))
        case o.Remittance():
            return _remittance(outcome)
        case o.Bill():
            waived = sum([line.waived_cents for line in outcome.lines])
            return Entry(cents=_move(waived, "waived", "due"))
        case o.AllocationStatus():
            return Entry(_move(outcome.lapsed_wh, "allocated", "lapsed"))
        case o.Lapse():
            return Entry(_move(outcome.wh, "transferred", "lapsed"))
        case o.FacilityOutput() | o.AllocationShare() | o.FacilityPayment():
            return _of_facility(outcome)
        case _:
            return Entry()


def difference(before: o.Outcome | None, after: o.Outcome | None) -> Entry:
    """What to append so that the journal, which has `before`, comes to show `after`."""
    new = entry_of(after)
    if before is None:
        return new
    old = entry_of(before)
    return Entry(_minus(new.wh, old.wh), _minus(new.cents, old.cents))


def _of_facility(it: o.FacilityOutput | o.AllocationShare | o.FacilityPayment) -> Entry:
    if isinstance(it, o.FacilityOutput):
        return Entry(_move(it.wh, "generated", "unshared"))
    if isinstance(it, o.FacilityPayment):
        return Entry(cents=_move(it.cents, OWED_TO_FACILITY, "paid"))
    wh = _move(it.wh, "unshared", "allocated" if it.account else "unallocated")
    return Entry(wh, _move(it.bought_cents or 0, "purchases", OWED_TO_FACILITY))


def owed_book(reason: str) -> str:
    return "owed_to_beneficiary" if reason == "beneficiary" else "owed"


def _remittance(remittance: o.Remittance) -> Entry:
    owed = owed_book(remittance.reason)
    if remittance.action == "written_off":
        return Entry(cents=_move(remittance.cents, "written_off", owed))
    cents = -remittance.cents if remittance.action == "returned" else remittance.cents
    return Entry(cents=_move(cents, owed, PAID_BOOKS[remittance.method]))


def _statement(statement: o.Statement) -> Entry:
    books = statement.books
    offered = statement.adjustments
    transferred_wh = sum([each.wh for each in offered if each.from_account])
    wh = {
        "received": -statement.received_wh,
        "allocated": -statement.allocated_wh,
        "transferred": -transferred_wh,
        "adjusted": transferred_wh - statement.adjusted_wh,
        "billed": -statement.billed_wh,
        "delivered": statement.delivered_wh,
        "bank": books.bank_wh - statement.opening_bank_wh + statement.adjusted_wh,
        "bought": statement.overflow_wh + sum([sale.wh for sale in statement.sales]),
    }
    cents = _money(
        statement,
        statement.credit_earned_cents,
        statement.payment.cents if statement.payment else 0,
        statement.charges_cents,
        statement.due_cents,
        adjusted=statement.credit_adjusted_cents,
    )
    return Entry({book: amount for book, amount in wh.items() if amount}, cents)


def _true_up(true_up: o.TrueUp) -> Entry:
    wh = {
        "bank": true_up.books.bank_wh - true_up.opening_bank_wh,
        "bought": true_up.bought_wh,
        "forfeited": true_up.forfeited_wh,
        "transferred": true_up.moved_wh,
    }
    # Credit that goes to a beneficiary is still owed. Only what nobody gets is forfeited.
    donated = true_up.payment is not None and true_up.payment.reason == "beneficiary"
    bought = known_sum(true_up.bought_cents, true_up.donated_cents)
    cents = _money(true_up, 0, bought, 0, 0, 0 if donated else true_up.forfeited_cents)
    return Entry({book: amount for book, amount in wh.items() if amount}, cents)


def _money(
    step: o.Statement | o.TrueUp,
    earned: int | None,
    bought: int | None,
    charges: int | None,
    due: int | None,
    forfeited: int | None = 0,
    adjusted: int | None = 0,
) -> Legs:
    before, after = step.opening_credit_cents, step.books.credit_cents
    owed = step.payment.cents if step.payment else 0
    legs = {
        "credit": (after or 0) - (before or 0),
        "purchases": -(earned or 0) - (bought or 0),
        owed_book(step.payment.reason if step.payment else ""): owed or 0,
        "forfeited": forfeited or 0,
        "adjusted": -(adjusted or 0),
        "charges": charges or 0,
        "due": -(due or 0),
    }
    if None in (before, after, owed, earned, bought, charges, due, forfeited, adjusted):
        legs["unpriced"] = -sum(legs.values())  # stands in until the missing price arrives
    return {book: amount for book, amount in legs.items() if amount}


def _move(amount: int, source: str, target: str) -> Legs:
    return {source: -amount, target: amount} if amount else {}


def _minus(new: Legs, old: Legs) -> Legs:
    legs = {book: new.get(book, 0) - old.get(book, 0) for book in new | old}
    return {book: amount for book, amount in legs.items() if amount}
