"""The follower that keeps the read tables up to date with the log."""

from collections.abc import Callable

from kwhbank.errors import Conflict
from kwhbank.store import codec
from kwhbank.store.log import Log
from kwhbank.store.schema import PROJECTIONS, counter
from kwhbank_domain.outcomes import Keyed
from kwhbank_projections.projector import project

PROJECTED = [*codec.posting_topics(*Keyed.__subclasses__()), "rejected.v1"]


def project_all(log: Log, progress: Callable[[], None]) -> None:
    """Project up to where the log ends now, even if others keep writing to it."""
    with log.database.session() as session:
        head = log.head(session)
    while (position := project_next(log)) is not None and position < head:
        progress()


def project_next(log: Log) -> int | None:
    """Project one page. Returns the position reached, or None if there was nothing to do."""
    page = log.page(PROJECTIONS, PROJECTED)
    if page is None:
        return None
    try:
        with log.database.session(write=True) as session:
            log.advance(session, page.advance)
            project(session, [(each.position, each.stream, each.event) for each in page.events])
    except Conflict:
        with log.database.session() as session:
            if counter(session, PROJECTIONS) == page.advance.start:
                raise  # no other copy took this page, so the read tables themselves are at fault
        return page.advance.start
    return page.advance.stop
