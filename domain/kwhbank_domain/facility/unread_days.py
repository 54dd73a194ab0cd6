"""The days that a facility has no read for. Their credits are due on a bill all the same."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise

Span = tuple[date, date]  # up to, and not including, the second


def unread_days(reads: Sequence[Span], share_starts: Sequence[date]) -> Iterator[tuple[date, Span]]:
    """The days between reads and since the last, cut where shares change, as a read would be.

    Each span comes with the start of its share set. The last runs on to `date.max`.
    """
    share_sets = list(pairwise([*sorted(share_starts), date.max]))
    for (_, read_through), (next_read, _) in pairwise([*sorted(reads), (date.max, date.max)]):
        for first, until in share_sets if read_through < next_read else ():
            if (start := max(read_through, first)) < (end := min(next_read, until)):
                yield first, (start, end)
