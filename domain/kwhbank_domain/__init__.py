"""The rules of net metering, with no I/O, clock or randomness."""
