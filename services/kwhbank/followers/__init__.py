"""The ledger's own followers: projections and propagation.

Each step commits its position with its work. So any number of copies may run, and a crash
neither loses nor repeats anything.
"""

from collections.abc import Callable

from kwhbank.followers.projections import project_all, project_next
from kwhbank.followers.propagation import (
    PROPAGATED,
    PROPAGATION,
    Writer,
    propagate_all,
    propagate_next,
)

__all__ = [
    "PROPAGATED",
    "PROPAGATION",
    "catch_up",
    "project_next",
    "propagate_all",
    "propagate_next",
]


def catch_up(ledger: Writer, progress: Callable[[], None] = lambda: None) -> None:
    """Return once the reports show all that is in the log now, and all that follows from it."""
    propagate_all(ledger, progress)
    project_all(ledger.log, progress)
