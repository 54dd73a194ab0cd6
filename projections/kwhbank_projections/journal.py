"""The journal: every posting that moved kWh or money, and every revision of a statement."""

from collections.abc import Iterator
from datetime import date, datetime
from itertools import groupby
from operator import itemgetter
from typing import Annotated, Literal, get_args

from msgspec import Struct, json

from kwhbank_domain import outcomes as o
from kwhbank_domain.finance.holdings import Booked
from kwhbank_domain.finance.unpriced import unpriced_books
from kwhbank_domain.units import kwh_text, usd_text
from kwhbank_projections.fields import PRIVATE, Item, Kwh, Shown, Usd, by_name
from kwhbank_projections.posting_times import FIRST_SINCE, posted_at_of, stamp
from kwhbank_projections.projection import Change, Page, Projection
from kwhbank_projections.report import Report
from kwhbank_projections.rows import Columns, Rows, json_text
from kwhbank_projections.sql import Row, Session

Action = Literal["posted", "restated", "withdrawn"]


class Cause(Struct):
    """A message, by its identity."""

    source: str
    id: str


def _show_causes(stored: str) -> list[Item]:
    return [{"source": source, "id": name} for source, name in json.decode(stored)]


class StoredEntry(Columns):
    owner: Annotated[str, PRIVATE]
    position: int
    subject: str
    key: Annotated[str, Shown("item")]
    on_date: date | None
    revision: int
    action: Action
    wh: Annotated[str, Shown("kwh", dict[str, Kwh], by_name(kwh_text))]
    cents: Annotated[str, Shown("usd", dict[str, Usd], by_name(usd_text))]
    causes: Annotated[str, Shown("causes", list[Cause], _show_causes)]
    due_cents: Annotated[int | None, PRIVATE]  # a statement's, for the bills that covered it
    unpriced: Annotated[str | None, Shown("awaiting", dict[str, str] | None, json.decode)]


class JournalEntry(StoredEntry):
    """A movement between named books. The legs in `kwh`, and those in `usd`, add up to nothing.

    `on` is its business date. `awaiting` has each book whose amount is not known yet, and why.
    """

    posted_at: datetime


JOURNAL_ROWS = Rows("journal", StoredEntry, key=("owner", "key", "position"))


def _on_posting(page: Page, change: Change, outcome: o.Outcome) -> None:
    posting, entry = change.posting, change.posting.entry
    if not (entry.wh or entry.cents or _bears_on_liability(outcome)):
        return
    unpriced = change.stands and unpriced_books(outcome)
    row = StoredEntry(
        owner=change.owner,
        position=change.position,
        subject=change.subject,
        key=change.key,
        on_date=_business_date(outcome),
        revision=posting.revision,
        action=_action(change),
        wh=json_text(entry.wh),
        cents=json_text(entry.cents),
        causes=json_text(posting.causes),
        due_cents=outcome.due_cents if change.stands and isinstance(outcome, o.Statement) else 0,
        unpriced=json_text(unpriced) if unpriced else None,
    )
    page.append(JOURNAL_ROWS, row)


def _bears_on_liability(outcome: o.Outcome) -> bool:
    """Even without legs, such a posting may move a date or a tariff, or start or end a wait."""
    if isinstance(outcome, o.AccountStatus):
        return bool(outcome.opening_bank_wh or outcome.opening_credit_cents)
    if isinstance(outcome, o.AllocationShare):
        return outcome.quote is not None
    return isinstance(outcome, o.Statement | o.TrueUp)


def _action(change: Change) -> Action:
    if not change.stands:
        return "withdrawn"
    return "posted" if change.posting.revision == 1 else "restated"


def _business_date(outcome: o.Outcome) -> date | None:
    match outcome:
        case o.Statement() | o.AllocationStatus() | o.FacilityOutput() | o.AllocationShare():
            return outcome.end
        case o.TrueUp():
            return outcome.on
        case o.AccountStatus():
            return outcome.start
        case o.Remittance() | o.FacilityPayment():
            return outcome.paid_on
        case o.Bill():
            return outcome.issued_on
        case o.Lapse():
            return outcome.on
    return None


# A facility's many shares of kWh are left out, unless money was ever posted under their keys.
_BY_SUBJECT = """
    SELECT owner, subject, key, position, on_date, action, wh, cents, unpriced FROM journal j
    WHERE position <= ? AND (subject = 'account/' || owner OR EXISTS (
        SELECT 1 FROM journal m WHERE m.owner = j.owner AND m.key = j.key
            AND (m.cents <> '{}' OR m.unpriced IS NOT NULL)))
    ORDER BY owner, key, position
"""
_legs = json.Decoder(dict[str, int]).decode


def posted_between(since: datetime | None, until: datetime | None) -> dict[str, str]:
    """The report's filters for some posting times."""
    times = {"since": since, "until": until}
    return {name: stamp(moment) for name, moment in times.items() if moment}


def by_subject(session: Session, through: int) -> Iterator[tuple[str, list[Booked]]]:
    """The entries up to a position that can bear on the liability, one subject at a time."""
    for _, rows in groupby(session.stream(_BY_SUBJECT, through), itemgetter(0)):
        # An account and a facility may have the same name.
        for subject, own in groupby(sorted(rows, key=itemgetter(1)), itemgetter(1)):
            yield subject, list(map(_booked, own))


def _booked(row: Row) -> Booked:
    _, _, key, position, on, action, wh, cents, unpriced = row
    day, stands = date.fromisoformat(on) if on else date.min, action != "withdrawn"
    awaited = json.decode(unpriced) if unpriced else {}
    return Booked(key, position, day, stands, _legs(wh), _legs(cents), awaited)


_ENTRIES = f"""(
    SELECT j.*, {posted_at_of("j.position")} AS posted_at FROM journal j
    WHERE wh <> '{{}}' OR cents <> '{{}}' OR unpriced IS NOT NULL
        OR substr(key, 1, 10) = 'statement/'
) AS entries"""

JOURNAL = Report(
    "journal",
    JournalEntry,
    _ENTRIES,
    ("owner", "position"),
    {
        "account": "owner = ? AND subject = 'account/' || owner",
        "facility": "owner = ? AND subject = 'facility/' || owner",
        "since": f"position >= {FIRST_SINCE}",
        "until": f"position < {FIRST_SINCE}",
    },
)
PROJECTION = Projection(
    tables=(JOURNAL_ROWS,),
    handlers=dict.fromkeys(get_args(o.Outcome), _on_posting),
    reports=(JOURNAL,),
)
