"""Every projection. One may read the tables and views of those before it."""

from kwhbank_projections import (
    accounts,
    allocations,
    balances,
    bill_credits,
    bills,
    capacity,
    deadlines,
    exceptions,
    journal,
    payments,
    remittances,
    repeated_reads,
    statements,
    unbilled,
    unused_prices,
)

PROJECTIONS = (
    accounts.PROJECTION,
    statements.PROJECTION,
    journal.PROJECTION,
    bill_credits.PROJECTION,
    allocations.PROJECTION,
    capacity.PROJECTION,
    exceptions.PROJECTION,
    repeated_reads.PROJECTION,
    unused_prices.PROJECTION,
    remittances.PROJECTION,
    payments.PROJECTION,
    balances.PROJECTION,
    bills.PROJECTION,
    unbilled.PROJECTION,
    deadlines.PROJECTION,
)
