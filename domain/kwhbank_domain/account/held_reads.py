"""Name, in each hold on a read, the terms that the read does not fit.

The mistake is often in those: a termination with last year's date leaves a year of reads held.
"""

from collections.abc import Iterator, Sequence
from datetime import date

from msgspec.structs import replace

from kwhbank_domain import facts as f
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.gaps import after_read
from kwhbank_domain.messages.holds import listed, name
from kwhbank_domain.outcomes import Hold
from kwhbank_domain.rules_version import FIRST_RULES

SET_BY: dict[Code, tuple[type[f.Data], ...]] = {
    Code.BEFORE_START: (f.AccountOpened,),
    Code.PAST_TERMINATION: (f.AccountTerminated,),
    Code.UNKNOWN_METER: (f.AccountOpened, f.MeterAdded, f.MeterReplaced),
    Code.DATES_MISMATCH: (f.MeterAdded, f.MeterReplaced, f.MeterRemoved),
}


def naming_terms(
    holds: Sequence[Hold],
    messages: Sequence[f.Message],
    settled_through: date,
    last_read: f.Ref | None,
) -> Iterator[Hold]:
    """Release 1's messages are not named, so that its holds stay as they were posted."""
    terms = [m for m in messages if isinstance(m.data, f.Term) and m.rules != FIRST_RULES]
    unsettled = [each for each in terms if _shapes_periods_from(each.data) >= settled_through]
    for held in holds:
        if held.code in SET_BY:
            concerned = [each for each in terms if isinstance(each.data, SET_BY[held.code])]
        else:
            concerned = unsettled
        names = listed([f"{each.type} {name(each)}" for each in concerned])
        detail = held.detail + (after_read(last_read) if held.code == Code.GAP else "")
        yield replace(held, detail=f"{detail}; see also {names}" if names else detail)


def _shapes_periods_from(fact: f.Fact) -> date:
    """The day from which a term decides what reads the account needs."""
    if isinstance(fact, f.AccountOpened | f.MeterAdded | f.RateChanged):
        return fact.start
    return fact.on if isinstance(fact, f.MeterReplaced | f.MeterRemoved) else date.min
