"""The version of the ledger's own rules. Each message and posting records the one that it met."""

FIRST_RULES = 1  # release 1's, which is what a stored event without a version has
RULES = 2
