"""Settle a billing period from the books before it: netting, overflow, charges and credit."""

from collections.abc import Sequence

from kwhbank_domain.account.periods import Period
from kwhbank_domain.account.settlement.charges import charges_for
from kwhbank_domain.account.settlement.credit import apply_credit, earnings_from
from kwhbank_domain.account.settlement.netting import (
    Bank,
    net,
    opening_bank,
    selling_allocations,
    timed_part,
)
from kwhbank_domain.account.settlement.overflow import overflow_of
from kwhbank_domain.account.settlement.quotes import price_weights
from kwhbank_domain.account.settlement.sharing import shared_in_proportion
from kwhbank_domain.account.terms import Terms
from kwhbank_domain.outcomes import Adjustment, Allocation, Books, MeterBill, Statement
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.units import DAY, known_sum


def settle(
    books: Books,
    period: Period,
    allocations: tuple[Allocation, ...],
    adjustments: tuple[Adjustment, ...],
    terms: Terms,
    reference: Reference,
) -> Statement:
    last_day, usages = period.end - DAY, period.usages
    version = terms.tariff_version(last_day, period.start)
    tariff, profile = version.tariff, terms.profile(period.start)

    # The kWh, which settle whether or not the prices are known.
    opening = opening_bank(tariff.netting, books, usages, adjustments)
    allocated_wh = sum([allocation.wh for allocation in allocations])
    netted = net(tariff.netting, usages, opening, allocated_wh)
    if tariff.allocations and tariff.allocations.as_money:
        netted = selling_allocations(netted, opening)
    if tariff.aggregation and tariff.aggregation.sharing == "in_proportion":
        netted = shared_in_proportion(usages, netted)
    overflow = overflow_of(netted.bank, period, tariff, profile, terms, reference)

    # The money.
    charges = charges_for(usages, netted, allocations, tariff, profile.system, last_day, reference)
    earnings = earnings_from(netted.sold, usages, tariff, terms, last_day, reference)
    credit = apply_credit(known_sum(books.credit_cents, earnings.cents), tariff, charges)
    awaiting = tuple(dict.fromkeys(books.awaiting + charges.awaiting + earnings.awaiting))

    opening_wh = sum(opening.values())
    delivered_wh, received_wh, billed_wh = _metered_wh(charges.meters)
    banked_wh, drawn_wh = _banked_and_drawn_wh(opening, netted.bank)
    paid_for_wh = overflow.wh + sum(netted.sold.values())
    surplus_wh = books.surplus_wh + received_wh + allocated_wh - delivered_wh - paid_for_wh
    for adjustment in adjustments:
        surplus_wh += adjustment.surplus_wh
    return Statement(
        start=period.start,
        end=period.end,
        tariff=tariff.id,
        tariff_version=version.version,
        meters=charges.meters,
        books=Books(
            through=period.end,
            next_cutoff=books.next_cutoff,
            last_start=period.start,
            bank_wh=sum(overflow.bank.values()),
            timed_wh=timed_part(overflow.bank),
            credit_cents=credit.closing_cents,
            surplus_wh=surplus_wh,
            forfeited_wh=books.forfeited_wh,
            awaiting=awaiting if credit.closing_cents is None else (),
            last_delivered_wh=price_weights(tariff, usages[0].delivered),
            read_through=period.read_through,
        ),
        delivered_wh=delivered_wh,
        received_wh=received_wh,
        allocated_wh=allocated_wh,
        adjusted_wh=opening_wh - books.bank_wh,
        opening_bank_wh=opening_wh,
        banked_wh=banked_wh,
        drawn_wh=drawn_wh,
        overflow_wh=overflow.wh,
        billed_wh=billed_wh,
        energy_cents=charges.energy_cents,
        offset_cents=charges.offset_cents,
        fixed_cents=charges.fixed_cents,
        delivery_cents=charges.delivery_cents,
        resa_cents=charges.resa_cents,
        charges_cents=charges.total_cents,
        opening_credit_cents=books.credit_cents,
        credit_earned_cents=earnings.cents,
        credit_applied_cents=credit.applied_cents,
        due_cents=_amount_due(charges.total_cents, credit.applied_cents),
        awaiting=awaiting,
        opening_timed_wh=timed_part(opening),
        allocations=allocations,
        adjustments=adjustments,
        sales=earnings.sales,
        resa=charges.resa,
        cap_wh=overflow.cap_wh,
        quote=overflow.quote or earnings.quote,
        payment=overflow.payment,
    )


def _metered_wh(meters: Sequence[MeterBill]) -> tuple[int, int, int]:
    delivered = received = billed = 0
    for meter in meters:
        delivered += meter.delivered_wh
        received += meter.received_wh
        billed += meter.billed_wh
    return delivered, received, billed


def _banked_and_drawn_wh(opening: Bank, closing: Bank) -> tuple[int, int]:
    """One time-of-use period may bank kWh while another draws on its own."""
    banked = drawn = 0
    for period, wh in closing.items():
        moved = wh - opening.get(period, 0)
        if moved > 0:
            banked += moved
        else:
            drawn -= moved
    return banked, drawn


def _amount_due(charges_cents: int | None, applied_cents: int | None) -> int | None:
    return None if charges_cents is None or applied_cents is None else charges_cents - applied_cents
