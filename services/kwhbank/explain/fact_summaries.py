"""One line for each type of fact."""

from functools import singledispatch

from msgspec.structs import asdict

from kwhbank.explain.words import counted, dollars, number, per_kwh, price_text, since
from kwhbank_domain import facts as f


@singledispatch
def fact_summary(fact: f.Data) -> str:
    raise TypeError(f"{type(fact).__name__} has no summary")


@fact_summary.register
def _account_opened(fact: f.AccountOpened) -> str:
    bank = f", with {number(fact.opening_bank_kwh)} kWh" if fact.opening_bank_kwh else ""
    meter = f"meter {fact.meter} on rate {fact.rate_schedule}"
    return f"Opened {fact.start} under {fact.tariff}, {meter}{bank}"


@fact_summary.register
def _meter_read(fact: f.MeterRead) -> str:
    kind = "Estimate" if fact.estimated else "Read"
    flows = f"{number(fact.delivered_kwh)} kWh delivered, {number(fact.received_kwh)}"
    return f"{kind} {fact.meter}, {fact.start} to {fact.end}: {flows} received"


@fact_summary.register
def _account_changed(fact: f.AccountChanged) -> str:
    changed = [name for name in fact.__struct_fields__[1:] if getattr(fact, name) is not None]
    return f"From {fact.start}, new {', '.join(changed)}"


@fact_summary.register
def _meter_added(fact: f.MeterAdded) -> str:
    return f"Meter {fact.meter} added from {fact.start}, on rate {fact.rate_schedule}"


@fact_summary.register
def _meter_replaced(fact: f.MeterReplaced) -> str:
    return f"Meter {fact.meter} replaced by {fact.new_meter} on {fact.on}"


@fact_summary.register
def _meter_removed(fact: f.MeterRemoved) -> str:
    return f"Meter {fact.meter} removed on {fact.on}"


@fact_summary.register
def _rate_changed(fact: f.RateChanged) -> str:
    return f"Meter {fact.meter} moves to rate {fact.rate_schedule} from {fact.start}"


@fact_summary.register
def _allocation(fact: f.AllocationCredited | f.AllocationDelivered) -> str:
    return f"{number(fact.kwh)} kWh from {fact.facility}, {fact.start} to {fact.end}"


@fact_summary.register
def _election_made(fact: f.ElectionMade) -> str:
    return f"Elected {fact.choice} on {fact.elected_on}"


@fact_summary.register
def _credit_adjusted(fact: f.CreditAdjusted) -> str:
    return f"Money credit adjusted by {dollars(price_text(fact.usd))} on {fact.on}: {fact.reason}"


@fact_summary.register
def _bank_adjusted(fact: f.BankAdjusted) -> str:
    return f"Bank adjusted by {number(fact.kwh)} kWh on {fact.on}: {fact.reason}"


@fact_summary.register
def _bank_transferred(fact: f.BankTransferred) -> str:
    return f"{number(fact.kwh)} kWh moved from account {fact.from_account} on {fact.on}"


@fact_summary.register
def _true_up_requested(fact: f.TrueUpRequested) -> str:
    return f"True-up of {fact.cutoff} requested"


@fact_summary.register
def _bill_issued(fact: f.BillIssued) -> str:
    return f"Bill issued on {fact.issued_on} for the period to {fact.end}"


@fact_summary.register
def _payment_confirmed(fact: f.PaymentConfirmed) -> str:
    return f"Paid {dollars(price_text(fact.usd))} on {fact.paid_on}, for {fact.payment}"


@fact_summary.register
def _payment_undone(fact: f.PaymentReturned | f.PaymentWrittenOff) -> str:
    fate = "came back" if isinstance(fact, f.PaymentReturned) else "is written off"
    amount = f"{dollars(price_text(fact.usd))} of {fact.payment}"
    return f"{amount} {fate} on {fact.on}: {fact.reason}"


@fact_summary.register
def _account_terminated(fact: f.AccountTerminated) -> str:
    moves = f", and continues as {fact.continues_as}" if fact.continues_as else ""
    return f"Terminates on {fact.end}{moves}"


@fact_summary.register
def _facility_registered(fact: f.FacilityRegistered) -> str:
    size = f"{number(fact.kw)} kW, {number(fact.annual_kwh)} kWh a year"
    return f"Registered under {fact.tariff}: {size}"


@fact_summary.register
def _shares_set(fact: f.SharesSet) -> str:
    percent = number(sum((share.percent for share in fact.shares), f.ZERO))
    return f"{counted(len(fact.shares), 'share')} from {fact.start}, {percent}% in all"


@fact_summary.register
def _facility_read(fact: f.FacilityRead) -> str:
    used = f", {number(fact.consumed_kwh)} consumed" if fact.consumed_kwh else ""
    return f"Read {fact.start} to {fact.end}: {number(fact.generated_kwh)} kWh generated{used}"


@fact_summary.register
def _facility_paid(fact: f.FacilityPaid) -> str:
    return f"Paid {dollars(price_text(fact.usd))} on {fact.paid_on}, for unallocated kWh"


@fact_summary.register
def _rate_published(fact: f.RatePublished) -> str:
    prices = asdict(fact.energy).items()
    parts = [f"{name} {per_kwh(price)}" for name, price in prices if price is not None]
    parts += ["tiers"] * bool(fact.tiers) + ["time of use"] * bool(fact.time_of_use)
    parts += ["seasons"] * bool(fact.seasons) + ["prorated"] * bool(fact.prorate)
    return f"Rate from {fact.start}: {', '.join(parts)}"


@fact_summary.register
def _price_published(fact: f.PricePublished) -> str:
    when = f"for {fact.year}" if fact.year else f"from {fact.start}"
    return f"Price {when}: {per_kwh(fact.usd_per_kwh)}"


@fact_summary.register
def _capacity_published(fact: f.CapacityPublished) -> str:
    return f"Programme capacity published for {fact.year}"


@fact_summary.register
def _tariff_published(fact: f.TariffPublished) -> str:
    return f"Tariff {fact.tariff.id} in force from {since(fact.start)}"


@fact_summary.register
def _message_retracted(fact: f.MessageRetracted) -> str:
    return f"Retracts {fact.id} from {fact.source}: {fact.reason}"


@fact_summary.register
def _message_approved(fact: f.MessageApproved) -> str:
    return f"Approves {fact.id} from {fact.source}: {fact.reason}"


@fact_summary.register
def _warning_raised(fact: f.WarningRaised) -> str:
    return f"The service warns: {fact.detail}"
