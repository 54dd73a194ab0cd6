"""How a row differs from a message that the ledger has."""

from collections.abc import Hashable, Iterator
from datetime import date
from decimal import Decimal
from functools import cache

from msgspec import Struct, structs

from kwhbank.importers.messages.drafts import Draft
from kwhbank.importers.messages.ids import coverage_of
from kwhbank_domain import facts as f

Cells = dict[str, list[object]]  # A fact's values by column. A list gives a column several.


_fields = cache(structs.fields)


def cells_of(fact: Struct) -> Cells:
    """Fields that hold their default are left out."""
    cells: Cells = {}
    for name, value in _flattened("", fact):
        cells.setdefault(name, []).append(value)
    return cells


def _flattened(name: str, value: object) -> Iterator[tuple[str, object]]:
    if isinstance(value, Struct):
        for field in _fields(type(value)):
            if (part := getattr(value, field.name)) != field.default:
                yield from _flattened(f"{name}_{field.encode_name}".lstrip("_"), part)
    elif isinstance(value, dict):
        for key, part in value.items():
            yield f"{name}_name", key
            yield from _flattened(name, part)
    elif isinstance(value, tuple):
        for part in value:
            yield from _flattened(name, part)
    else:
        yield name, value


def content_of(fact: f.Fact) -> Hashable:
    """Equal for equal facts, which cannot all be hashed themselves."""
    return tuple(_flattened("", fact))


def differences(one: f.Fact, other: f.Fact) -> Cells:
    """The columns that differ, with the values of both."""
    a, b = cells_of(one), cells_of(other)
    return {name: a.get(name, []) + b.get(name, []) for name in a | b if a.get(name) != b.get(name)}


def has_amounts(fact: f.Fact) -> bool:
    return any(isinstance(values[0], Decimal) for values in cells_of(fact).values())


def differ_only_in_amounts(one: f.Fact, other: f.Fact) -> bool:
    return all(isinstance(values[0], Decimal) for values in differences(one, other).values())


def differ_only_in_a_date(one: f.Fact, other: f.Fact) -> bool:
    changed = list(differences(one, other).values())
    return len(changed) == 1 and isinstance(changed[0][0], date)


def in_common(one: f.Fact, other: f.Fact) -> int:
    """How many dates, amounts, ids and reasons they share."""
    theirs = cells_of(other)
    return sum(
        isinstance(values[0], date | Decimal | str)
        and name != "method"
        and values == theirs.get(name)
        for name, values in cells_of(one).items()
    )


def shortfall(draft: Draft, fact: f.Fact, recorded: f.Message) -> str | None:
    """What the recorded message says that the row which would replace it does not."""
    before, now = cells_of(recorded.data), cells_of(fact)
    if draft.coverage:
        if not (covered := coverage_of(recorded)):
            return "covers the whole period, and this covers only part"
        first, last, filled = draft.coverage
        if first > covered.first or last < covered.last or filled < covered.filled:
            return "covers times that this does not; import their files in one command"
    for name, values in before.items():
        if draft.stated is not None and name not in draft.stated and any(values):
            return f"has {name}, which this has no column for"
        if len(values) > max(len(now.get(name, ())), 1):
            return f"has {len(values)} of {name}, and this has {len(now.get(name, ()))}"
    return None


def described(message: f.Message) -> str:
    shown = (f"{name} {values[0]}" for name, values in cells_of(message.data).items())
    return f"message {message.id} from {message.source} ({', '.join(list(shown)[:5])})"
