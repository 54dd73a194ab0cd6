"""An event-sourced credit ledger for net metering."""
