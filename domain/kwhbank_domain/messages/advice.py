"""For each exception code: what it stops, and the way out."""

from shlex import quote
from typing import NamedTuple

from kwhbank_domain.facts import LEDGER_SOURCE
from kwhbank_domain.messages.codes import Code


class Advice(NamedTuple):
    stops: str
    remedy: str  # {approve} and {retract} stand for those commands, on the message in question


def advice_on(code: str, source: str | None, id: str | None) -> Advice:
    stops, remedy = ADVICE[Code(code)]
    which = f"--source {quote(source or 'SOURCE')} --reason WHY"
    name = quote(id or "ID")
    arguments = f"{which} -- {name}" if name.startswith("-") else f"{name} {which}"
    commands = {verb: f"`kwhbank {verb} {arguments}`" for verb in ("approve", "retract")}
    if source == LEDGER_SOURCE:  # its own messages cannot be retracted
        commands["retract"] = "correct the facility or the terminated account that this came from"
    return Advice(stops, remedy.format(**commands))


_ITSELF = "Only this message. The books are as they were without it."
_FROM_HERE = "This message. If it is a read, its period and all later ones are not settled."
_OPENING = "This message. If it opens an account, nothing on the account is settled."
_METER_OR_CHANGE = "This meter and its reads, or this change of tariff."
_PAYMENTS = "All payments on the account, or on the facility's accounts. Bills go on."
_NOTHING = "Nothing. The books go on."
_NOT_RECORDED = "This message, which was not recorded."

_CORRECT = "send it again under a new id, with a later time"
_WAIVE = Advice(_OPENING, f"Correct the figures or add a waiver, and {_CORRECT}.")
_RESEND = Advice(_NOT_RECORDED, "Mend what the detail names, and send it again under the same id.")
_LOST = Advice(
    "Nothing, but messages or notices may be missing.",
    "Do what the detail asks: what is sent twice counts once. Then {approve}.",
)

ADVICE = {
    Code.OVERLAP: Advice(
        "This message's days are not counted. What it overlaps stands as it was.",
        f"If its dates are wrong, mend them and {_CORRECT}. If a read date moved, send the "
        "neighbouring period too. To let it replace what it overlaps: {approve}.",
    ),
    Code.REOPENING: Advice(
        _ITSELF,
        "For a customer who returns, open a new account id. For another tariff, send "
        "account.changed. Then {retract}. To drop the earlier periods for good: {approve}.",
    ),
    Code.METER_IN_USE: Advice(
        _ITSELF,
        "Send it with a meter id that is new to the account, such as the serial number with a "
        "suffix. Then {retract}. If it corrects the date of an earlier meter.added: {approve}.",
    ),
    Code.FACILITY_IN_LEDGER: Advice(
        _ITSELF,
        "Correct the facility's read or shares. Then {retract}. To let it replace the "
        "facility's own allocation: {approve}.",
    ),
    Code.ACCOUNT_NOT_OPENED: Advice(
        "Everything on the account.",
        "Send the account's account.opened, or clear what holds it. If the account's id is "
        "misspelt, correct the share set or termination that named it, or else {retract}.",
    ),
    Code.FACILITY_NOT_REGISTERED: Advice(
        "All of the facility's allocations.",
        "Send its facility.registered, or clear what holds it. If the id is misspelt: {retract}.",
    ),
    Code.UNKNOWN_TARIFF: Advice(
        _OPENING, f"Add the tariff with `kwhbank tariffs add`, or mend its name and {_CORRECT}."
    ),
    Code.GAP: Advice(_FROM_HERE, "Send what the detail names. This then takes effect by itself."),
    Code.READ_MISSING: Advice(
        _FROM_HERE, "Send the read that the detail names, or meter.removed if that meter is gone."
    ),
    Code.DATES_MISMATCH: Advice(
        _ITSELF, "Correct the dates of the meter's service. If the read is wrong: {retract}."
    ),
    Code.TIME_OF_USE_MISMATCH: Advice(
        _FROM_HERE,
        f"Name each of the rate's periods in the read and {_CORRECT}, or correct the rate or the "
        "meter's schedule.",
    ),
    Code.UNKNOWN_METER: Advice(
        _FROM_HERE,
        "Send the meter.added or meter.replaced that brings the meter. If its id is misspelt, "
        "send the message with the right one. Then {retract}.",
    ),
    Code.DESIGNATED_METER: Advice(
        _ITSELF, "Send meter.replaced or account.terminated instead. Then {retract}."
    ),
    Code.BEFORE_START: Advice(
        _FROM_HERE, "Correct the start in account.opened. If this message is wrong: {retract}."
    ),
    Code.PAST_TERMINATION: Advice(
        _FROM_HERE,
        "Correct the termination's date, or send a last read that ends on it. If this message "
        "is wrong: {retract}.",
    ),
    Code.NOTICE_TOO_SHORT: Advice(
        "This meter, and its reads.",
        f"Give it a later start, its requested_on or a waiver, and {_CORRECT}.",
    ),
    Code.ONE_LOCATION: Advice(
        _METER_OR_CHANGE,
        f"Add a waiver and {_CORRECT}, or else {{retract}}. For a change of tariff, meter.removed "
        "for the meters in the detail will also do.",
    ),
    Code.TOO_MANY_METERS: Advice(
        _METER_OR_CHANGE,
        f"Send meter.removed for another meter, or add a waiver and {_CORRECT}, or else "
        "{retract}.",
    ),
    Code.YEAR_NOT_OFFERED: Advice(
        _OPENING, f"Give year_starts a day from the detail, or leave it out, and {_CORRECT}."
    ),
    Code.ALLOCATIONS_NOT_OFFERED: Advice(
        "These kWh are credited to nobody.",
        "Correct the tariff, or take the account out of the share set, or else {retract}.",
    ),
    Code.ELECTION_NOT_OFFERED: Advice(_ITSELF, "The tariff has no such choice: {retract}."),
    Code.NO_BANK: Advice(
        _OPENING,
        "The tariff keeps money, not kWh. Use opening_credit_usd or credit.adjusted, or correct "
        "the other account's continues_as. For an adjustment: {retract}.",
    ),
    Code.NOT_A_CUTOFF: Advice(_ITSELF, "Request the cutoff in the detail. Then {retract}."),
    Code.AVERAGE_USE_NEEDED: Advice(_OPENING, f"Add average_annual_kwh, and {_CORRECT}."),
    Code.OVER_OUTPUT_LIMIT: _WAIVE,
    Code.OVER_SERVICE_ENTRANCE: _WAIVE,
    Code.OVER_SIZE_LIMIT: _WAIVE,
    Code.PRODUCTION_METER_REQUIRED: _WAIVE,
    Code.SOURCE_NOT_ELIGIBLE: _WAIVE,
    Code.NOTHING_TO_RETRACT: Advice(
        "Nothing is retracted until that message arrives.",
        "Check the source, id and subject, and retract the right message. To take this off the "
        "list: {approve}.",
    ),
    Code.NOTHING_TO_APPROVE: Advice(
        "Nothing is approved until that message arrives.",
        "Check the source, id and subject, and approve the right message. Then {retract}.",
    ),
    Code.RETRACTION_IS_FINAL: Advice(
        _ITSELF, "Send the retracted fact under a new id. To take this off the list: {approve}."
    ),
    Code.PARKED: Advice(
        "The subject's books, which stay as they were. Its facts are kept.",
        "Report the detail as a fault in kwhbank. To free the subject meanwhile: {retract}.",
    ),
    Code.IMPLAUSIBLE_READ: Advice(
        _PAYMENTS,
        "Check the multiplier and the direction, and correct the read or the system's kW. If "
        "both are right: {approve}.",
    ),
    Code.READ_ON_TWO_ACCOUNTS: Advice(
        _PAYMENTS, "If the read is not this account's: {retract}. If both are right: {approve}."
    ),
    Code.UNUSUAL_READ: Advice(
        _NOTHING, "Check the read, and correct it if it is wrong. If it is right: {approve}."
    ),
    Code.UNUSUAL_PRICE: Advice(
        "Nothing. Bills and payments go on at this price.",
        f"If it is in cents, give it in dollars and {_CORRECT}. If it is right: {{approve}}.",
    ),
    Code.NO_EFFECT: Advice(
        "Nothing, but the books do not show all that the sender meant.",
        "Mend what the detail names. To accept the books as they are: {approve}.",
    ),
    Code.FACILITY_GAP: Advice(
        "No account is credited for those days, and the time to bill them is running.",
        "Send the facility.read for those days. If there was no output, send it with 0 kWh.",
    ),
    Code.RECORDS_LOST: _LOST,
    Code.TOPIC_REPLACED: _LOST,
    Code.RESTORED: Advice(
        "Bill runs and pay runs. The books lack what did not come through Kafka after the backup.",
        "Run `kwhbank recover`, unless that made this warning. Send the lost files and posts "
        "again, and record the bills and payments that lost runs sent out. Then {approve}.",
    ),
    Code.BILLED_BEFORE_RESTORE: Advice(
        "Nothing, but this account's adjustments and unbilled amounts may be wrong.",
        "Send the bill under a new id, with the lines that it carried. Then {retract}. If "
        "`kwhbank unbilled` is right as it stands: {approve}.",
    ),
    Code.CONFLICT: Advice(
        _NOT_RECORDED, "An id names one message for ever. Send this one under a new id."
    ),
    Code.NOT_JSON: _RESEND,
    Code.INVALID: _RESEND,
    Code.UNKNOWN_TYPE: _RESEND,
    Code.UNKNOWN_FIELD: _RESEND,
    Code.TOO_LARGE: _RESEND,
    Code.TOO_DEEP: _RESEND,
    Code.NOT_ALLOWED: Advice(
        _NOT_RECORDED,
        "If the message is right, send it again from the system that may send it. "
        "`kwhbank tokens list` shows each token's sources and types.",
    ),
}
