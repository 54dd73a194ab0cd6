"""Chooses the sheets of a workbook to read, and reads them."""

import re
from contextlib import closing
from itertools import islice

from kwhbank.importers.cells.dates import looks_like_a_date
from kwhbank.importers.cells.text import clean
from kwhbank.importers.choices import same_heading
from kwhbank.importers.files.documents import Document
from kwhbank.importers.files.sheets import Sheet
from kwhbank.importers.job import Job, quoted
from kwhbank.importers.message_types import type_named
from kwhbank.importers.messages.drafts import Draft
from kwhbank.importers.spool import Series, Spool
from kwhbank.importers.stops import Refusal, Remedy
from kwhbank.importers.tables.columns import TIMES, recognise
from kwhbank.importers.tables.months_across import months_as_rows
from kwhbank.importers.tables.no_header import likely_header, no_header
from kwhbank.importers.tables.unknown_columns import is_other_than_energy, speaks_of_energy
from kwhbank.importers.tables.walk import MAX_TITLE_ROWS, has_header, read_sheet
from kwhbank_domain.facts import type_name

_SUMMARY = re.compile(r"\b(summary|totals?)\b", re.IGNORECASE)
_SHEETS_OFFERED = 5
_GUIDE = "Guide"  # The first sheet of the starter workbook.


def as_table(sheet: Sheet, job: Job) -> Sheet | None:
    """The sheet with a row for each period, if it has a header that is understood."""
    return next((each for each in (sheet, months_as_rows(sheet)) if has_header(each, job)), None)


def read_workbook(
    document: Document, kind: str, spool: Spool, job: Job
) -> tuple[list[Series], list[Draft]]:
    # Imported here, because openpyxl is slow to load and most files are text.
    from kwhbank.importers.files.ods import ods_sheets
    from kwhbank.importers.files.xlsx import xlsx_sheets

    series: dict[str, list[Series]] = {}
    drafts: list[Draft] = []
    with (xlsx_sheets if kind == "xlsx" else ods_sheets)(document) as sheets:
        wanted = _wanted(_visible(sheets, job), job)
        for sheet in wanted:
            try:
                if table := _table_in(sheet, len(wanted) > 1, job):
                    series[sheet.title], more = read_sheet(table, spool, job)
                    drafts += more
            except Refusal as refusal:
                refusal.sheet = sheet.name
                others = [other.title for other in wanted if other is not sheet]
                if 0 < len(others) <= _SHEETS_OFFERED:
                    refusal.remedies += (
                        Remedy("sheet", tuple(others), "this sheet plays no part"),
                    )
                raise
        if not series:
            raise no_header([months_as_rows(sheet) for sheet in wanted], job)
    _name_accounts_by_sheet(series, document.name, job)
    return [one for found in series.values() for one in found], drafts


def _visible(sheets: list[Sheet], job: Job) -> list[Sheet]:
    for sheet in sheets:
        if sheet.hidden and not job.choices.sheets:
            job.note(sheet.name, "it is hidden, and is left aside")
    return [sheet for sheet in sheets if not sheet.hidden]


def _wanted(sheets: list[Sheet], job: Job) -> list[Sheet]:
    if not sheets:
        raise Refusal("it has no visible sheet")
    for title in job.choices.sheets:
        if not any(same_heading(sheet.title, title) for sheet in sheets):
            remedies = (Remedy("sheet", (sheet.title,)) for sheet in sheets[:20])
            raise Refusal(f"it has no visible sheet {quoted(title)}", *remedies)
    if job.choices.sheets:
        return [s for s in sheets if any(same_heading(s.title, t) for t in job.choices.sheets)]
    named = [
        s for s in sheets if (t := type_named(s.title)) and type_name(t) == job.choices.as_type
    ]
    if named and len(sheets) > 1:
        job.note(named[0].name, f"only this is read as {job.choices.as_type}")
    return named or sheets


def _table_in(sheet: Sheet, among_others: bool, job: Job) -> Sheet | None:
    may_skip = among_others and not job.choices.sheets
    if may_skip and _SUMMARY.search(sheet.title) and not _names_accounts(sheet):
        job.note(sheet.name, "it is taken as a summary, and left aside unless you give --sheet")
        return None
    if table := as_table(sheet, job):
        return table
    if not may_skip or _is_meant_as_data(sheet):
        raise no_header([months_as_rows(sheet)], job)
    if sheet.title != _GUIDE:
        job.note(sheet.name, "it has no table that is understood, and is left aside")
    return None


def _is_meant_as_data(sheet: Sheet) -> bool:
    """It is named for a message type, or has times beside what could be energy."""
    _, names = likely_header(sheet)
    columns = [recognise(name) for name in names]
    timed = any(column.role.kind in TIMES for column in columns)
    energy = any(speaks_of_energy(c.words) for c in columns if not is_other_than_energy(c))
    has_rows = bool(names) or any(map(looks_like_a_date, _first_cells(sheet)))
    return bool(has_rows and type_named(sheet.title)) or (timed and energy)


def _first_cells(sheet: Sheet) -> list[str]:
    with closing(sheet.rows()) as rows:
        return [cell for _, row in islice(rows, MAX_TITLE_ROWS) for cell in row if cell]


def _names_accounts(sheet: Sheet) -> bool:
    cells = [cell for cell in _first_cells(sheet) if cell[0].isalpha()]
    return any(recognise(clean(cell).partition(":")[0]).role.kind == "account" for cell in cells)


def _name_accounts_by_sheet(series: dict[str, list[Series]], place: str, job: Job) -> None:
    """A sheet's name is its account, if --map says so or the ledger has such an account."""
    accounts = {
        title: re.sub(r"(?i)^(account|acct)\.? ?(no\.?|#)?:? *(?=\S)", "", clean(title))
        for title, found in series.items()
        if any(one.account is None for one in found)
    }
    if not accounts:
        return
    known = any(job.lookup([f"account/{account}" for account in accounts.values()]).values())
    if job.meaning("sheet name") == "account" or known or job.choices.account in accounts.values():
        job.note(place, "each sheet's name is taken as its account")
        for title, account in accounts.items():
            for one in series[title]:
                one.account = one.account or account
