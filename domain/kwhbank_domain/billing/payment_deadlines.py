"""The deadlines of an account's payments, which a correction does not rewrite.

What had been paid in full when a correction came keeps its amount and its dates. Only what the
correction added is still to be met.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date

from kwhbank_domain.billing.payable import (
    Claim,
    PaymentBalance,
    payment_balances,
    reached_on,
    running_totals,
)
from kwhbank_domain.outcomes import Remittance
from kwhbank_domain.units import Value


class Posting(Value, frozen=True):
    """What one outcome called for, from a position in the log on."""

    key: str
    position: int
    claim: Claim | None  # None once it calls for no payment
    due_on: date | None


class Part(Value, frozen=True):
    """Some of a payment, with a deadline of its own."""

    claim: Claim
    cents: int
    due_on: date
    met_on: date | None
    unpaid_cents: int  # what was still to pay at the end of `due_on`


class _Moment(Value, frozen=True):
    """An account's payments at some point in the log."""

    owed: dict[str, Posting]  # by the outcome's key
    remittances: list[Remittance]

    def balances(self) -> Iterator[tuple[PaymentBalance, date, list[Remittance]]]:
        """Each payment with a known amount, with its due date and its own remittances."""
        claims = {each.payment: Claim(each.payment, each.cutoff, 0) for each in self.remittances}
        claims |= {each.claim.id: each.claim for each in self.owed.values() if each.claim}
        due = {each.claim.id: each.due_on for each in self.owed.values() if each.claim}
        for balance in payment_balances(list(claims.values()), self.remittances):
            if (due_on := due.get(balance.claim.id)) and (balance.claim.cents or 0) > 0:
                yield balance, due_on, self.paid_on(balance.claim.id)

    def paid_on(self, payment: str) -> list[Remittance]:
        return [each for each in self.remittances if each.payment == payment]

    def cents_of(self, payment: str) -> int | None:
        claims = (each.claim for each in self.owed.values() if each.claim)
        return next((claim.cents for claim in claims if claim.id == payment), 0)


def parts_of(
    postings: Sequence[Posting], remitted: Sequence[tuple[int, Remittance]]
) -> dict[str, list[Part]]:
    """Each payment's parts, by its id. Each remittance comes with its position in the log."""
    *corrections, now = _moments(postings, remitted)
    parts: dict[str, list[Part]] = defaultdict(list)
    for moment in corrections:
        for balance, due_on, own in moment.balances():
            earlier = parts[balance.claim.id]
            added = (balance.claim.cents or 0) - _total(earlier)
            if added > 0 and _stays_met(balance, due_on, now):
                earlier.append(_part(balance, added, due_on, own))
    for balance, due_on, own in now.balances():
        earlier = parts[balance.claim.id]
        to_pay = 0 if balance.met_on else (balance.outstanding_cents or 0) - balance.set_off_cents
        if (added := max((balance.claim.cents or 0) - _total(earlier), to_pay)) > 0:
            earlier.append(_part(balance, added, due_on, own))
    return parts


def _moments(
    postings: Sequence[Posting], remitted: Sequence[tuple[int, Remittance]]
) -> Iterator[_Moment]:
    """The books just before each correction that follows a remittance, and then as they stand."""
    by_date = sorted(remitted, key=lambda each: (each[1].paid_on, each[1].action, each[1].ref))
    owed: dict[str, Posting] = {}
    for new in sorted(postings, key=lambda each: each.position):
        old = owed.get(new.key)
        corrects = old and (old.claim, old.due_on) != (new.claim, new.due_on)
        if corrects and (so_far := [each for at, each in by_date if at < new.position]):
            yield _Moment(dict(owed), so_far)
        owed[new.key] = new
    yield _Moment(owed, [each for _, each in by_date])


def _stays_met(then: PaymentBalance, due_on: date, now: _Moment) -> bool:
    """A void cheque undoes it. A payment that no longer follows is kept only if it was late."""
    if then.met_on is None:
        return False
    owed_now = now.cents_of(then.claim.id)
    if owed_now == 0:
        return then.met_on > due_on
    needed = min(then.claim.cents or 0, then.paid_cents, owed_now or then.paid_cents)
    return not needed or (reached_on(needed, now.paid_on(then.claim.id)) or date.max) <= then.met_on


def _part(balance: PaymentBalance, cents: int, due_on: date, own: Sequence[Remittance]) -> Part:
    if balance.met_on and balance.met_on <= due_on:
        return Part(balance.claim, cents, due_on, balance.met_on, 0)
    short = (balance.claim.cents or 0) - _paid_in_time(due_on, own) - balance.set_off_cents
    unpaid = short if short > 0 else balance.set_off_cents  # then the overpayment came late
    return Part(balance.claim, cents, due_on, balance.met_on, min(cents, unpaid))


def _paid_in_time(due_on: date, own: Sequence[Remittance]) -> int:
    """What was paid by a day, and has stayed paid since."""
    in_time = 0
    for each, paid in running_totals(own):
        in_time = paid if each.paid_on <= due_on else min(in_time, paid)
    return in_time


def _total(parts: Sequence[Part]) -> int:
    return sum([each.cents for each in parts])
