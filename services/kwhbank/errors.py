"""Failures that users can do something about. Each says what went wrong, without a traceback."""


class Refused(Exception):
    """The input, or the ledger it was meant for, is not acceptable."""


class Unreachable(Exception):
    """A database or broker is out of reach. Trying again later may work."""


class Conflict(Exception):
    """Another writer got there first. Load again and retry."""
