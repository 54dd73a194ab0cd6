"""The columns that a table of each message type has, derived from the message's struct.

A field inside an object or a list is named by its path: `system_kw`, `tiers_above_kwh`.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Literal

from msgspec import inspect

from kwhbank.contracts.cloud_events import TYPES
from kwhbank.importers.tables.columns import ACCOUNT, words_of
from kwhbank_domain.facts import Data

Kind = Literal[
    "text", "choice", "number", "whole", "date", "flag", "json", "object", "list", "named"
]
# The column that names the subject, for each kind of subject.
SUBJECTS = {
    "account": "account",
    "facility": "facility",
    "rate": "rate",
    "price": "series",
    "tariff": "tariff",
}
_KINDS: dict[type, Kind] = {
    inspect.StrType: "text",
    inspect.LiteralType: "choice",
    inspect.DecimalType: "number",
    inspect.IntType: "whole",
    inspect.DateType: "date",
    inspect.BoolType: "flag",
}
_OPENING = "((opening|starting|beginning|initial) )?"
# Usual names that the words of a field's own name do not give.
_SPELLINGS = {
    "account": ACCOUNT,
    "shares_account": ACCOUNT,
    "shares_percent": r"shares?|percent(age)? share",
    "rate": r"rate (schedule|code)|schedule",
    "rate_schedule": r"(new )?rate( code)?|schedule",
    "series": r"price series",
    "reference": r"ref( number)?",
    "month": r"(billing |bill )?month|period",
    "start": r"(service |effective )?(start|from)( date)?|effective( date| on)?"
    r"|opened( on)?|(open|opening) date",
    "end": r"(service |period )?(end|to|through)( date)?"
    r"|(terminated|termination|closed)( on| date)?",
    "meter": r"(designated |old )?meter( serial)?( number)?",
    "customer_class": r"class",
    "average_annual_kwh": r"(average|avg) (annual|yearly)( use| usage| consumption)?( kwh)?",
    "system_kw": r"system size( kw)?|(size |capacity )?kw",
    "kw": r"(system )?(size|capacity)( kw)?",
    "system_annual_kwh": r"(system )?(annual|yearly) (output|production|generation)( kwh)?"
    r"|annual kwh",
    "annual_kwh": r"(annual|yearly) (output|production|generation)( kwh)?",
    "generated_kwh": r"(kwh )?(output|generation|production|produced)( kwh)?",
    "system_source": r"(energy )?source",
    "system_service_entrance_kw": r"service entrance( kw)?",
    "system_production_meter": r"production meter",
    "waiver_reason": r"waiver",
    "waiver_purchase_excess": r"purchase excess",
    "opening_bank_kwh": rf"{_OPENING}(bank(ed)?( balance)?( kwh)?|(balance )?kwh( bank| balance)?)",
    "opening_credit_usd": rf"{_OPENING}((credit( balance)?|balance) (usd|\$)|credit)",
    "usd_per_kwh": r"price( per kwh| \$ kwh)?",
    "choice": r"election",
    "time_of_use_name": r"(time of use|tou)( period)?|period",
}
_SYNONYMS = {"$": "usd", "dollar": "usd", "amount": "usd", "charge": "usd", "fee": "usd"}
_SYNONYMS |= {"%": "percent", "pct": "percent", "percentage": "percent", "yearly": "annual"}
_SYNONYMS |= {"avg": "average", "tou": "time of use", "on": "date"}
_UNITS = {"usd", "kwh", "kw", "percent", "date"}
_PRICE = {"usd", "kwh", "price", "rate"}


@dataclass(frozen=True)
class Field:
    """A field of a message. It has a column unless it has `parts`."""

    key: str  # In the message.
    name: str  # Of its column.
    kind: Kind
    required: bool = False  # In the object that holds it.
    parts: tuple["Field", ...] = ()  # For "named": the name of an entry, and its value.
    choices: tuple[str, ...] = ()
    several: bool = False  # The cell holds a list of values.
    one_is_bare: bool = False  # A lone value is not put in a list.
    lists_above: int = 0  # How many lists it is inside.
    optional_above: str = ""  # The names of the optional objects and lists that it is inside.


@cache
def fields_of(message_type: type[Data]) -> tuple[Field, ...]:
    return _field("", inspect.type_info(message_type), Field("", "", "object", True)).parts


@cache
def columns_of(message_type: type[Data]) -> tuple[Field, ...]:
    """The subject, every field that fits a cell, and a reference that tells like rows apart."""
    if message_type.about == "any":
        subjects = [Field(name, name, "text") for name in (*SUBJECTS.values(), "subject")]
    else:
        name = SUBJECTS[message_type.about]
        subjects = [Field(name, name, "text", required=True)]
    cells = list(leaves(fields_of(message_type)))
    more = [Field("month", "month", "text")] if is_ranged(message_type) else []
    if "reference" not in (field.name for field in cells):
        more.append(Field("reference", "reference", "text"))
    return (*subjects, *cells, *more)


def leaves(fields: tuple[Field, ...]) -> Iterator[Field]:
    for field in fields:
        yield from leaves(field.parts) if field.parts else (field,)


@cache
def required_of(message_type: type[Data]) -> tuple[str, ...]:
    """The columns without which no row is a message, the subject's first."""

    def needed(fields: tuple[Field, ...]) -> Iterator[str]:
        for field in fields:
            if field.required:
                yield from needed(field.parts) if field.parts else (field.name,)

    subject = () if message_type.about == "any" else (SUBJECTS[message_type.about],)
    return (*subject, *needed(fields_of(message_type)))


def is_price_per_kwh(field: Field) -> bool:
    return _is_component(field) or field.name.endswith("usd_per_kwh")


def _is_component(field: Field) -> bool:
    """A rate's components, such as `energy_generation`, are the only numbers with no unit."""
    return field.kind == "number" and not _words(field.name) & _UNITS


def is_ranged(message_type: type[Data]) -> bool:
    return {"start", "end"} <= {f.name for f in fields_of(message_type) if f.required}


def _field(key: str, shape: inspect.Type, inside: Field, required: bool = True) -> Field:
    shape, one_is_bare = _without_union(shape)
    name = "_".join(filter(None, (inside.name, key)))
    optional = inside.optional_above + ("" if inside.required else f" {inside.key}")
    depth = inside.lists_above + (inside.kind in ("list", "named"))
    field = Field(key, name, "json", required, lists_above=depth, optional_above=optional)
    item = getattr(shape, "item_type", None)
    if isinstance(shape, inspect.StructType) or isinstance(item, inspect.StructType):
        field = replace(field, kind="list" if item else "object")
        members = (item or shape).fields  # type: ignore[union-attr]
        parts = tuple(_field(m.encode_name, m.type, field, m.required) for m in members)
        return replace(field, parts=parts)
    if isinstance(shape, inspect.DictType):
        field = replace(field, kind="named")
        parts = _field("name", shape.key_type, field), _field("", shape.value_type, field)
        return replace(field, parts=parts)
    members = getattr(shape, "item_types", [item or shape])
    if len({type(member) for member in members}) == 1 and type(members[0]) in _KINDS:
        choices = tuple(map(str, getattr(members[0], "values", ())))
        field = replace(field, several=members[0] is not shape, one_is_bare=one_is_bare)
        return replace(field, kind=_KINDS[type(members[0])], choices=choices)
    return field


def _without_union(shape: inspect.Type) -> tuple[inspect.Type, bool]:
    """An optional field's own shape; or, for "a value or a list of them", the list's and True."""
    given = [t for t in getattr(shape, "types", [shape]) if not isinstance(t, inspect.NoneType)]
    if len(given) == 2 and getattr(given[1], "item_type", None) == given[0]:
        return given[1], True
    return given[0] if len(given) == 1 else shape, False


@lru_cache(maxsize=16_384)
def field_named(heading: str, message_type: type[Data]) -> Field | None:
    """The one field that a heading names, in any usual spelling."""
    text = words_of(heading[:200]) if heading[:1].isalpha() or heading[:1] in "$%#(" else ""
    columns, words = columns_of(message_type), _words(text)
    dates = [f for f in columns if f.kind == "date" and f.required and not f.lists_above]
    for fitting in (
        (f for f in columns if text == words_of(f.name)),
        (f for f in columns if re.fullmatch(_SPELLINGS.get(f.name, "(?!)"), text)),
        (f for f in columns if _needed_words(f) <= words <= _allowed_words(f)),
        dates if text == "date" else (),
    ):
        if found := list(fitting):
            return found[0] if len(found) == 1 else None
    return None


def is_field_name(text: str) -> bool:
    return any(field_named(text, message_type) for message_type in TYPES.values())


def _words(name: str) -> frozenset[str]:
    singular = (re.sub(r"(?<=\w{3})s$", "", word) for word in words_of(name).split())
    words = " ".join(_SYNONYMS.get(word, word) for word in singular)
    return frozenset(words.split()) - {"per", "in", "the"}


@cache
def _needed_words(field: Field) -> frozenset[str]:
    """Units may be left out, and so may the name of an object that every message has."""
    own = _words(field.key)
    return (own - _UNITS or own) | (_words(field.optional_above) - _UNITS - {"energy"})


@cache
def _allowed_words(field: Field) -> frozenset[str]:
    words = _words(field.name)
    if _is_component(field):
        return words | _PRICE
    return words | {"date": {"date"}, "text": {"number"}}.get(field.kind, set())
