"""Where a tariff caps the bank, what is above the cap leaves it and is paid."""

from kwhbank_domain.account.periods import Period
from kwhbank_domain.account.settlement.netting import Bank, withdrawn
from kwhbank_domain.account.settlement.quotes import quote, value
from kwhbank_domain.account.terms import Terms
from kwhbank_domain.outcomes import Payment, Quote
from kwhbank_domain.tariff.limits import Profile
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.rules import Tariff
from kwhbank_domain.units import DAY, Value, to_wh


class Overflow(Value, frozen=True):
    bank: Bank  # what is left
    cap_wh: int | None = None
    wh: int = 0
    quote: Quote | None = None
    payment: Payment | None = None


def overflow_of(
    bank: Bank, period: Period, tariff: Tariff, profile: Profile, terms: Terms, reference: Reference
) -> Overflow:
    if tariff.cap is None or profile.average_annual_kwh is None:
        return Overflow(bank)
    cap_wh = to_wh(profile.average_annual_kwh * tariff.cap.percent / 100)
    wh = sum(bank.values()) - cap_wh
    if wh <= 0:
        return Overflow(bank, cap_wh)
    end, delivered = period.end, period.usages[0].delivered
    quoted = quote(tariff, terms, reference, end - DAY, end - DAY, delivered)
    cents, awaiting = value(wh, quoted)
    payment = Payment("overflow", end, wh, cents, tariff.due_on("overflow", end), awaiting)
    return Overflow(withdrawn(bank, wh), cap_wh, wh, quoted, payment)
