"""Name, in each hold on a read, the terms that the read does not fit.

The mistake is often in those: a termination with last year's date leaves a year of reads held.
"""

from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from kwhbank_domain import facts as f
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.gaps import after_reads
from kwhbank_domain.messages.holds import listed, name
from kwhbank_domain.outcomes import Hold

SET_BY: dict[Code, tuple[type[f.Data], ...]] = {
    Code.BEFORE_START: (f.AccountOpened,),
    Code.PAST_TERMINATION: (f.AccountTerminated,),
    Code.UNKNOWN_METER: (f.AccountOpened, f.MeterAdded, f.MeterReplaced),
    Code.DATES_MISMATCH: (f.MeterAdded, f.MeterReplaced, f.MeterRemoved),
}
# For the other codes: the terms that decide which reads a period waits for.
WAITED_FOR = (f.MeterAdded, f.MeterReplaced, f.MeterRemoved, f.RateChanged)


def naming_terms(
    holds: Sequence[Hold],
    messages: Sequence[f.Message],
    anything_settled: bool,
    last_reads: Sequence[f.Ref],
) -> Iterator[Hold]:
    """Release 1's messages are not named, so that its holds stay as they were posted."""
    terms = [m for m in messages if isinstance(m.data, f.Term) and not m.from_release_1]
    for held in holds:
        kinds = SET_BY.get(
            held.code, WAITED_FOR if anything_settled else (f.AccountOpened, *WAITED_FOR)
        )
        concerned = [each for each in terms if isinstance(each.data, kinds)]
        names = listed([f"{each.type} {name(each)}" for each in concerned])
        detail = held.detail + (after_reads(last_reads) if held.code == Code.GAP else "")
        yield replace(held, detail=f"{detail}; see also {names}" if names else detail)
