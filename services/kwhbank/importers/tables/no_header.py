"""Says what a sheet with no header that is understood has, and what it lacks."""

from contextlib import closing
from itertools import islice, pairwise, permutations

from kwhbank.importers.cells.dates import looks_like_a_date
from kwhbank.importers.cells.numbers import is_number
from kwhbank.importers.cells.text import clean
from kwhbank.importers.files.sheets import MAX_COLUMNS, Sheet
from kwhbank.importers.job import Job, quoted
from kwhbank.importers.stops import Refusal, Remedy, mapping
from kwhbank.importers.tables.columns import ENERGY, TIMES, Column
from kwhbank.importers.tables.field_checks import check_columns, found_table
from kwhbank.importers.tables.headers import columns_in
from kwhbank.importers.tables.message_headers import asked_type, header_of
from kwhbank.importers.tables.read_table import found_table as found_meter_table
from kwhbank.importers.tables.sample import Sample, heading_of
from kwhbank.importers.tables.unknown_columns import (
    direction_and_period,
    is_other_than_energy,
    speaks_of_energy,
)
from kwhbank.importers.tables.walk import MAX_TITLE_ROWS
from kwhbank_domain.facts import MeterRead

_COLUMNS_OFFERED = 4
_OTHER_TYPE = Remedy("as", when="it is of another type, such as rate.published", asks_for="TYPE")


def likely_header(sheet: Sheet) -> tuple[int, list[str]]:
    """The widest row of names that stands over figures or dates, and its line; or no names."""
    with closing(sheet.rows()) as rows:
        head = [
            (n, [clean(c) for c in cells[:MAX_COLUMNS]])
            for n, cells in islice(rows, MAX_TITLE_ROWS + 1)
        ]
    filled = [(line, texts) for line, texts in head if any(texts)]
    headers = [
        (line, texts)
        for (line, texts), (_, below) in pairwise(filled)
        if sum(map(bool, texts)) > 1 and any(map(_is_data, below)) and not any(map(_is_data, texts))
    ]
    return max(headers, key=lambda header: sum(map(bool, header[1])), default=(0, []))


def no_header(sheets: list[Sheet], job: Job) -> Refusal:
    """`sheets` are a workbook's, or one text split at each delimiter."""
    sheet, line, names = max(((s, *likely_header(s)) for s in sheets), key=lambda s: len(s[2]))
    if not names:
        return Refusal(
            f"it has no row of column names over figures in its first {MAX_TITLE_ROWS} rows"
        )
    sample = Sample(sheet, line, len(names))
    try:
        if job.choices.as_type and (asked := asked_type(sheet, job)) and asked is not MeterRead:
            header = header_of(asked, names, job)
            job.tables[sheet.name] = found_table(header, sample)
            check_columns(header, sample, bool(job.choices.account), sheet.name, job)
        columns = columns_in(names, job)
        job.tables[sheet.name] = found_meter_table(columns, dict(enumerate(columns)), sample)
        lack, remedies = _lack(columns, sample)
        raise Refusal(lack, *remedies, _OTHER_TYPE, line=line)
    except Refusal as refusal:
        refusal.sheet = sheet.name
        return refusal


def _is_data(text: str) -> bool:
    return is_number(text) or (text[:1].isdigit() and looks_like_a_date(text))


def _lack(columns: list[Column], sample: Sample) -> tuple[str, list[Remedy]]:
    names, kinds = [column.name for column in columns], {column.role.kind for column in columns}
    unknown = [n for n, column in enumerate(columns) if not column.role.kind]
    if kinds & ENERGY and not kinds & TIMES:
        dated = [n for n in unknown if any(map(looks_like_a_date, sample.values(n)))]
        headings = [heading_of(names, n) for n in dated[:_COLUMNS_OFFERED]]
        remedies = [remedy for name in headings for remedy in mapping(name, "start", "end")]
        return "no column is known to give the time of its reads", remedies
    numeric = [n for n in unknown if sample.has_numbers(n) and not is_other_than_energy(columns[n])]
    if not numeric:
        return "no column holds energy in Wh, kWh or MWh", []
    offered = {heading_of(names, n): columns[n] for n in numeric[:_COLUMNS_OFFERED]}
    listed = " or ".join(map(quoted, offered))
    return f"{listed} may be energy, but the name does not say just what", _for_energy(offered)


def _for_energy(columns: dict[str, Column]) -> list[Remedy]:
    periods = {heading: direction_and_period(column) for heading, column in columns.items()}
    if all(periods.values()):
        meanings = tuple(f"{heading}={meaning}" for heading, meaning in periods.items())
        return [Remedy("map", meanings, "they are time-of-use periods")]
    remedies = []
    if len(columns) == 2 and any(speaks_of_energy(column.words) for column in columns.values()):
        remedies = [
            Remedy("map", (f"{a}=delivered", f"{b}=received"), f"{quoted(a)} went to the customer")
            for a, b in permutations(columns)
        ]
    return remedies or [remedy for name in columns for remedy in mapping(name, "delivered", "net")]
