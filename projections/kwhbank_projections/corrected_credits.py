"""The record of bill credits that a bill carried before they were corrected.

A credit that was never corrected has no row here.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date, datetime

from msgspec import Struct
from msgspec.structs import replace

from kwhbank_domain import outcomes as o
from kwhbank_domain.billing.corrected_credits import Version, carried_earlier, covering
from kwhbank_domain.billing.history import History
from kwhbank_projections import sent_outputs
from kwhbank_projections.bill_credits import BILL_CREDIT_ROWS, BillCredit, row_of
from kwhbank_projections.histories import load_recent
from kwhbank_projections.payment_deadlines import numbered
from kwhbank_projections.projection import Page, Projection
from kwhbank_projections.rows import Owned, Rows, by_owner
from kwhbank_projections.sent_outputs import SENT_ROWS, Sent, SentTo, subject_of
from kwhbank_projections.sql import Session, select


class ReplacedCredit(Owned):
    """A credit as it was posted, before a correction."""

    position: int
    facility: str
    period_start: date
    period_end: date
    wh: int
    sent_at: datetime
    credited_through: date | None
    due_on: date
    withdrawn_at: int | None

    def version(self) -> Version:
        return Version(
            start=self.period_start,
            end=self.period_end,
            wh=self.wh,
            time=self.sent_at,
            position=self.position,
            period_end=self.credited_through,
            due_on=self.due_on,
            withdrawn_at=self.withdrawn_at,
        )


class CarriedCredit(Owned):
    """A deadline that was met before a correction. Its key is the deadline's item."""

    period_start: date
    due_on: date
    met_on: date
    wh: int


class CorrectedCredit(Owned):
    """How much of a credit as it stands, with the same key, is among the carried ones."""

    carried_wh: int
    item: str


REPLACED_ROWS = Rows("replaced_credits", ReplacedCredit, key=("owner", "key", "position"))
CARRIED_ROWS = Rows("carried_credits", CarriedCredit)
CORRECTED_ROWS = Rows("corrected_credits", CorrectedCredit)
_TIMED = "bill_due_on IS NOT NULL"


class _Results(Struct):
    carried: list[CarriedCredit] = []
    corrected: list[CorrectedCredit] = []


def _keep_replaced(session: Session, page: Page) -> None:
    """Keep each credited version that the page is about to replace or withdraw."""
    changes = page.changes[o.AllocationStatus]
    restated = [each for each in changes if each.posting.revision > 1]
    wanted = list({each.owner for each in restated}), list({each.key for each in restated})
    stored = BILL_CREDIT_ROWS.load(session, "owner IN ? AND key IN ?", *wanted)
    latest = {(each.owner, each.key): each for each in stored}
    for change in changes:
        old, new = latest.pop((change.owner, change.key), None), None
        if change.stands and isinstance(allocation := change.posting.outcome, o.AllocationStatus):
            new = latest[change.owner, change.key] = row_of(change, allocation)
        if old and old.credited_through and (not new or _differs(old, new)):
            for row in _replaced(old, None if new else change.position):
                page.append(REPLACED_ROWS, row)


def _differs(old: BillCredit, new: BillCredit) -> bool:
    return replace(old, position=new.position, met_on=None) != new


def _replaced(credit: BillCredit, withdrawn_at: int | None) -> Iterator[ReplacedCredit]:
    """Nothing, for a credit without a deadline."""
    if credit.facility and credit.sent_at and credit.bill_due_on:
        yield ReplacedCredit(
            credit.owner,
            credit.key,
            position=credit.position,
            facility=credit.facility,
            period_start=credit.period_start,
            period_end=credit.period_end,
            wh=credit.wh - credit.lapsed_wh,
            sent_at=credit.sent_at,
            credited_through=credit.credited_through,
            due_on=credit.bill_due_on,
            withdrawn_at=withdrawn_at,
        )


def _derive(session: Session, page: Page) -> None:
    if not (accounts := list(_affected(session, page, sent_outputs.store(session, page)))):
        return
    credits = by_owner(BILL_CREDIT_ROWS.load(session, f"owner IN ? AND {_TIMED}", accounts))
    replaced = by_owner(REPLACED_ROWS.load(session, "owner IN ?", accounts))
    sent = sent_outputs.load(session, {subject_of(c) for own in credits.values() for c in own})
    results = _Results()
    for name, recent in load_recent(session, accounts, date.min).items():
        _add_account(results, name, credits[name], replaced[name], sent, recent.history)
    CARRIED_ROWS.replace(session, results.carried, "owner IN ?", accounts)
    CORRECTED_ROWS.replace(session, results.corrected, "owner IN ?", accounts)


def _affected(session: Session, page: Page, new: list[Sent]) -> set[str]:
    """The accounts with a corrected credit, whose credits, bills or facilities' reads changed."""
    posted = page.rows(BILL_CREDIT_ROWS)
    sent = sent_outputs.load(session, {each.owner for each in new} | set(map(subject_of, posted)))
    candidates = posted + _sent_again(session, new, sent)
    found = {c.owner for c in candidates if (to := sent.get(subject_of(c))) and to.versions_of(c)}
    billed = {change.owner for change in page.changes[o.Bill]}
    if changed := list(billed | page.owners(BILL_CREDIT_ROWS) | {c.owner for c in candidates}):
        for rows in (REPLACED_ROWS, CORRECTED_ROWS):
            cells = select(session, rows.table, "DISTINCT owner", "owner IN ?", changed)
            found.update(name for (name,) in cells)
    return found


def _sent_again(session: Session, new: list[Sent], sent: dict[str, SentTo]) -> list[BillCredit]:
    """The credits whose earlier versions may change with these messages."""
    found: list[BillCredit] = []
    for subject, messages in by_owner(new).items():
        groups = sent[subject].corrected if subject in sent else []
        corrected_starts = {group[0].start_on for group in groups}
        kind, _, name = subject.partition("/")
        if any(not each.end_on or each.start_on in corrected_starts for each in messages):
            whose = "facility" if kind == "facility" else "owner"
            first = min([each.start_on or date.min for each in messages])
            since = f"{whose} IN ? AND period_start >= ? AND {_TIMED}"
            found += BILL_CREDIT_ROWS.load(session, since, [name], str(first))
    return found


def _add_account(
    results: _Results,
    account: str,
    credits: list[BillCredit],
    replaced: list[ReplacedCredit],
    sent: dict[str, SentTo],
    history: History,
) -> None:
    current: dict[str, dict[str, Version]] = defaultdict(dict)  # by facility, then by key
    earlier: dict[str, list[Version]] = defaultdict(list)
    for row in replaced:
        earlier[row.facility].append(row.version())
    for credit in credits:
        for row in _replaced(credit, None):
            current[row.facility][credit.key] = version = row.version()
            if sent_to := sent.get(subject_of(credit)):
                amounts = sent_to.earlier_amounts(credit)
                unposted = [_unposted(version, *each, history) for each in amounts]
                earlier[row.facility] = _preferring(unposted, earlier[row.facility])
    for facility, versions in earlier.items():
        _add_rows(results, account, facility, versions, current[facility], history)


def _preferring(sent: list[Version], posted: list[Version]) -> list[Version]:
    """Where both have a version, the messages' is used: it is the same in any order of arrival."""
    same = {(each.time, each.start, each.end) for each in sent}
    return sent + [each for each in posted if (each.time, each.start, each.end) not in same]


def _unposted(credit: Version, time: datetime, wh: int, history: History) -> Version:
    """It has no position of its own, so it counts from its period's first revision."""
    revisions = history.periods.get(credit.period_end or date.max)
    return replace(credit, time=time, wh=wh, position=revisions[0].position if revisions else 0)


def _add_rows(
    results: _Results,
    account: str,
    facility: str,
    earlier: list[Version],
    current: dict[str, Version],
    history: History,
) -> None:
    parts = Counter[str]()

    def next_item(version: Version) -> str:
        item = f"{facility} {version.start} to {version.end}"
        parts[item] += 1
        return numbered(item, parts[item] - 1)

    carried = carried_earlier(earlier, list(current.values()), history)
    for each in carried:
        dates = each.version.start, each.version.due_on, each.met_on
        results.carried.append(CarriedCredit(account, next_item(each.version), *dates, each.wh))
    for key, version in sorted(current.items()):
        if any(old.start < version.end and version.start < old.end for old in earlier):
            carried_wh = sum(covering(version, carried))
            results.corrected.append(CorrectedCredit(account, key, carried_wh, next_item(version)))


PROJECTION = Projection(
    tables=(SENT_ROWS, REPLACED_ROWS, CARRIED_ROWS, CORRECTED_ROWS),
    messages=sent_outputs.MESSAGES,
    prepare=_keep_replaced,
    derive=_derive,
)
