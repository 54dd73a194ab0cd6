"""Settle again, under today's rules, the accounts and facilities that older rules posted."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date

from kwhbank import followers
from kwhbank.followers.propagation import REFRESHED_AT_ONCE, Refresh
from kwhbank.ledger.application import Ledger
from kwhbank.store import codec, snapshots
from kwhbank_domain.events import Posting
from kwhbank_domain.facts import kind_of
from kwhbank_domain.resettling import RESETTLE, began_under_older_rules, is_parked

# Accounts come first, so that their own differences stay apart from what facilities then send.
KINDS = ("account", "facility")


def resettle(ledger: Ledger, by: str, subject: str | None = None) -> Counter[str]:
    """One subject, or all. Returns how many of each kind differed, once the reports show it."""
    followers.propagate_all(ledger)
    differed = Counter(dict.fromkeys(KINDS, 0))
    for refresh in refreshes(ledger, subject):
        with ledger.database.session() as session:
            start = ledger.log.head(session)
        stop = ledger.record([], by, refresh=refresh).position
        differed.update(map(kind_of, _resettled_between(ledger, start, stop) & refresh.keys()))
    followers.catch_up(ledger)
    return differed


def refreshes(ledger: Ledger, subject: str | None = None) -> Iterator[dict[str, Refresh]]:
    """Batches of the subjects that may differ. No session is held between batches."""
    for names in [[subject]] if subject else _subjects(ledger):
        with ledger.database.session() as session:
            states = [each.state for each in snapshots.load(session, list(names)).values()]
        due = [each for each in states if began_under_older_rules(each) or is_parked(each)]
        if due:
            yield {state.subject: Refresh(date.min, (RESETTLE,)) for state in due}


def _subjects(ledger: Ledger) -> Iterator[Sequence[str]]:
    for kind in KINDS:
        after = f"{kind}/"
        while True:
            with ledger.database.session() as session:
                page = snapshots.users(session, after, REFRESHED_AT_ONCE)
            if not (names := [name for name, _ in page if kind_of(name) == kind]):
                break
            yield names
            after = names[-1]


def _resettled_between(ledger: Ledger, start: int, stop: int) -> set[str]:
    sql = (
        "SELECT notification_id, originator_id, originator_version, state FROM stored_events "
        "WHERE notification_id > ? AND notification_id <= ?"
    )
    with ledger.database.session() as session:
        logged = (codec.decode(*row) for row in session.stream(sql, start, stop))
        return {
            each.stream
            for each in logged
            if isinstance(each.event, Posting) and RESETTLE in each.event.causes
        }
