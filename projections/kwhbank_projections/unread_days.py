"""The days that an off-site facility has no read for, and the accounts that share in them.

A read changes one row here, however many accounts share in it.
"""

from collections.abc import Iterator
from datetime import date, timedelta

from msgspec import Struct

from kwhbank_domain import outcomes as o
from kwhbank_domain.facility.unread_days import unread_days
from kwhbank_projections.allocations import FACILITY_ROWS, OUTPUT_ROWS, Facility, Output
from kwhbank_projections.projection import Change, Page, Projection
from kwhbank_projections.rows import Columns, Owned, Rows, by_owner
from kwhbank_projections.sql import Session


class CreditClock(Owned):
    """The days that a version of a tariff gives a credit to reach a bill. The tariff owns it."""

    start_on: date
    days: int | None


class ShareStart(Owned):
    start_on: date
    has_remainder: int


class Sharer(Columns):
    """An account that a share set names, or once named."""

    owner: str
    start_on: date
    account: str
    stands: int


class Unread(Owned):
    period_start: date
    period_end: date | None  # None since the last read
    due_on: date
    shares_from: date
    remainder_to: str | None


CLOCK_ROWS = Rows("credit_clocks", CreditClock)
SHARE_START_ROWS = Rows("share_starts", ShareStart)
SHARER_ROWS = Rows("sharers", Sharer, ("owner", "start_on", "account"), (("account",),))
UNREAD_ROWS = Rows("unread_days", Unread)


class _Known(Struct):
    facility: Facility
    outputs: list[Output]
    shares: list[ShareStart]
    clocks: list[CreditClock]


def _on_tariff(page: Page, change: Change, version: o.TariffVersion) -> None:
    rule = version.tariff.allocations
    days = rule.bill_within_days if rule else None
    page.put(CLOCK_ROWS, change, CreditClock(change.owner, change.key, version.start, days))


def _on_share_set(page: Page, change: Change, shares: o.ShareSet) -> None:
    has_remainder = int(sum(shares.percents.values()) < 100)
    row = ShareStart(change.owner, change.key, shares.start, has_remainder)
    page.put(SHARE_START_ROWS, change, row)


def _derive(session: Session, page: Page) -> None:
    for change in page.changes[o.ShareSet]:
        _store_sharers(session, change)
    changed = page.owners(FACILITY_ROWS) | page.owners(OUTPUT_ROWS) | page.owners(SHARE_START_ROWS)
    on_tariffs = FACILITY_ROWS.load(session, "tariff IN ?", list(page.owners(CLOCK_ROWS)))
    if not (names := list(changed | {each.owner for each in on_tariffs})):
        return
    facilities = FACILITY_ROWS.load(session, "owner IN ?", names)
    outputs = by_owner(OUTPUT_ROWS.load(session, "owner IN ?", names))
    shares = by_owner(SHARE_START_ROWS.load(session, "owner IN ?", names))
    clocks = by_owner(CLOCK_ROWS.load(session, "owner IN ?", [each.tariff for each in facilities]))
    known = [_Known(f, outputs[f.owner], shares[f.owner], clocks[f.tariff]) for f in facilities]
    rows = [row for each in known for row in _unread(each)]
    UNREAD_ROWS.replace(session, rows, "owner IN ?", names)


def _store_sharers(session: Session, change: Change) -> None:
    if isinstance(shares := change.posting.outcome, o.ShareSet):
        replaced = "UPDATE sharers SET stands = 0 WHERE owner = ? AND start_on = ?"
        session.execute(replaced, change.owner, str(shares.start))
        accounts = [name for name, percent in shares.percents.items() if percent and change.stands]
        SHARER_ROWS.upsert(session, [Sharer(change.owner, shares.start, a, 1) for a in accounts])


def _unread(known: _Known) -> Iterator[Unread]:
    facility = known.facility
    has_remainder = {each.start_on: each.has_remainder for each in known.shares}
    reads = [(each.period_start, each.period_end) for each in known.outputs]
    for shares_from, (start, end) in unread_days(reads, list(has_remainder)):
        if (days := _days_allowed(known.clocks, start)) is not None:
            yield Unread(
                facility.owner,
                str(start),
                period_start=start,
                period_end=None if end == date.max else end,
                due_on=start + timedelta(days),
                shares_from=shares_from,
                remainder_to=facility.remainder_to if has_remainder[shares_from] else None,
            )


def _days_allowed(clocks: list[CreditClock], day: date) -> int | None:
    """By the version in force on a day. The first also covers what went before it."""
    in_order = sorted(clocks, key=lambda each: each.start_on)
    in_force = [each for each in in_order if each.start_on <= day] or in_order[:1]
    return in_force[-1].days if in_force else None


# An account shares only in the days of its service.
_VIEW = """
    SELECT shared.* FROM (
        SELECT s.account, u.owner AS facility, u.period_start, u.period_end, u.due_on
        FROM unread_days u
        JOIN sharers s ON s.owner = u.owner AND s.start_on = u.shares_from AND s.stands = 1
        UNION
        SELECT remainder_to, owner, period_start, period_end, due_on
        FROM unread_days WHERE remainder_to IS NOT NULL
    ) AS shared JOIN accounts a ON a.owner = shared.account
    WHERE (a.end_on IS NULL OR a.end_on > shared.period_start)
        AND (shared.period_end IS NULL OR a.start_on < shared.period_end)
"""

PROJECTION = Projection(
    tables=(CLOCK_ROWS, SHARE_START_ROWS, SHARER_ROWS, UNREAD_ROWS),
    handlers={o.TariffVersion: _on_tariff, o.ShareSet: _on_share_set},
    derive=_derive,
    views={"unread_shares": _VIEW},
)
