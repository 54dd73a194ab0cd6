"""What all accounts share: tariff rules, limits, retail rates and prices."""
