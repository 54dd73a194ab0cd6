"""The one step that settles a billing period from the books before it."""

from collections.abc import Sequence

from kwhbank_domain.account.periods import Period, Usage
from kwhbank_domain.account.settlement import charges, netting
from kwhbank_domain.account.settlement.quotes import quote, value
from kwhbank_domain.account.terms import Terms
from kwhbank_domain.outcomes import (
    Adjustment,
    Allocation,
    Books,
    MeterBill,
    Payment,
    Quote,
    Sale,
    Statement,
)
from kwhbank_domain.tariff.rates import UNTIMED
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.rules import Tariff
from kwhbank_domain.units import DAY, charge, known_sum, to_wh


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
    opening = _adjusted(netting.carried_into(netting.bank_of(books), usages), adjustments)
    opening_wh = sum(opening.values())
    allocated_wh = sum([allocation.wh for allocation in allocations])
    netted = netting.net(tariff.netting.method, usages, opening, allocated_wh)
    moves = [wh - opening.get(name, 0) for name, wh in netted.bank.items()]
    bank, cap_wh, overflow_wh = netted.bank, None, 0
    if tariff.cap and profile.average_annual_kwh is not None:
        cap_wh = to_wh(profile.average_annual_kwh * tariff.cap.percent / 100)
        overflow_wh = max(0, sum(bank.values()) - cap_wh)
        bank = netting.withdrawn(bank, overflow_wh)

    # The charges.
    meters = tuple(map(charges.bill_meter, usages, netted.billed))
    awaiting = [f"rate/{usage.schedule}" for usage in usages if usage.rate is None]
    delivered_wh, received_wh, billed_wh, *priced = _totals(meters)
    energy, offset, fixed = (None, None, None) if awaiting else priced
    resa, surcharge, awaited = charges.resa(
        tariff.resa, profile.system, usages, energy, last_day, reference
    )
    awaiting += awaited
    delivery = known_sum(*[allocation.delivery_cents for allocation in allocations])
    if delivery is None:
        unpriced = (each for each in allocations if each.delivery_cents is None)
        awaiting += [f"delivery_usd_per_kwh of facility/{each.facility}" for each in unpriced]
    total = known_sum(energy, fixed, delivery, resa)

    # What the utility buys, and the money credit.
    quoted = payment = None
    selling = tariff.netting.method == "sale"
    if overflow_wh or (selling and received_wh):
        quoted = quote(tariff, terms, reference, last_day, last_day)
    if quoted and tariff.cap:
        cents, awaited = value(overflow_wh, quoted)
        due_on = tariff.due_on("overflow", period.end)
        payment = Payment("overflow", period.end, overflow_wh, cents, due_on, awaited)
    sales = _sales(netted.sold, usages, quoted if selling else None)
    earned = known_sum(*[sale.cents for sale in sales])
    if earned is None and quoted and selling:
        awaiting.append(quoted.name)
    available = known_sum(books.credit_cents, earned)
    applied = _applied(available, tariff, meters, energy, total)
    credit = None if available is None or applied is None else available - applied
    awaited = tuple(dict.fromkeys([*books.awaiting, *awaiting]))

    sold_wh = sum(netted.sold.values())
    return Statement(
        start=period.start,
        end=period.end,
        tariff=tariff.id,
        tariff_version=version.version,
        meters=meters,
        books=Books(
            period.end,
            books.next_cutoff,
            period.start,
            sum(bank.values()),
            netting.timed_part(bank),
            credit,
            books.surplus_wh + received_wh + allocated_wh - delivered_wh - overflow_wh - sold_wh,
            books.forfeited_wh,
            awaited if credit is None else (),
        ),
        delivered_wh=delivered_wh,
        received_wh=received_wh,
        allocated_wh=allocated_wh,
        adjusted_wh=opening_wh - books.bank_wh,
        opening_bank_wh=opening_wh,
        banked_wh=sum([move for move in moves if move > 0]),
        drawn_wh=-sum([move for move in moves if move < 0]),
        overflow_wh=overflow_wh,
        billed_wh=billed_wh,
        energy_cents=energy,
        offset_cents=offset,
        fixed_cents=fixed,
        delivery_cents=delivery,
        resa_cents=resa,
        charges_cents=total,
        opening_credit_cents=books.credit_cents,
        credit_earned_cents=earned,
        credit_applied_cents=applied,
        due_cents=None if total is None or applied is None else total - applied,
        awaiting=awaited,
        opening_timed_wh=netting.timed_part(opening),
        allocations=allocations,
        adjustments=adjustments,
        sales=sales,
        resa=surcharge,
        cap_wh=cap_wh,
        quote=quoted,
        payment=payment,
    )


def _adjusted(bank: netting.Bank, adjustments: Sequence[Adjustment]) -> netting.Bank:
    """Adjustments enter together, so that their order cannot matter. The bank stops at zero."""
    if not adjustments:
        return bank
    wh = sum([adjustment.wh for adjustment in adjustments])
    return netting.withdrawn(bank, -wh) if wh < 0 else bank | {UNTIMED: bank[UNTIMED] + wh}


def _totals(meters: Sequence[MeterBill]) -> list[int]:
    columns = [
        (m.delivered_wh, m.received_wh, m.billed_wh, m.energy_cents, m.offset_cents, m.fixed_cents)
        for m in meters
    ]
    return list(columns[0] if len(columns) == 1 else map(sum, zip(*columns, strict=True)))


def _sales(sold: dict[str, int], usages: Sequence[Usage], quoted: Quote | None) -> tuple[Sale, ...]:
    """Value what is sold at the quoted price, or else at its period's energy rate."""
    sales = []
    for period, wh in sold.items():
        if wh:
            if quoted:
                price = quoted.usd_per_kwh
            else:
                rate = next(usage.rate for usage in usages if usage.received.get(period))
                price = rate.usd_per_kwh(period) if rate else None
            sales.append(Sale(wh, price, None if price is None else charge(wh, price), period))
    return tuple(sales)


def _applied(
    available: int | None,
    tariff: Tariff,
    meters: Sequence[MeterBill],
    energy: int | None,
    total: int | None,
) -> int | None:
    if available == 0:
        return 0
    if tariff.credit and tariff.credit.offsets == "bill":
        room = total
    else:
        room = None if energy is None else charges.credit_room(meters)
    if room is not None and room <= 0:
        return 0
    return None if available is None or room is None else min(available, room)
