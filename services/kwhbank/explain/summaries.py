"""One line for each event in the log."""

from typing import assert_never

from msgspec.structs import asdict

from kwhbank.explain.words import counted, dollars, kwh, number, per_kwh, price_text, usd
from kwhbank_domain import facts as f
from kwhbank_domain import outcomes as o
from kwhbank_domain.events import Event, Recorded, Rejected, Withdrawn

# The others change as a matter of course: an allocation is credited, the next cutoff moves on.
_RESTATABLE = (o.Statement, o.TrueUp, o.FacilityOutput, o.AllocationShare, o.Transfer)
_TRUE_UPS = {
    "year_end": "True-up of",
    "termination": "Termination on",
    "tariff_change": "Change of tariff on",
}
_REMITTED = {
    "confirmed": "counts against",
    "returned": "no longer counts against",
    "written_off": "is written off",
}


def action_of(event: Event) -> str:
    if isinstance(event, Recorded | Rejected | Withdrawn):
        return str(event.__struct_config__.tag)
    if event.carried:
        return "carried"
    return "restated" if event.revision > 1 and isinstance(event.outcome, _RESTATABLE) else "posted"


def summary(event: Event) -> str:
    if isinstance(event, Recorded):
        return fact_summary(event.message.data)
    if isinstance(event, Rejected):
        return f"Rejected: {event.detail}"
    outcome = event.outcome
    match action_of(event), outcome:
        case "withdrawn", o.Hold(ref=(source, id)):
            return f"No longer held: {id} from {source}"
        case "withdrawn", _:
            return f"Withdrawn: {_outcome_summary(outcome)}"
        case "carried", o.Statement():
            return f"Period to {outcome.end} is unchanged, and carries a new annual surplus"
        case "restated", _:
            line = _outcome_summary(outcome)
            return f"Restated {line[0].lower()}{line[1:]}"
    return _outcome_summary(outcome)


def fact_summary(fact: f.Fact) -> str:
    match fact:
        case f.AccountOpened():
            bank = f", with {number(fact.opening_bank_kwh)} kWh" if fact.opening_bank_kwh else ""
            meter = f"meter {fact.meter} on rate {fact.rate_schedule}"
            return f"Opened {fact.start} under {fact.tariff}, {meter}{bank}"
        case f.MeterRead():
            kind = "Estimate" if fact.estimated else "Read"
            flows = f"{number(fact.delivered_kwh)} kWh delivered, {number(fact.received_kwh)}"
            return f"{kind} {fact.meter}, {fact.start} to {fact.end}: {flows} received"
        case f.AccountChanged():
            changed = [
                name for name in fact.__struct_fields__[1:] if getattr(fact, name) is not None
            ]
            return f"From {fact.start}, new {', '.join(changed)}"
        case f.MeterAdded():
            return f"Meter {fact.meter} added from {fact.start}, on rate {fact.rate_schedule}"
        case f.MeterReplaced():
            return f"Meter {fact.meter} replaced by {fact.new_meter} on {fact.on}"
        case f.MeterRemoved():
            return f"Meter {fact.meter} removed on {fact.on}"
        case f.RateChanged():
            return f"Meter {fact.meter} moves to rate {fact.rate_schedule} from {fact.start}"
        case f.AllocationCredited() | f.AllocationDelivered():
            return f"{number(fact.kwh)} kWh from {fact.facility}, {fact.start} to {fact.end}"
        case f.ElectionMade():
            return f"Elected {fact.choice} on {fact.elected_on}"
        case f.BankAdjusted():
            return f"Bank adjusted by {number(fact.kwh)} kWh on {fact.on}: {fact.reason}"
        case f.BankTransferred():
            return f"{number(fact.kwh)} kWh moved from account {fact.from_account} on {fact.on}"
        case f.TrueUpRequested():
            return f"True-up of {fact.cutoff} requested"
        case f.BillIssued():
            return f"Bill issued on {fact.issued_on} for the period to {fact.end}"
        case f.PaymentConfirmed():
            return f"Paid {dollars(price_text(fact.usd))} on {fact.paid_on}, for {fact.payment}"
        case f.PaymentReturned() | f.PaymentWrittenOff():
            fate = "came back" if isinstance(fact, f.PaymentReturned) else "is written off"
            amount = f"{dollars(price_text(fact.usd))} of {fact.payment}"
            return f"{amount} {fate} on {fact.on}: {fact.reason}"
        case f.AccountTerminated():
            moves = f", and continues as {fact.continues_as}" if fact.continues_as else ""
            return f"Terminates on {fact.end}{moves}"
        case f.FacilityRegistered():
            size = f"{number(fact.kw)} kW, {number(fact.annual_kwh)} kWh a year"
            return f"Registered under {fact.tariff}: {size}"
        case f.SharesSet():
            percent = number(sum((share.percent for share in fact.shares), f.ZERO))
            return f"{counted(len(fact.shares), 'share')} from {fact.start}, {percent}% in all"
        case f.FacilityRead():
            used = f", {number(fact.consumed_kwh)} consumed" if fact.consumed_kwh else ""
            return (
                f"Read {fact.start} to {fact.end}: {number(fact.generated_kwh)} kWh generated{used}"
            )
        case f.RatePublished():
            prices = asdict(fact.energy).items()
            parts = [f"{name} {per_kwh(price)}" for name, price in prices if price is not None]
            parts += ["tiers"] * bool(fact.tiers) + ["time of use"] * bool(fact.time_of_use)
            return f"Rate from {fact.start}: {', '.join(parts)}"
        case f.PricePublished():
            return f"Price for {fact.year}: {per_kwh(fact.usd_per_kwh)}"
        case f.CapacityPublished():
            return f"Programme capacity published for {fact.year}"
        case f.TariffPublished():
            return f"Tariff {fact.tariff.id} in force from {fact.start}"
        case f.MessageRetracted():
            return f"Retracts {fact.id} from {fact.source}: {fact.reason}"
        case f.MessageApproved():
            return f"Approves {fact.id} from {fact.source}: {fact.reason}"
    assert_never(fact)


def _outcome_summary(it: o.Outcome) -> str:
    match it:
        case o.Statement():
            left = f"bank {kwh(it.books.bank_wh)}, {_owed(it.due_cents)} due"
            return f"Period to {it.end}: {kwh(it.billed_wh)} kWh billed, {left}"
        case o.TrueUp():
            return f"{title_of(it)}: {fate(it)}"
        case o.AccountStatus():
            ends = f" to {it.end}" if it.end else ""
            upcoming = f", next true-up {it.next_cutoff}" if it.next_cutoff else ""
            return f"In service from {it.start}{ends}{upcoming}"
        case o.AllocationStatus():
            state = f"credited in the period to {it.period_end}" if it.period_end else "waiting"
            lapsed = f", {kwh(it.lapsed_wh)} kWh lapsed" if it.lapsed_wh else ""
            taken = f"{kwh(it.wh - it.lapsed_wh)} kWh from {it.facility}"
            return f"{taken} {state}{lapsed}" if it.wh > it.lapsed_wh else taken + lapsed
        case o.Transfer():
            return f"{kwh(it.wh)} kWh move to account {it.account} on {it.on}"
        case o.Lapse():
            return f"{kwh(it.wh)} kWh from account {it.from_account} lapse on {it.on}"
        case o.Bill():
            total = sum([line.cents for line in it.lines])
            return f"Period to {it.end} is billed" + (f": {usd(total)} in all" if it.lines else "")
        case o.Remittance():
            return f"{usd(it.cents)} {_REMITTED[it.action]} {it.payment}"
        case o.Hold(ref=(source, id)):
            return f"Held: {id} from {source}: {it.detail}"
        case o.MessageWarning(ref=(source, id)):
            return f"Warning on {id} from {source}: {it.detail}"
        case o.Approval(target=(source, id)):
            return f"{id} from {source} is approved"
        case o.Registration():
            return f"In service under {it.tariff}"
        case o.ShareSet():
            return f"{counted(len(it.percents), 'share')} in force from {it.start}"
        case o.FacilityOutput():
            return f"{kwh(it.wh)} kWh to share out, {it.start} to {it.end}"
        case o.AllocationShare():
            whose = f"to {it.account}" if it.account else "unallocated"
            return f"{kwh(it.wh)} kWh {whose} ({number(it.percent)}%), {it.start} to {it.end}"
        case o.RateVersion():
            return f"Rate {it.rate.schedule} applies from {it.rate.start}"
        case o.YearPrice():
            return f"{per_kwh(it.usd_per_kwh)} applies for {it.year}"
        case o.Capacity():
            return f"Capacity applies for {it.year}"
        case o.TariffVersion():
            return f"Version {it.version} applies from {it.start}"
    assert_never(it)


def _owed(cents: int | None) -> str:
    return "a sum not yet known" if cents is None else usd(cents)


def title_of(step: o.Statement | o.TrueUp) -> str:
    if isinstance(step, o.Statement):
        return f"Period {step.start} to {step.end}"
    return f"{_TRUE_UPS[step.reason]} {step.cutoff}"


def fate(true_up: o.TrueUp) -> str:
    """What a true-up did with the bank, and what it left owing."""
    moves = {
        "bought": true_up.bought_wh,
        "forfeited": true_up.forfeited_wh,
        "moved": true_up.moved_wh,
        "kept": true_up.books.bank_wh,
    }
    owed = f"{_owed(true_up.payment.cents)} to pay" if true_up.payment else "nothing to pay"
    return ", ".join([*(f"{kwh(wh)} kWh {verb}" for verb, wh in moves.items() if wh), owed])
