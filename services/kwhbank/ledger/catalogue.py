"""The ledger's tariffs, as the command line and the API list them."""

from calendar import month_name
from collections.abc import Iterator
from datetime import date

import msgspec

from kwhbank.contracts import tariff_files
from kwhbank.errors import Refused
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.rules import Tariff
from kwhbank_projections.capacity import cap_kw
from kwhbank_projections.fields import Item
from kwhbank_projections.sql import Session

FIELDS = [
    "id",
    "name",
    "regulation",
    "version",
    "start",
    "cutoff",
    "price_series",
    "rules",
    "price_by",
    "newer_ships",
]


def find(reference: Reference, name: str, day: date) -> Tariff:
    if name not in reference.tariffs:
        if name in tariff_files.shipped():
            raise Refused(f"the ledger has no tariff {name} yet: `kwhbank tariffs add {name}`")
        raise Refused(
            f"the ledger has no tariff {name}; it has {', '.join(sorted(reference.tariffs))}"
        )
    return reference.tariff(name, day).tariff


def programmes(session: Session, reference: Reference, name: str | None, day: date) -> list[Tariff]:
    """The named tariff, or else each one that has a programme cap."""
    if name:
        return [find(reference, name, day)]
    every = (find(reference, each, day) for each in sorted(reference.tariffs))
    return [each for each in every if each.programme or cap_kw(session, each, day.year) is not None]


def versions(reference: Reference) -> Iterator[Item]:
    """Each version of each tariff that the ledger has."""
    for name, latest_first in sorted(reference.tariffs.items()):
        shipped = tariff_files.shipped().get(name)
        newer = shipped is not None and all(each.tariff != shipped for each in latest_first)
        for each in reversed(latest_first):
            start = None if each.start == tariff_files.ALWAYS else str(each.start)
            yield _item(each.tariff, each.version, start, newer and each is latest_first[0])


def outdated_in_use(session: Session, reference: Reference) -> list[str]:
    """The tariffs that some account is on, and for which a newer file ships."""
    used = {name for (name,) in session.rows("SELECT DISTINCT tariff FROM accounts")}
    return [
        each["id"] for each in versions(reference) if each["newer_ships"] and each["id"] in used
    ]


def available(reference: Reference) -> Iterator[Item]:
    """The tariffs that ship. `version` is the ledger's, where it has the very same rules."""
    for name, tariff in sorted(tariff_files.shipped().items()):
        recorded = reference.tariffs.get(name, [])
        version = next((each.version for each in recorded if each.tariff == tariff), None)
        yield _item(tariff, version, None, bool(recorded) and version is None)


def _item(tariff: Tariff, version: str | None, start: str | None, newer_ships: bool) -> Item:
    price = tariff.price
    return {
        "id": tariff.id,
        "name": tariff.name,
        "regulation": tariff.regulation,
        "version": version,
        "start": start,
        "cutoff": f"1 {month_name[tariff.year_end.cutoff_month]}",
        "price_series": price.series if price else None,
        "rules": msgspec.to_builtins(tariff),
        "price_by": ("start" if price.is_dated else "year") if price and price.series else None,
        "newer_ships": newer_ships,
    }
