"""The ledger's tariffs, as the command line and the API list them."""

from calendar import month_name
from collections.abc import Iterator
from datetime import date

import msgspec

from kwhbank.contracts import tariff_files
from kwhbank.errors import Refused
from kwhbank_domain.outcomes import TariffVersion
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.tariff.rules import Tariff
from kwhbank_projections.capacity import cap_kw
from kwhbank_projections.fields import Item
from kwhbank_projections.sql import Session

FIELDS = ["id", "name", "regulation", "version", "start", "cutoff", "price_series", "rules"]


def find(reference: Reference, name: str, day: date) -> Tariff:
    if name not in reference.tariffs:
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
    for name in sorted(reference.tariffs):
        yield from map(_item, reversed(reference.tariffs[name]))


def _item(version: TariffVersion) -> Item:
    tariff = version.tariff
    return {
        "id": tariff.id,
        "name": tariff.name,
        "regulation": tariff.regulation,
        "version": version.version,
        "start": None if version.start == tariff_files.ALWAYS else str(version.start),
        "cutoff": f"1 {month_name[tariff.year_end.cutoff_month]}",
        "price_series": tariff.price.series if tariff.price else None,
        "rules": msgspec.to_builtins(tariff),
    }
