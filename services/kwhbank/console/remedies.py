"""What to do about each code of a held or rejected message."""

_WAIVER = "Correct the figures and send the message again, or send it with a waiver."
_RESEND = "Correct the message and send it again."

REMEDIES = {
    # Held: the message takes effect by itself once the obstacle is gone.
    "account_not_opened": "Send the account's account.opened, or clear what holds it.",
    "facility_not_registered": "Send the facility's facility.registered, or clear what holds it.",
    "unknown_tariff": "Add the tariff to the ledger, or send the message with a known one.",
    "gap": "Send what is missing before it. It then takes effect by itself.",
    "read_missing": "Send the other meter's read for the same dates.",
    "dates_mismatch": "Send a read whose dates match the billing period.",
    "time_of_use_mismatch": "Send the read with its rate schedule's periods, or correct the rate.",
    "unknown_meter": "Send the meter.added or meter.replaced that brings it, or retract this.",
    "meter_in_use": "Send it again with a meter id that is new to the account, and retract this.",
    "designated_meter": "Retract it, and send meter.replaced or account.terminated.",
    "before_start": "Correct the account's start, or retract this message.",
    "past_termination": "Correct the termination's date, or send a read that ends on it.",
    "notice_too_short": "Send it with a later start, with requested_on, or with a waiver.",
    "one_location": "Retract it, or send it with a waiver.",
    "allocations_not_offered": "Move to a tariff that takes allocations, or retract it.",
    "election_not_offered": "Retract it: the tariff does not offer this choice.",
    "no_bank": "Retract it: the tariff keeps money credit, not kWh.",
    "not_a_cutoff": "Retract it, and request the true-up at the tariff's cutoff.",
    "average_use_needed": "Send the message again with average_annual_kwh.",
    "over_output_limit": _WAIVER,
    "over_service_entrance": _WAIVER,
    "over_size_limit": _WAIVER,
    "production_meter_required": _WAIVER,
    "source_not_eligible": _WAIVER,
    "nothing_to_retract": "Check the source, id and subject. It waits for the message to arrive.",
    "retraction_is_final": "Send the retracted fact again under a new id.",
    "parked": "Report it as a fault in kwhbank. The subject's facts are kept meanwhile.",
    # Rejected: the message changed nothing.
    "conflict": "Send a correction under a new id: an id names one message for ever.",
    "not_json": _RESEND,
    "invalid": _RESEND,
    "unknown_type": _RESEND,
    "unknown_field": _RESEND,
    "too_large": _RESEND,
    "too_deep": _RESEND,
    "not_allowed": "If it is right, send it again from the system that may send it.",
}
