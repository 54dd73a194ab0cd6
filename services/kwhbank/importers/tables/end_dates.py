"""Whether a table's end dates are each period's last day, or the next one's first."""

from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

from kwhbank.importers.cells.dates import DAY, date_of, month_at
from kwhbank.importers.job import Job, at
from kwhbank.importers.spool import NO_TIME, Layout, Row, Series, Spool
from kwhbank.importers.stops import Refusal, assuming


def ends_are_inclusive(meters: Iterable[set[tuple[int, int]]], place: str, job: Job) -> bool:
    """Whether January is written as ending on the 31st. `meters` has each one's starts and ends."""
    if inclusive := _are_last_days(meters, job):
        job.note(place, "each end date is the last day of its period")
    return inclusive


def _are_last_days(meters: Iterable[set[tuple[int, int]]], job: Job) -> bool:
    """Goes by whether periods start on the end date before them, or on the day after it.

    Where no period follows another, it goes by whether they are whole calendar months.
    """
    if job.choices.assume & {"inclusive-ends", "exclusive-ends"}:
        return "inclusive-ends" in job.choices.assume
    joins: Counter[bool] = Counter()
    shapes: Counter[str] = Counter()
    for spans in map(sorted, meters):
        gaps = (following[0] - span[1] for span, following in pairwise(spans))
        joins.update(gap == DAY for gap in gaps if gap in (0, DAY))
        shapes.update(_shape(start, end) for start, end in spans)
    if joins[True] > 3 * joins[False]:
        return True
    if joins[False] > 3 * joins[True]:
        return False
    if not joins and 2 * shapes["whole"] > shapes.total() and not shapes["read to read"]:
        return True
    if not joins and not shapes["whole"] and 2 * shapes["a day short"] <= shapes.total():
        return False
    raise Refusal(
        "an end date can be a period's last day or the next one's first",
        *assuming("inclusive-ends", "exclusive-ends"),
    )


def _shape(start: int, end: int) -> str:
    first, last, following = date_of(start).day, date_of(end).day, date_of(end + DAY).day
    if start == end or first == following == 1:
        return "whole"
    if first == last:
        return "read to read"  # 15 January to 15 February
    return "a day short" if first == following else "other"  # 15 January to 14 February


def _is_whole_days(row: Row) -> bool:
    return NO_TIME not in (row.start, row.end) and not (row.start % DAY or row.end % DAY)


def settle_ends(series: list[Series], spool: Spool, job: Job) -> None:
    """For each table of whole days: are its ends inclusive, and its rows billing periods?"""
    by_layout: dict[Layout, list[Series]] = {}
    for one in series:
        by_layout.setdefault(one.layout, []).append(one)
    for layout, members in by_layout.items():
        rows = spool.rows(members[0])
        if layout.utc or not all(map(_is_whole_days, rows)):
            continue
        spans = ({(row.start, row.end) for row in spool.rows(member)} for member in members)
        layout.inclusive = not layout.exact_ends and ends_are_inclusive(spans, layout.place, job)
        layout.billing = 2 * sum(row.end - row.start > DAY for row in rows) > len(rows)
        if layout.billing and not layout.inclusive and "exclusive-ends" not in job.choices.assume:
            for member in members:
                _note_last_days(spool.rows(member), layout.place, job)


def _note_last_days(rows: list[Row], place: str, job: Job) -> None:
    """Among rows that end on the next read date, 1 to 31 January leaves out the 31st."""
    starts = {row.start for row in rows}
    for row in rows:
        if row.end not in starts and month_at(row.start) == (row.start, row.end + DAY):
            job.note(
                at(place, row.line),
                f"like the other rows, it stops short of its end date; to take in "
                f"{date_of(row.end)}, end it on {date_of(row.end + DAY)}",
            )
