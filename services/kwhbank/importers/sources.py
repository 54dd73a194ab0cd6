"""Reads whatever one path holds into the spool, and says whose each series is."""

from collections.abc import Iterator

from kwhbank.importers.feeds.green_button import read_green_button
from kwhbank.importers.files.documents import DAMAGE, Document, documents, kind_of
from kwhbank.importers.files.sheets import delimited, workbook
from kwhbank.importers.job import Draft, Job, Refusal, quoted
from kwhbank.importers.spool import Series, Spool
from kwhbank.importers.tables.walk import MAX_TITLE_ROWS, has_header, read_sheet

_Found = tuple[list[Series], list[Draft]]


def read_path(path: str, spool: Spool, job: Job) -> Iterator[_Found]:
    """What each file under the path holds. One that is refused gives nothing."""
    try:
        with documents(path, job.on_read) as members:
            if not members:
                raise Refusal("it holds no CSV, xlsx or XML file")
            for document in members:
                try:
                    series, drafts = _read_document(document, spool, job)
                    yield _named(_named(series, "account", job), "meter", job), drafts
                except Refusal as refusal:
                    job.refuse(document.name, refusal)
    except Refusal as refusal:
        job.refuse(path, refusal)
    except DAMAGE as error:
        job.refuse(path, Refusal(f"it cannot be read: {getattr(error, 'strerror', None) or error}"))


def _read_document(document: Document, spool: Spool, job: Job) -> _Found:
    kind = kind_of(document, job.encoding)
    if kind == "zip":
        raise Refusal("it is a zip inside a zip; unzip it first")
    if kind == "xml":
        return read_green_button(document, spool, job), []
    if kind == "table":
        sheets = (sheet for sheet in delimited(document, job.encoding) if has_header(sheet, job))
        if sheet := next(sheets, None):
            return read_sheet(sheet, spool, job)
        if document.zipped and document.name.lower().endswith(".txt"):
            job.note(document.name, "it has no table, and is left aside")
            return [], []
    else:
        found = []
        with workbook(document) as worksheets:
            for sheet in worksheets:
                if has_header(sheet, job):
                    found.append(read_sheet(sheet, spool, job))
                else:
                    job.note(sheet.name, "it has no table of reads or accounts, and is left aside")
        if found:
            return [s for series, _ in found for s in series], [d for _, ds in found for d in ds]
    raise Refusal(
        f"no header in its first {MAX_TITLE_ROWS} rows names both a date and energy in Wh, kWh or "
        'MWh, or an account and a tariff; say what columns hold with --map "COLUMN=start", '
        "=end, =delivered, =received, =net or =account"
    )


def _named(series: list[Series], what: str, job: Job) -> list[Series]:
    """--account and --meter name a file's only one, or pick one of its many."""
    given, inside = getattr(job, what), {getattr(one, what) for one in series}
    if given is None:
        if what == "account" and None in inside:
            raise Refusal('it names no account; give --account, or --map "COLUMN=account"')
        return series
    if len(inside) > 1:
        if given not in inside:
            raise Refusal(f"it has {len(inside)} {what}s, and --{what} names none of them")
        job.note(series[0].layout.place, f"only {what} {given} is read, of {len(inside)}")
        return [one for one in series if getattr(one, what) == given]
    for one in series:
        if (own := getattr(one, what)) not in (None, given):
            job.note(one.layout.place, f"its {what} {quoted(own)} is read as {given}")
        setattr(one, what, given)
    return series
