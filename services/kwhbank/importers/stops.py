"""Why an import stopped, and the choices that would let it go on."""

import re
import shlex
from collections.abc import Sequence
from typing import NamedTuple

from kwhbank.importers.choices import ASSUMPTIONS

_WHEN_TO_MAP = {
    "delivered": "it is energy from the utility to the customer",
    "received": "it is energy from the customer to the utility",
    "net": "it is delivered less received",
    "net export": "it is received less delivered",
    "consumed": "it is all that the customer used, from any source",
    "produced": "it is all that the system made",
    "multiplier": "it is the meter's multiplier",
    "start": "it is when a row starts",
    "end": "it is when a row ends",
    "ignore": "it plays no part",
}


class Remedy(NamedTuple):
    """One way to settle a stop: an option of `kwhbank import`, given once for each value."""

    option: str
    values: tuple[str, ...] = ()  # Empty for a flag, or where the user supplies the value.
    when: str = ""  # When it is the right one.
    asks_for: str = ""  # What the user must supply, such as ID.

    @property
    def text(self) -> str:
        """As it is typed in a shell."""
        if not self.values:
            return f"--{self.option} {self.asks_for}".strip()
        return " ".join(f"--{self.option} {_for_shell(value)}" for value in self.values)


class FoundColumn(NamedTuple):
    number: int  # From 1. `--map "column 3=..."` names it, whatever its heading.
    name: str
    meaning: str  # Empty if it is not understood or not used.
    samples: tuple[str, ...]


class FoundTable(NamedTuple):
    columns: tuple[FoundColumn, ...] = ()
    meanings: tuple[str, ...] = ()  # What `--map` can make of a column of this table.


class Stop(NamedTuple):
    """With no remedies, the file itself must change, and the cause says how."""

    place: str
    cause: str
    remedies: tuple[Remedy, ...] = ()
    columns: tuple[FoundColumn, ...] = ()
    meanings: tuple[str, ...] = ()


class Refusal(Exception):
    """Input that cannot be read, or can be read two ways. The job turns it into a `Stop`."""

    def __init__(self, cause: str, *remedies: Remedy, line: int | None = None) -> None:
        super().__init__(cause)
        self.remedies, self.line = remedies, line
        self.sheet: str | None = None  # The place of a workbook's sheet.


def mapping(column: str, *meanings: str) -> list[Remedy]:
    return [Remedy("map", (f"{column}={m}",), _WHEN_TO_MAP.get(m, "")) for m in meanings]


def not_understood(heading: str, meanings: Sequence[str]) -> Refusal:
    return Refusal(
        f'the column "{heading}" is not understood, and could change the figures',
        *mapping(heading, *meanings, "ignore"),
    )


def assuming(*choices: str) -> list[Remedy]:
    return [Remedy("assume", (choice,), ASSUMPTIONS[choice]) for choice in choices]


def _for_shell(value: str) -> str:
    if re.fullmatch(r"[\w./+-]+", value):
        return value
    return shlex.quote(value) if re.search(r'["$`\\!]', value) else f'"{value}"'
