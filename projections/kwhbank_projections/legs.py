"""The journal with one row a leg, as a general ledger takes it."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime

from msgspec import Struct

from kwhbank_projections.fields import Item, Kwh, Usd
from kwhbank_projections.journal import Action


class Leg(Struct):
    """One book's part of the entry at `position`: kWh or USD. Positive USD are a credit.

    A leg with neither has an amount that waits for `awaiting`, and a later entry will bring it.
    """

    position: int
    posted_at: datetime
    on: date | None
    subject: str
    item: str
    revision: int
    action: Action
    book: str
    kwh: Kwh | None
    usd: Usd | None
    debit_usd: Usd | None
    credit_usd: Usd | None
    awaiting: str | None


FIELDS = Leg.__struct_fields__
_OF_THE_ENTRY = FIELDS[: FIELDS.index("book")]


def legs_of(entries: Iterable[Item]) -> Iterator[Item]:
    """`entries` are items of the journal."""
    for entry in entries:
        blank = dict.fromkeys(FIELDS) | {name: entry[name] for name in _OF_THE_ENTRY}
        for book, kwh in entry["kwh"].items():
            yield blank | {"book": book, "kwh": kwh}
        for book, usd in entry["usd"].items():
            side = "debit_usd" if usd.startswith("-") else "credit_usd"
            yield blank | {"book": book, "usd": usd, side: usd.removeprefix("-")}
        for book, awaited in (entry["awaiting"] or {}).items():
            yield blank | {"book": book, "awaiting": awaited}
