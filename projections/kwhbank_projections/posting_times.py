"""When each position in the log was posted.

A batch is stamped by its writer's clock before it is committed, so the stamps can step back. The
posting time never does: it is the latest stamp so far. So once anything has been posted after a
month's end, nothing can be posted into that month.

There is a row only where the posting time advances, which is at most once for each batch.
"""

from datetime import UTC, datetime

from kwhbank_projections.projection import Page, Projection
from kwhbank_projections.rows import Columns, Rows
from kwhbank_projections.sql import Session

END_OF_LOG = 2**62


class PostingTime(Columns):
    """The events from `position` on were posted at this time."""

    position: int
    posted_at: str


POSTING_TIME_ROWS = Rows("posting_times", PostingTime, ("position",), (("posted_at",),))

_LAST = "SELECT position, posted_at FROM posting_times {} ORDER BY position DESC LIMIT 1"
# The first position that was posted at or after a time.
FIRST_SINCE = (
    "coalesce((SELECT t.position FROM posting_times t WHERE t.posted_at >= ? "
    f"ORDER BY t.posted_at LIMIT 1), {END_OF_LOG})"
)


def posted_at_of(position: str) -> str:
    """SQL for the posting time of the position in a column."""
    return (
        f"(SELECT t.posted_at FROM posting_times t WHERE t.position <= {position} "
        "ORDER BY t.position DESC LIMIT 1)"
    )


def stamp(moment: datetime) -> str:
    """A time as text that sorts in order of time."""
    return moment.astimezone(UTC).isoformat(timespec="microseconds").replace("+00:00", "Z")


def first_since(session: Session, moment: datetime) -> int:
    return int(session.rows(f"SELECT {FIRST_SINCE}", stamp(moment))[0][0])


def latest(session: Session) -> datetime | None:
    return next((datetime.fromisoformat(at) for _, at in session.rows(_LAST.format(""))), None)


def _derive(session: Session, page: Page) -> None:
    advances: list[PostingTime] = []
    for moment, position in sorted(page.first_stamped.items(), key=lambda each: each[1]):
        if not advances or stamp(moment) > advances[-1].posted_at:
            advances.append(PostingTime(position, stamp(moment)))
    if not advances:
        return
    last_position, last_time = next(iter(session.rows(_LAST.format(""))), (0, ""))
    if advances[0].position > last_position:
        POSTING_TIME_ROWS.insert(session, [each for each in advances if each.posted_at > last_time])
    else:
        for each in advances:
            _merge(session, each)


def _merge(session: Session, row: PostingTime) -> None:
    """For `verify`, which projects stream by stream and so comes back to earlier positions."""
    before = session.rows(_LAST.format("WHERE position <= ?"), row.position)
    if (time_before := before[0][1] if before else "") < row.posted_at:
        overtaken = "DELETE FROM posting_times WHERE posted_at > ? AND posted_at <= ?"
        session.execute(overtaken, time_before, row.posted_at)
        POSTING_TIME_ROWS.insert(session, [row])


PROJECTION = Projection(tables=(POSTING_TIME_ROWS,), derive=_derive)
