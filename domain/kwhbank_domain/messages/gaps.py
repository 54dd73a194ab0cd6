"""A gap may be the fault of the read before it, whose end was typed too early."""

from collections.abc import Sequence

from kwhbank_domain import facts as f
from kwhbank_domain.outcomes import FacilityOutput, Statement
from kwhbank_domain.rules_version import FIRST_RULES


def read_that_ends(period: Statement | FacilityOutput, known: Sequence[f.Message]) -> f.Ref | None:
    """Release 1's reads are never named, so that its holds stay as they were posted."""
    ref = period.meters[0].reads[-1] if isinstance(period, Statement) else period.ref
    for message in reversed(known):
        if message.id == ref[1] and message.source == ref[0]:
            return None if message.rules == FIRST_RULES else ref
    return None


def after_read(ref: f.Ref | None) -> str:
    """The end of a gap's detail."""
    return f"; the read before the gap is {ref[1]} from {ref[0]}" if ref else ""
