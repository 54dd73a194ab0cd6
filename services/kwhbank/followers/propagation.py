"""The follower that carries a change in one subject to the others that it affects.

A facility's shares and a moved bank become messages to accounts. A changed rate, price or tariff
has every subject that uses it settled again.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import NamedTuple, Protocol

from msgspec import Struct

from kwhbank.contracts.cloud_events import Received, Submission
from kwhbank.errors import Conflict
from kwhbank.store import codec, snapshots
from kwhbank.store.codec import Logged
from kwhbank.store.log import Advance, Log
from kwhbank_domain import outcomes as o
from kwhbank_domain.aggregate import CAUSES_NAMED
from kwhbank_domain.events import Posting
from kwhbank_domain.facts import Ref
from kwhbank_domain.messages.forwarding import forwarded_message
from kwhbank_domain.tariff.reference import affects_from

PROPAGATION = "follower/propagation"
PROPAGATED = codec.posting_topics(
    o.AllocationShare, o.Transfer, o.RateVersion, o.YearPrice, o.DatedPrice, o.TariffVersion
)
PAGE = 20_000  # most events are not for this follower, and are not fetched
FORWARDED_AT_ONCE = 1000  # messages
REFRESHED_AT_ONCE = 400  # accounts, each of which may have years of periods restated
BY = "propagation"

Users = Callable[[str, int], list[tuple[str, list[str]]]]  # pages, as from `snapshots.users`


class Refresh(Struct, frozen=True):
    """Work a subject out again from a snapshot date, because reference data changed."""

    snapshot_date: date
    causes: tuple[Ref, ...]


class Stored(Protocol):
    @property
    def position(self) -> int: ...


class Writer(Protocol):
    """What propagation needs of the ledger."""

    @property
    def log(self) -> Log: ...

    def record(
        self,
        submissions: Sequence[Submission],
        by: str,
        *,
        refresh: Mapping[str, Refresh] | None = None,
        advance: Advance | None = None,
    ) -> Stored: ...


class Step(NamedTuple):
    reached: int  # the follower's position
    wrote: int  # the last position that this step wrote, or 0


def propagate_all(ledger: Writer, progress: Callable[[], None] = lambda: None) -> None:
    """Propagate all that is in the log now, and all that doing so adds to it."""
    with ledger.log.database.session() as session:
        goal = ledger.log.head(session)
    while step := propagate_next(ledger, progress):
        goal = max(goal, step.wrote)
        if step.reached >= goal:
            return


def propagate_next(ledger: Writer, progress: Callable[[], None] = lambda: None) -> Step | None:
    """Propagate one page, calling `progress` after each batch. None if there was nothing to do.

    Doing the work twice has no effect: a refresh finds no difference, and a forwarded message has
    the same identity. So only the last batch needs to commit the follower's position.
    """
    page = ledger.log.page(PROPAGATION, PROPAGATED, PAGE)
    if page is None:
        return None
    # Earlier batches leave the follower where it is, and only check that the page is still due.
    unfinished, wrote = replace(page.advance, stop=page.advance.start), 0
    try:
        for refresh in refreshes(page.events, partial(_stored_users, ledger.log)):
            wrote = ledger.record([], BY, refresh=refresh, advance=unfinished).position
            progress()
        batches = forwarded(page.events) or [[]]
        for batch in batches:
            advance = page.advance if batch is batches[-1] else unfinished
            receipt = ledger.record(batch, BY, advance=advance)
            wrote = receipt.position if batch else wrote
            progress()
    except Conflict:  # another copy finished this page first, or a failover lost it
        return Step(page.advance.start, wrote)
    return Step(page.advance.stop, wrote)


def forwarded(events: Sequence[Logged]) -> list[list[Received]]:
    """Batches of the messages that these events send to other subjects."""
    found = (forwarded_message(e.stream, e.event) for e in events if isinstance(e.event, Posting))
    messages = sorted(filter(None, found), key=lambda message: message.subject)
    return [
        [Received(message) for message in messages[first : first + FORWARDED_AT_ONCE]]
        for first in range(0, len(messages), FORWARDED_AT_ONCE)
    ]


def _stored_users(log: Log, after: str, size: int) -> list[tuple[str, list[str]]]:
    with log.database.session() as session:
        return snapshots.users(session, after, size)


def refreshes(events: Sequence[Logged], users_after: Users) -> Iterator[dict[str, Refresh]]:
    """Batches of the subjects that use the reference data which these events changed."""
    changed: dict[str, list[Refresh]] = {}
    for each in events:
        if isinstance(each.event, Posting) and (since := affects_from(each.event.outcome)):
            changed.setdefault(each.stream, []).append(Refresh(since, each.event.causes))
    merged = {subject: _merged(changes) for subject, changes in changed.items()}
    after = ""
    while merged and (users := users_after(after, REFRESHED_AT_ONCE)):
        affected = {name: [merged[each] for each in uses if each in merged] for name, uses in users}
        if batch := {name: _merged(changes) for name, changes in affected.items() if changes}:
            yield batch
        after = users[-1][0]


def _merged(changes: Sequence[Refresh]) -> Refresh:
    causes = dict.fromkeys(cause for change in changes for cause in change.causes)
    return Refresh(min(change.snapshot_date for change in changes), tuple(causes)[:CAUSES_NAMED])
