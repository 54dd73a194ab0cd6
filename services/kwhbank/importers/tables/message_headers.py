"""Which message type a header is of: by --as, by its sheet's name, or by its columns."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from kwhbank.contracts.cloud_events import TYPES
from kwhbank.importers.cells.numbers import is_number
from kwhbank.importers.files.sheets import Sheet
from kwhbank.importers.job import Job, quoted
from kwhbank.importers.message_types import title_of, type_named
from kwhbank.importers.stops import Refusal, Remedy
from kwhbank.importers.tables.columns import LABELS, Column, words_of
from kwhbank.importers.tables.fields import Field, field_named, required_of
from kwhbank_domain.facts import Data, MeterRead, type_name

# With fewer fields than this, a type would fit tables of anything.
_FIELDS_THAT_ARE_PROOF = 4
_ANY_TABLE_MAY_HAVE = {"name", "address", "note", "notes", "comment", "comments", "memo"}


class MessageHeader(NamedTuple):
    type: type[Data]
    names: Sequence[str]
    fields: dict[int, Field]  # By position.
    ignored: frozenset[int]  # As --map says.

    def missing(self, account_is_known: bool) -> list[str]:
        present = {field.name for field in self.fields.values()}
        present |= {"start", "end"} if "month" in present else set()
        present |= {"account"} if account_is_known else set()
        return [name for name in required_of(self.type) if name not in present]


def header_of(message_type: type[Data], names: Sequence[str], job: Job) -> MessageHeader:
    fields, ignored = {}, set()
    for n, name in enumerate(names):
        meaning = job.meaning(f"column {n + 1}") or job.meaning(name)
        if meaning == "ignore":
            ignored.add(n)
        elif (meaning or name) and (field := field_named(meaning or name, message_type)):
            fields[n] = field
    return MessageHeader(message_type, names, fields, frozenset(ignored))


def asked_type(sheet: Sheet, job: Job) -> type[Data] | None:
    return TYPES[job.choices.as_type] if job.choices.as_type else type_named(sheet.title)


def message_header_in(
    names: Sequence[str], meter_data: list[Column] | None, sheet: Sheet, job: Job
) -> MessageHeader | None:
    """None for meter data, which has a reader of its own, and for a row that is no header.

    `meter_data` is what the row would be as a header of that.
    """
    if sum(map(bool, names)) < 2 or any(map(is_number, names)):
        return None
    asked = asked_type(sheet, job)
    used = {n for n, c in enumerate(meter_data or ()) if c.role.kind not in {"", "ignore", *LABELS}}
    if asked in (None, MeterRead) and (header := _read_with_more_fields(names, meter_data, job)):
        return header
    named = header_of(asked, names, job) if asked and asked is not MeterRead else None
    if job.choices.as_type:
        return named if named and len(named.fields) >= 2 else None
    if asked is MeterRead and meter_data:
        return None
    # The columns outrank the name where it fits badly: a file of reads may be called "bills".
    if not named or len(named.fields) < 2 or not used <= named.fields.keys():
        return _by_columns(names, used, job)
    if named.missing(bool(job.choices.account)) and len(names) >= _FIELDS_THAT_ARE_PROOF:
        with suppress(Refusal):  # Where the columns do not decide, the name stands.
            other = _by_columns(names, used, job)
            if (
                other
                and len(other.fields) >= _FIELDS_THAT_ARE_PROOF
                and other.fields.keys() > named.fields.keys()
            ):
                return other
    return named


def _read_with_more_fields(
    names: Sequence[str], meter_data: list[Column] | None, job: Job
) -> MessageHeader | None:
    """Reads with columns that only the message has, such as `time_of_use_name`."""
    header = header_of(MeterRead, names, job)
    unread = (
        n
        for n, field in header.fields.items()
        if meter_data and not meter_data[n].role.kind and names[n].lower() == field.name
    )
    beyond = any(header.fields[n].name != "reference" for n in unread)
    return header if beyond and not header.missing(bool(job.choices.account)) else None


def _by_columns(
    names: Sequence[str], used_as_meter_data: set[int], job: Job
) -> MessageHeader | None:
    headers = (header_of(each, names, job) for each in TYPES.values() if each is not MeterRead)
    fitting = [header for header in headers if _fits(header, job)]
    explained: dict[type[Data], set[int]] = {h.type: set(h.fields) for h in fitting}
    if used_as_meter_data:
        explained[MeterRead] = used_as_meter_data
    best = [
        t for t, columns in explained.items() if not any(columns < c for c in explained.values())
    ]
    if len(best) > 1:
        raise Refusal(
            f"its columns fit {' and '.join(quoted(type_name(each)) for each in best)} alike",
            *(
                Remedy("as", (type_name(each),), f"they are {title_of(each).lower()}")
                for each in best
            ),
        )
    return next((header for header in fitting if header.type in best), None)


def _fits(header: MessageHeader, job: Job) -> bool:
    unknown = [
        name
        for n, name in enumerate(header.names)
        if name and n not in header.fields and n not in header.ignored
        if not _ANY_TABLE_MAY_HAVE & set(words_of(name[:200]).split())
    ]
    if header.missing(bool(job.choices.account)) or len(header.fields) < 2:
        return False
    return not unknown or len(header.fields) >= _FIELDS_THAT_ARE_PROOF
