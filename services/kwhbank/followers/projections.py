"""The follower that keeps the read tables up to date with the log."""

from collections.abc import Callable

from kwhbank.errors import Conflict
from kwhbank.store import read_tables
from kwhbank.store.log import Log
from kwhbank.store.schema import PROJECTIONS


def project_all(log: Log, progress: Callable[[], None]) -> None:
    """Project up to where the log ends now, even if others keep writing to it."""
    with log.database.session() as session:
        head = log.head(session)
    while (position := project_next(log)) is not None and position < head:
        progress()


def project_next(log: Log) -> int | None:
    """Project one page. Returns the position reached, or None if there was nothing to do."""
    page = log.page(PROJECTIONS, read_tables.TOPICS)
    if page is None:
        return None
    try:
        with log.database.session(write=True) as session:
            log.advance(session, page.advance)
            read_tables.project_page(session, page)
    except Conflict:
        with log.database.session() as session:
            if log.is_next(session, page.advance):
                raise  # no other copy took this page, so the read tables themselves are at fault
        return page.advance.start
    return page.advance.stop
