"""An account's kWh bank: its terms, meters, billing periods, bills and payments."""
