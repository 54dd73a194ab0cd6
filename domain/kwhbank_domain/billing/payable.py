"""What to pay a customer now. Overpayments are set against other payments, oldest first."""

from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from datetime import date

from msgspec.structs import replace

from kwhbank_domain.outcomes import Remittance, is_for_beneficiary
from kwhbank_domain.units import Value, usd_text


class Claim(Value, frozen=True):
    """All that is owed under one payment id. It is 0 if the payment no longer follows."""

    id: str
    cutoff: date | None
    cents: int | None


class PaymentBalance(Value, frozen=True):
    claim: Claim
    paid_cents: int  # confirmed, less returned
    written_off_cents: int
    outstanding_cents: int | None  # negative for an overpayment
    payable_cents: int | None
    set_off_cents: int = 0  # what overpayments of the account's other payments cover
    met_on: date | None = None


def payment_balances(
    claims: Sequence[Claim], remittances: Sequence[Remittance]
) -> list[PaymentBalance]:
    """The balance of each of an account's payments: the customer's oldest first, then the rest.

    What is owed to a beneficiary is never payable to the customer, nor set against theirs.
    """
    by_payment = _by_payment(remittances)
    oldest_first = sorted(claims, key=lambda claim: (claim.cutoff or date.max, claim.id))
    alone = [_balance(claim, by_payment[claim.id]) for claim in oldest_first]
    own = [each for each in alone if not is_for_beneficiary(each.claim.id)]
    others = [replace(each, payable_cents=0) for each in alone if is_for_beneficiary(each.claim.id)]
    return _customers_balances(own, by_payment) + others


def _customers_balances(
    alone: Sequence[PaymentBalance], by_payment: dict[str, list[Remittance]]
) -> list[PaymentBalance]:
    if any(each.outstanding_cents is None and each.paid_cents for each in alone):
        # Money was paid on an amount that is not known yet, so any of it may be an overpayment.
        return [replace(each, payable_cents=None) if each.payable_cents else each for each in alone]
    return list(_set_off(alone, by_payment))


def idle_remittances(
    balances: Sequence[PaymentBalance], remittances: Sequence[Remittance], ever_owed: Container[str]
) -> Iterator[tuple[Remittance, str]]:
    """Those that do not do what their senders meant, and why. `ever_owed` has payments' ids."""
    by_payment = _by_payment(remittances)
    for balance in balances:
        own, name = by_payment[balance.claim.id], balance.claim.id
        if name not in ever_owed and balance.outstanding_cents:
            detail = f"{name} was never owed, so this counts as an overpayment"
            yield from ((each, detail) for each in own if each.action == "confirmed")
        yield from _excess_returns(own)
        if balance.claim.cents is not None:
            yield from _excess_write_offs(own, balance.written_off_cents)


def running_totals(own: Sequence[Remittance]) -> Iterator[tuple[Remittance, int]]:
    """What stood paid after each of a payment's remittances, which are in order of date.

    A return takes back only what was paid by its date. So if a void cheque is both returned and
    retracted, the return does not cancel the cheque that replaced it.
    """
    paid = 0
    for each in own:
        paid = max(0, paid + {"confirmed": each.cents, "returned": -each.cents}.get(each.action, 0))
        yield each, paid


def _excess_returns(own: Sequence[Remittance]) -> Iterator[tuple[Remittance, str]]:
    before = 0
    for each, paid in running_totals(own):
        if each.action == "returned" and each.cents > before:
            yield each, f"{_only(before, each)} was paid on {each.payment} by {each.paid_on}"
        before = paid


def _excess_write_offs(
    own: Sequence[Remittance], left_cents: int
) -> Iterator[tuple[Remittance, str]]:
    for each in own:
        if each.action == "written_off":
            if each.cents > left_cents:
                yield each, f"{_only(left_cents, each)} is overpaid on {each.payment}"
            left_cents = max(0, left_cents - each.cents)


def _only(cents: int, remittance: Remittance) -> str:
    return f"only {usd_text(cents)} of its {usd_text(remittance.cents)} USD counts, since no more"


def _by_payment(remittances: Sequence[Remittance]) -> dict[str, list[Remittance]]:
    found: dict[str, list[Remittance]] = defaultdict(list)
    for each in sorted(remittances, key=lambda each: (each.paid_on, each.action, each.ref)):
        found[each.payment].append(each)
    return found


def _total(remittances: Sequence[Remittance], action: str) -> int:
    return sum([each.cents for each in remittances if each.action == action])


def _balance(claim: Claim, own: Sequence[Remittance]) -> PaymentBalance:
    """Neither a return nor a write-off can make the utility owe more than the claim."""
    totals = [total for _, total in running_totals(own)]
    paid = totals[-1] if totals else 0
    if claim.cents is None:
        return PaymentBalance(claim, paid, 0, None, None)
    written_off = min(_total(own, "written_off"), max(0, paid - claim.cents))
    outstanding = claim.cents - paid + written_off
    met_on = reached_on(claim.cents, own)
    return PaymentBalance(claim, paid, written_off, outstanding, max(0, outstanding), 0, met_on)


def reached_on(cents: int, own: Sequence[Remittance]) -> date | None:
    """The date since which at least this much has stayed paid."""
    since = None
    for each, paid in running_totals(own):
        since = (since or each.paid_on) if paid >= cents else None
    return since


def _set_off(
    balances: Sequence[PaymentBalance], by_payment: dict[str, list[Remittance]]
) -> Iterator[PaymentBalance]:
    overpaid = {each.claim.id: -c for each in balances if (c := each.outstanding_cents or 0) < 0}
    for balance in balances:
        payable, sources = balance.payable_cents or 0, [balance.claim.id]
        for source, spare in overpaid.items():
            if taken := min(payable, spare):
                payable, overpaid[source] = payable - taken, spare - taken
                sources.append(source)
        if set_off := (balance.payable_cents or 0) - payable:
            used = [each for source in sources for each in by_payment[source]]
            met_on = None if payable else _covered_on(balance.claim, used)
            yield replace(balance, payable_cents=payable, set_off_cents=set_off, met_on=met_on)
        else:
            yield balance


def _covered_on(claim: Claim, remittances: Sequence[Remittance]) -> date:
    """When the last of the money that covers a claim was paid, or its cutoff if that is later."""
    paid_on = [each.paid_on for each in remittances if each.action == "confirmed"]
    return max([claim.cutoff or date.min, *paid_on])
