"""What the user has chosen for an import. Each choice is an option of `kwhbank import`."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any
from zoneinfo import ZoneInfo

from kwhbank.importers.message_types import type_named
from kwhbank_domain.facts import type_name

# What --assume takes, and when each is right.
ASSUMPTIONS = {
    "month-first": "01/02/2025 is 2 January",
    "day-first": "01/02/2025 is 1 February",
    "decimal-point": "1.5 is one and a half",
    "decimal-comma": "1,5 is one and a half",
    "exclusive-ends": "January ends on 1 February",
    "inclusive-ends": "January ends on 31 January",
    "corrections": "such rows correct what was recorded",
    "additions": "such rows count as well as what was recorded",
    "kwh-before-multiplier": "the kWh must still be multiplied",
    "dollar-prices": "a kWh really costs a dollar or more",
    "commas-separate": "every unquoted comma separates two cells",
    "utc-times": "times with no zone are UTC",
    "interval-demand": "the rate's demand is the average kW of the highest interval",
}
OPPOSITES = (
    ("month-first", "day-first"),
    ("decimal-point", "decimal-comma"),
    ("exclusive-ends", "inclusive-ends"),
    ("corrections", "additions"),
)


@dataclass(frozen=True)
class Choices:
    account: str | None = None
    meter: str | None = None
    rate: str | None = None  # The rate schedule that a URDB file is a version of.
    time_zone: str | None = None
    cycle_day: int = 1
    partial: bool = False
    time_of_use: str | None = None  # The path of a schedule file.
    map: Mapping[str, str] = field(default_factory=dict)  # Meanings, by column.
    assume: frozenset[str] = frozenset()
    encoding: str | None = None
    as_type: str | None = None
    sheets: tuple[str, ...] = ()
    replace: bool = False
    # The options and mapped columns that come from a profile, and so may not suit this file.
    remembered: frozenset[str] = frozenset()

    def with_option(self, option: str, value: str = "") -> "Choices":
        """As if `--OPTION VALUE` were given too. Raises ValueError for what it would not take."""
        value, attribute = value.strip(), option.replace("-", "_")
        changes: dict[str, Any]
        if option in ("partial", "replace"):
            changes = {attribute: True}
        elif option == "map":
            option, meaning = _column_and_meaning(value)
            others = {name: m for name, m in self.map.items() if not same_heading(name, option)}
            changes = {"map": others | {option: meaning}}
        elif option == "assume":
            changes = {"assume": self.assume - _opposite(value) | {value}}
        elif option == "sheet":
            kept = () if "sheet" in self.remembered else self.sheets
            changes = {"sheets": (*kept, _text(value))}
        elif option in _PARSERS:
            changes = {"as_type" if option == "as" else attribute: _PARSERS[option](value)}
        else:
            raise ValueError(f"{option!r} is not an option of an import")
        return replace(self, remembered=self.remembered - {option}, **changes)


def same_heading(one: str, other: str) -> bool:
    return one.casefold().split() == other.casefold().split()


def _column_and_meaning(pair: str) -> tuple[str, str]:
    column, _, meaning = (part.strip() for part in pair.rpartition("="))
    if not column or not meaning:
        raise ValueError(f'{pair!r} is not written like "Solar out=received"')
    return column, meaning


def _opposite(choice: str) -> set[str]:
    if choice not in ASSUMPTIONS:
        raise ValueError(f"{choice!r} is not one of {', '.join(ASSUMPTIONS)}")
    return {other for pair in OPPOSITES if choice in pair for other in pair}


def _text(text: str) -> str:
    if not text or not text.isprintable():
        raise ValueError(f"{text!r} is not a name")
    return text


def _zone(name: str) -> str:
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a zone such as America/Denver") from None


def _cycle_day(text: str) -> int:
    if text not in map(str, range(1, 32)):
        raise ValueError(f"{text!r} is not a day from 1 to 31")
    return int(text)


def _encoding(name: str) -> str:
    try:
        b"a".decode(name, "replace")
    except (LookupError, ValueError):
        raise ValueError(f"{name!r} is not an encoding such as cp1252") from None
    return codecs.lookup(name).name


def _message_type(name: str) -> str:
    if not (message_type := type_named(name)):
        raise ValueError(f"{name!r} is not a message type such as bank.adjusted")
    return type_name(message_type)


_PARSERS = {
    "account": _text,
    "meter": _text,
    "rate": _text,
    "time-zone": _zone,
    "cycle-day": _cycle_day,
    "time-of-use": _text,
    "encoding": _encoding,
    "as": _message_type,
}
