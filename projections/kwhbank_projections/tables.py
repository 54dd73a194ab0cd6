"""The read tables. Each row comes from one outcome, and is found by its owner and key."""

from kwhbank_projections.sql import Table, table

# Raise this when a table or view changes: a ledger's projections are then built again.
VERSION = 1


def _owned(name: str, columns: str) -> Table:
    return table(name, f"owner key {columns}", "owner key")


ACCOUNTS = _owned(
    "accounts",
    "tariff start_on end_on continues_as opening_bank_wh:int opening_credit_cents:int "
    "next_cutoff true_up_due_on termination_due_on sizes",
)
STATEMENTS = _owned(
    "statements",
    "period_start period_end revision:int tariff delivered_wh:int received_wh:int "
    "allocated_wh:int adjusted_wh:int opening_bank_wh:int banked_wh:int drawn_wh:int "
    "overflow_wh:int closing_bank_wh:int billed_wh:int energy_cents:int offset_cents:int "
    "fixed_cents:int delivery_cents:int resa_cents:int charges_cents:int credit_earned_cents:int "
    "credit_applied_cents:int due_cents:int closing_credit_cents:int awaiting timed_banks meters",
)
TRUE_UPS = _owned(
    "true_ups", "reason cutoff bank_wh:int credit_cents:int forfeited_wh:int awaiting"
)
PAYMENTS = _owned("payments", "id_suffix reason cutoff wh:int cents:int due_on awaiting")
REMITTANCES = _owned("remittances", "payment cents:int paid_on reason cutoff due_on")
BILLS = _owned("bills", "period_end issued_on asserted_at revision:int seen_position:int")
PLACEMENTS = _owned(
    "placements",
    "facility period_start period_end wh:int lapsed_wh:int direct:int credited_through "
    "bill_due_on asserted_at position:int",
)
FACILITIES = _owned("facilities", "tariff kw annual_kwh remainder_to")
SHARINGS = _owned("sharings", "start_on percents")
OUTPUTS = _owned("outputs", "period_start period_end generated_wh:int consumed_wh:int wh:int")
PIECES = _owned("pieces", "account period_start period_end wh:int percent")
CAPACITIES = _owned("capacities", "year:int peak_demand_kw limit_kw")
# Owned by a whole subject, such as account/A-1; a rejection's key is its stream.
EXCEPTIONS = _owned("exceptions", "state source id code detail clause place position:int")
# Appended to, never replaced.
JOURNAL = table(
    "journal",
    "owner key position:int subject revision:int action on_date due_cents:int wh cents causes",
    "owner key position",
)

TABLES = (
    ACCOUNTS,
    STATEMENTS,
    TRUE_UPS,
    PAYMENTS,
    REMITTANCES,
    BILLS,
    PLACEMENTS,
    FACILITIES,
    SHARINGS,
    OUTPUTS,
    PIECES,
    CAPACITIES,
    EXCEPTIONS,
    JOURNAL,
)
INDEXES = ("CREATE INDEX placements_by_facility ON placements (facility, period_start)",)
