"""The journal: every posting that moved kWh or money, and every revision of a statement."""

from datetime import date
from typing import Annotated, Literal, get_args

from msgspec import Struct, json

from kwhbank_domain import outcomes as o
from kwhbank_domain.units import kwh_text, usd_text
from kwhbank_projections.fields import PRIVATE, Item, Kwh, Shown, Usd, by_name
from kwhbank_projections.projection import Change, Page, Projection
from kwhbank_projections.report import Report
from kwhbank_projections.rows import Columns, Rows, json_text

Action = Literal["posted", "restated", "withdrawn"]


class Cause(Struct):
    """A message, by its identity."""

    source: str
    id: str


def _show_causes(stored: str) -> list[Item]:
    return [{"source": source, "id": name} for source, name in json.decode(stored)]


class JournalEntry(Columns):
    """A movement between named books. The legs in `kwh`, and those in `usd`, add up to nothing."""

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


JOURNAL_ROWS = Rows("journal", JournalEntry, key=("owner", "key", "position"))


def _on_posting(page: Page, change: Change, outcome: o.Outcome) -> None:
    posting, entry = change.posting, change.posting.entry
    if not (entry.wh or entry.cents or isinstance(outcome, o.Statement)):
        return
    row = JournalEntry(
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
    )
    page.append(JOURNAL_ROWS, row)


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
        case o.Remittance():
            return outcome.paid_on
        case o.Bill():
            return outcome.issued_on
        case o.Lapse():
            return outcome.on
    return None


JOURNAL = Report(
    "journal",
    JournalEntry,
    "journal",
    ("owner", "position"),
    {
        "account": "owner = ? AND subject = 'account/' || owner",
        "facility": "owner = ? AND subject = 'facility/' || owner",
    },
)
PROJECTION = Projection(
    tables=(JOURNAL_ROWS,),
    handlers=dict.fromkeys(get_args(o.Outcome), _on_posting),
    reports=(JOURNAL,),
)
