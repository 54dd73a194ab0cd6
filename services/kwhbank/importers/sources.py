"""Reads whatever one path holds into the spool, and says whose each series is."""

from collections.abc import Iterator

from kwhbank.importers.feeds.cmep import read_cmep
from kwhbank.importers.feeds.green_button import read_green_button
from kwhbank.importers.files.documents import DAMAGE, Document, documents, kind_of
from kwhbank.importers.files.sheets import delimited
from kwhbank.importers.job import Job, quoted
from kwhbank.importers.messages.drafts import Draft
from kwhbank.importers.spool import Series, Spool
from kwhbank.importers.stops import Refusal, Remedy
from kwhbank.importers.tables.months_across import months_as_rows
from kwhbank.importers.tables.no_header import no_header
from kwhbank.importers.tables.walk import read_sheet
from kwhbank.importers.tables.workbooks import as_table, read_workbook
from kwhbank.importers.urdb.rates import read_urdb

Found = tuple[list[Series], list[Draft]]


def read_path(path: str, name: str, spool: Spool, job: Job) -> Iterator[Found]:
    """What each file under the path holds. One that is refused gives nothing."""
    try:
        with documents(path, name, job.on_read) as members:
            if not members:
                raise Refusal("it holds no CSV, spreadsheet, XML or CMEP file")
            for document in members:
                try:
                    series, drafts = _read_document(document, spool, job)
                    yield _named(_named(series, "account", job), "meter", job), _picked(drafts, job)
                except Refusal as refusal:
                    job.stop(document.name, refusal)
    except Refusal as refusal:
        job.stop(name, refusal)
    except DAMAGE as error:
        job.stop(name, Refusal(f"it cannot be read: {getattr(error, 'strerror', None) or error}"))


def _read_document(document: Document, spool: Spool, job: Job) -> Found:
    kind = kind_of(document, job.choices.encoding)
    if kind == "zip":
        raise Refusal("it is a zip inside a zip; unzip it first")
    if job.choices.rate and kind != "json":
        job.note(document.name, "--rate names only a URDB file's rate, and plays no part here")
    if kind in ("xlsx", "ods"):
        return read_workbook(document, kind, spool, job)
    if kind == "table":
        return _read_text(document, spool, job)
    if kind == "json":
        return [], [read_urdb(document, job)]
    if job.choices.as_type not in (None, "meter.read"):
        raise Refusal("it is a feed of meter data", Remedy("as", ("meter.read",)))
    return (read_green_button if kind == "xml" else read_cmep)(document, spool, job), []


def _read_text(document: Document, spool: Spool, job: Job) -> Found:
    splits = delimited(document, job.choices.encoding)
    if sheet := next(filter(None, (as_table(split, job) for split in splits)), None):
        return read_sheet(sheet, spool, job)
    if document.zipped and document.name.lower().endswith((".txt", ".dat")):
        job.note(document.name, "it has no table, and is left aside")
        return [], []
    raise no_header([months_as_rows(split) for split in splits], job)


def _named(series: list[Series], what: str, job: Job) -> list[Series]:
    """--account and --meter name a file's only one, or pick one of its many."""
    given, inside = getattr(job.choices, what), {getattr(one, what) for one in series}
    if what in job.choices.remembered and inside - {None}:
        given = None  # The file's own id stands, and not the profile's.
    if given is None:
        if what == "account" and None in inside:
            raise _no_account(series, job)
        return series
    if len(inside) > 1:
        if given not in inside:
            examples = sorted(inside - {None})[:3]
            raise Refusal(
                f"it has {len(inside)} {what}s, and --{what} names none of them",
                *(Remedy(what, (example,)) for example in examples),
            )
        job.note(series[0].layout.place, f"only {what} {given} is read, of {len(inside)}")
        return [one for one in series if getattr(one, what) == given]
    for one in series:
        if (own := getattr(one, what)) not in (None, given):
            job.note(one.layout.place, f"its {what} {quoted(own)} is read as {given}")
        elif what in job.choices.remembered:
            job.note(one.layout.place, f"it is read as {what} {given}, as the profile says")
        setattr(one, what, given)
    return series


def _no_account(series: list[Series], job: Job) -> Refusal:
    place = next(one.layout.place for one in series if one.account is None)
    columns = job.tables[place].columns if place in job.tables else ()
    unused = [column for column in columns if not column.meaning and column.samples][:3]
    remedies = [Remedy("account", when="all of it is one account's", asks_for="ID")]
    for column in unused:
        when = f"{quoted(column.name)} is the account"
        remedies.append(Remedy("map", (f"column {column.number}=account",), when))
    if place.endswith("]"):  # A workbook's sheet, such as reads.xlsx[00101].
        remedies.append(
            Remedy("map", ("sheet name=account",), "each sheet is named for its account")
        )
    refusal = Refusal("it names no account", *remedies)
    refusal.sheet = place
    return refusal


def _picked(drafts: list[Draft], job: Job) -> list[Draft]:
    """--account picks its own rows too, but every account of a list is opened."""
    given = job.choices.account
    if not given or "account" in job.choices.remembered:
        return drafts

    def is_anothers(draft: Draft) -> bool:
        of_an_account = draft.subject.startswith("account/") and draft.type != "account.opened"
        return of_an_account and draft.subject != f"account/{given}"

    if others := list(filter(is_anothers, drafts)):
        job.note(
            others[0].place, f"only account {given} is read: {len(others)} rows are left aside"
        )
    return [draft for draft in drafts if not is_anothers(draft)]
