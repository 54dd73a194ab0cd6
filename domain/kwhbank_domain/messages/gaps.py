"""A gap may be the fault of a read before it, whose end was typed too early."""

from collections.abc import Sequence

from kwhbank_domain import facts as f
from kwhbank_domain.outcomes import FacilityOutput, Statement


def last_reads_of(
    period: Statement | FacilityOutput, known: Sequence[f.Message]
) -> tuple[f.Ref, ...]:
    """One for each meter. Release 1's are never named, so that its holds stay as they were."""
    refs = (
        [each.reads[-1] for each in period.meters]
        if isinstance(period, Statement)
        else [period.ref]
    )
    nameable = [(each.source, each.id) for each in known if not each.from_release_1]
    return tuple([ref for ref in refs if ref in nameable])


def after_reads(refs: Sequence[f.Ref]) -> str:
    """The end of a gap's detail."""
    names = " and ".join(f"{id} from {source}" for source, id in refs)
    return f"; the gap comes after {names}" if refs else ""
