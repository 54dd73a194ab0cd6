"""What an explanation is made of. These structs are its JSON, so their fields are public."""

from datetime import date
from typing import Literal

from msgspec import Struct

Unit = Literal["kWh", "kW", "USD", "USD/kWh"]


class Figure(Struct, frozen=True):
    """One quantity, and the arithmetic that gives it. `amount` is null while it awaits a price."""

    label: str
    amount: str | None
    unit: Unit
    working: str | None = None
    result: bool = False  # what its step arrives at


class Citation(Struct, frozen=True):
    """A recorded message that a step or a revision rests on.

    With the `type` rules, it is a correction to the ledger's own rules instead.
    """

    subject: str
    type: str
    source: str
    id: str
    position: int
    summary: str


class Step(Struct, frozen=True):
    title: str
    text: str
    figures: list[Figure] = []
    clauses: list[str] = []
    messages: list[Citation] = []


class Change(Struct, frozen=True):
    """`difference` is null where either side is unknown."""

    label: str
    unit: Unit
    before: str | None
    after: str | None
    difference: str | None


class Revision(Struct, frozen=True):
    """One posting of a period or a true-up: when, why, and how it differs from the one before."""

    of: str
    revision: int
    action: str
    position: int
    at: str
    by: str
    causes: list[Citation]
    changes: list[Change]


class Explanation(Struct, frozen=True, kw_only=True):
    """A period, with its `start` and `end`, or a `payment`. `revisions` is empty until restated."""

    account: str
    title: str
    summary: str
    start: date | None = None
    end: date | None = None
    payment: str | None = None
    revision: int | None = None
    tariff: str | None = None
    tariff_version: str | None = None
    regulation: str | None = None
    awaiting: list[str] = []
    steps: list[Step] = []
    revisions: list[Revision] = []
