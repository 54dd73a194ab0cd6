"""Why a message is an exception. Each code has advice in `advice.py`, and a heading in the docs."""

from enum import StrEnum


class Code(StrEnum):
    # Held until it is mended or approved.
    OVERLAP = "overlap"
    REOPENING = "reopening"
    METER_IN_USE = "meter_in_use"
    FACILITY_IN_LEDGER = "facility_in_ledger"

    # Held: the message takes effect by itself once the obstacle is gone.
    ACCOUNT_NOT_OPENED = "account_not_opened"
    FACILITY_NOT_REGISTERED = "facility_not_registered"
    UNKNOWN_TARIFF = "unknown_tariff"
    GAP = "gap"
    READ_MISSING = "read_missing"
    DATES_MISMATCH = "dates_mismatch"
    TIME_OF_USE_MISMATCH = "time_of_use_mismatch"
    UNKNOWN_METER = "unknown_meter"
    DESIGNATED_METER = "designated_meter"
    BEFORE_START = "before_start"
    PAST_TERMINATION = "past_termination"
    NOTICE_TOO_SHORT = "notice_too_short"
    ONE_LOCATION = "one_location"
    TOO_MANY_METERS = "too_many_meters"
    YEAR_NOT_OFFERED = "year_not_offered"
    ALLOCATIONS_NOT_OFFERED = "allocations_not_offered"
    ELECTION_NOT_OFFERED = "election_not_offered"
    NO_BANK = "no_bank"
    NOT_A_CUTOFF = "not_a_cutoff"
    AVERAGE_USE_NEEDED = "average_use_needed"
    OVER_OUTPUT_LIMIT = "over_output_limit"
    OVER_SERVICE_ENTRANCE = "over_service_entrance"
    OVER_SIZE_LIMIT = "over_size_limit"
    PRODUCTION_METER_REQUIRED = "production_meter_required"
    SOURCE_NOT_ELIGIBLE = "source_not_eligible"
    NOTHING_TO_RETRACT = "nothing_to_retract"
    NOTHING_TO_APPROVE = "nothing_to_approve"
    RETRACTION_IS_FINAL = "retraction_is_final"
    PARKED = "parked"

    # Warnings: the books go on, and someone should look.
    IMPLAUSIBLE_READ = "implausible_read"
    READ_ON_TWO_ACCOUNTS = "read_on_two_accounts"
    UNUSUAL_READ = "unusual_read"
    UNUSUAL_PRICE = "unusual_price"
    NO_EFFECT = "no_effect"
    FACILITY_GAP = "facility_gap"
    RECORDS_LOST = "records_lost"
    TOPIC_REPLACED = "topic_replaced"
    RESTORED = "restored"
    BILLED_BEFORE_RESTORE = "billed_before_restore"

    # Rejected: the message changed nothing.
    CONFLICT = "conflict"
    NOT_JSON = "not_json"
    INVALID = "invalid"
    UNKNOWN_TYPE = "unknown_type"
    UNKNOWN_FIELD = "unknown_field"
    TOO_LARGE = "too_large"
    TOO_DEEP = "too_deep"
    NOT_ALLOWED = "not_allowed"


# The warnings under which nothing is payable on an account, or on a facility's accounts.
STOP_PAYMENTS = frozenset({Code.IMPLAUSIBLE_READ, Code.READ_ON_TWO_ACCOUNTS})
