"""Stops a table of messages whose columns are missing, doubled or not understood."""

from collections.abc import Sequence
from difflib import get_close_matches

from kwhbank.importers.cells.dates import looks_like_a_date
from kwhbank.importers.job import Job, quoted
from kwhbank.importers.stops import FoundTable, Refusal, Remedy, mapping, not_understood
from kwhbank.importers.tables.columns import words_of
from kwhbank.importers.tables.fields import Field, columns_of
from kwhbank.importers.tables.message_headers import MessageHeader
from kwhbank.importers.tables.sample import Sample, heading_of
from kwhbank_domain.facts import AccountOpened, type_name

_FIELDS_OFFERED = 5
_QUANTITIES = ("opening", "bank", "balance", "credit", "kwh", "kw", "usd", "$")
_UNITS = {"kwh", "kw", "usd", "$", "%", "percent", "dollars"}
_AROUND_UNITS = {
    "all",
    "values",
    "figures",
    "prices",
    "amounts",
    "are",
    "in",
    "per",
    "unit",
    "units",
}
_OTHER_UNITS = {"cent", "cents", "mill", "mills", "wh", "mwh", "w", "mw"}


def found_table(header: MessageHeader, sample: Sample) -> FoundTable:
    fields = header.fields
    meanings = [fields[n].name if n in fields else "" for n in range(len(header.names))]
    known = (*(field.name for field in columns_of(header.type)), "ignore")
    return FoundTable(sample.columns(header.names, meanings), known)


def check_columns(
    header: MessageHeader, sample: Sample, account_is_known: bool, place: str, job: Job
) -> None:
    names, taken = header.names, header.fields.keys() | header.ignored
    unknown = [n for n, name in enumerate(names) if n not in taken and (name or sample.values(n))]
    _check_each_once(header)
    for name in header.missing(account_is_known):
        field = next(field for field in columns_of(header.type) if field.name == name)
        suited = [n for n in unknown if _suits(field, sample, n)][:_FIELDS_OFFERED]
        raise Refusal(
            f"a table of {type_name(header.type)} needs a column of {name}"
            + ("" if suited else "; add one"),
            *(remedy for n in suited for remedy in mapping(heading_of(names, n), name)),
            *([Remedy("account", asks_for="ID")] if name == "account" else []),
            *([] if suited else [Remedy("as", when="it is of another type", asks_for="TYPE")]),
        )
    unused = [field for field in columns_of(header.type) if field not in header.fields.values()]
    for n in unknown:
        if _could_be_a_field(header, unused, sample, n, job):
            likely = _likeliest(names[n], [field for field in unused if _suits(field, sample, n)])
            raise not_understood(heading_of(names, n), likely)
    if ignored := [quoted(names[n]) for n in unknown if names[n]]:
        job.note(place, f"ignoring {', '.join(ignored[:20])}")


def is_row_of_units(line: int, texts: Sequence[str]) -> bool:
    """Such as "kWh, $". Raises Refusal for units that messages are not in, such as cents."""
    words = set(words_of(" ".join(texts)[:500].replace("\u00a2", " cents ")).split())
    if not words <= _UNITS | _OTHER_UNITS | _AROUND_UNITS:
        return False
    if other := words & _OTHER_UNITS:
        raise Refusal(
            f"its figures are in {min(other)}; convert them to dollars, kWh or kW", line=line
        )
    return bool(words & _UNITS)


def _check_each_once(header: MessageHeader) -> None:
    seen: dict[str, int] = {}
    for n, field in header.fields.items():
        name = header.names[n]
        if (first := seen.setdefault(field.name, n)) != n:
            raise Refusal(
                f"{quoted(header.names[first])} and {quoted(name)} both look like {field.name}",
                *(remedy for k in (n, first) for remedy in mapping(f"column {k + 1}", "ignore")),
            )
        other_unit = _OTHER_UNITS & set(words_of(name[:200]).split()) or "\u00a2" in name
        if field.kind == "number" and other_unit:
            raise Refusal(
                f"{quoted(name)} is not in dollars, kWh or kW, as {field.name} is; convert the "
                "column and rename it"
            )


def _suits(field: Field, sample: Sample, column: int) -> bool:
    values = sample.values(column)
    if any(map(looks_like_a_date, values)):
        return field.kind == "date"
    if field.kind in ("number", "whole"):
        return sample.has_numbers(column) or any(value.endswith("%") for value in values)
    return field.kind != "date" and (field.required or not sample.has_numbers(column))


def _could_be_a_field(
    header: MessageHeader, unused: list[Field], sample: Sample, column: int, job: Job
) -> bool:
    name, values = header.names[column], sample.values(column)
    words = words_of(name[:200]).split()
    if job.meaning(name) or job.meaning(f"column {column + 1}"):
        return True
    if not (values or sample.has_numbers(column)):
        return False
    if get_close_matches("_".join(words), [field.name for field in unused], 1, 0.8):
        return True
    if any(get_close_matches(word, _QUANTITIES, 1, 0.8) for word in words):
        return True
    # A list of accounts comes with numbers of all sorts: routes, phones, poles.
    numeric = sample.has_numbers(column) or any(value.endswith("%") for value in values)
    return numeric and "number" not in words and header.type is not AccountOpened


def _likeliest(name: str, fields: list[Field]) -> list[str]:
    words = set(words_of(name[:200]).split())
    ranked = sorted(fields, key=lambda f: (f.lists_above, -len(words & set(f.name.split("_")))))
    return [field.name for field in ranked[:_FIELDS_OFFERED]]
