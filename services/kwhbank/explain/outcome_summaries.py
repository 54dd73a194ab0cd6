"""One line for each type of outcome."""

from functools import singledispatch

from kwhbank.explain.words import counted, kwh, number, per_kwh, usd
from kwhbank_domain import outcomes as o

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


@singledispatch
def outcome_summary(it: o.Keyed) -> str:
    raise TypeError(f"{type(it).__name__} has no summary")


@outcome_summary.register
def _statement(it: o.Statement) -> str:
    left = f"bank {kwh(it.books.bank_wh)}, {_owed(it.due_cents)} due"
    return f"Period to {it.end}: {kwh(it.billed_wh)} kWh billed, {left}"


@outcome_summary.register
def _true_up(it: o.TrueUp) -> str:
    return f"{title_of(it)}: {fate(it)}"


@outcome_summary.register
def _account_status(it: o.AccountStatus) -> str:
    ends = f" to {it.end}" if it.end else ""
    upcoming = f", next true-up {it.next_cutoff}" if it.next_cutoff else ""
    return f"In service from {it.start}{ends}{upcoming}"


@outcome_summary.register
def _allocation_status(it: o.AllocationStatus) -> str:
    state = f"credited in the period to {it.period_end}" if it.period_end else "waiting"
    lapsed = f", {kwh(it.lapsed_wh)} kWh lapsed" if it.lapsed_wh else ""
    taken = f"{kwh(it.wh - it.lapsed_wh)} kWh from {it.facility}"
    return f"{taken} {state}{lapsed}" if it.wh > it.lapsed_wh else taken + lapsed


@outcome_summary.register
def _transfer(it: o.Transfer) -> str:
    return f"{kwh(it.wh)} kWh move to account {it.account} on {it.on}"


@outcome_summary.register
def _lapse(it: o.Lapse) -> str:
    return f"{kwh(it.wh)} kWh from account {it.from_account} lapse on {it.on}"


@outcome_summary.register
def _bill(it: o.Bill) -> str:
    total = sum([line.cents for line in it.lines])
    return f"Period to {it.end} is billed" + (f": {usd(total)} in all" if it.lines else "")


@outcome_summary.register
def _remittance(it: o.Remittance) -> str:
    return f"{usd(it.cents)} {_REMITTED[it.action]} {it.payment}"


@outcome_summary.register
def _hold(it: o.Hold) -> str:
    source, id = it.ref
    return f"Held: {id} from {source}: {it.detail}"


@outcome_summary.register
def _message_warning(it: o.MessageWarning) -> str:
    source, id = it.ref
    return f"Warning on {id} from {source}: {it.detail}"


@outcome_summary.register
def _approval(it: o.Approval) -> str:
    source, id = it.target
    return f"{id} from {source} is approved"


@outcome_summary.register
def _registration(it: o.Registration) -> str:
    return f"In service under {it.tariff}"


@outcome_summary.register
def _share_set(it: o.ShareSet) -> str:
    return f"{counted(len(it.percents), 'share')} in force from {it.start}"


@outcome_summary.register
def _facility_output(it: o.FacilityOutput) -> str:
    return f"{kwh(it.wh)} kWh to share out, {it.start} to {it.end}"


@outcome_summary.register
def _allocation_share(it: o.AllocationShare) -> str:
    whose = f"to {it.account}" if it.account else "unallocated"
    if it.quote:
        whose += f" and bought at {per_kwh(it.quote.usd_per_kwh)} for {_owed(it.bought_cents)}"
    return f"{kwh(it.wh)} kWh {whose} ({number(it.percent)}%), {it.start} to {it.end}"


@outcome_summary.register
def _facility_payment(it: o.FacilityPayment) -> str:
    return f"{usd(it.cents)} counts against what the facility is owed"


@outcome_summary.register
def _rate_version(it: o.RateVersion) -> str:
    return f"Rate {it.rate.schedule} applies from {it.rate.start}"


@outcome_summary.register
def _year_price(it: o.YearPrice) -> str:
    return f"{per_kwh(it.usd_per_kwh)} applies for {it.year}"


@outcome_summary.register
def _dated_price(it: o.DatedPrice) -> str:
    return f"{per_kwh(it.usd_per_kwh)} applies from {it.start}"


@outcome_summary.register
def _capacity(it: o.Capacity) -> str:
    return f"Capacity applies for {it.year}"


@outcome_summary.register
def _tariff_version(it: o.TariffVersion) -> str:
    return f"Version {it.version} applies from {it.start}"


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
    if true_up.payment and true_up.payment.payee:
        owed += f" to {true_up.payment.payee}"
    parts = [f"{kwh(wh)} kWh {verb}" for verb, wh in moves.items() if wh]
    if true_up.forfeited_cents != 0:
        parts.append(f"{_owed(true_up.forfeited_cents)} of credit forfeited")
    return ", ".join([*parts, owed])
