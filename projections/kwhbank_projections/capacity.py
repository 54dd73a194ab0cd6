"""Connected kW against a programme's cap, in order of arrival. A cap holds nothing by itself."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

from msgspec import json

from kwhbank_domain import outcomes as o
from kwhbank_domain.tariff.rules import Tariff
from kwhbank_domain.units import plain
from kwhbank_projections.fields import Item
from kwhbank_projections.projection import Change, Page, Projection
from kwhbank_projections.rows import Owned, Rows
from kwhbank_projections.sql import Session

FIELDS = ["tariff", "account", "start", "kw", "connected_kw", "cap_kw", "status"]

_sizes = json.Decoder(list[o.Size]).decode


class Capacity(Owned):
    year: int
    peak_demand_kw: str | None
    limit_kw: str | None


CAPACITY_ROWS = Rows("capacities", Capacity)


def _on_capacity(page: Page, change: Change, capacity: o.Capacity) -> None:
    peak, limit = (
        kw if kw is None else str(kw) for kw in (capacity.peak_demand_kw, capacity.limit_kw)
    )
    page.put(CAPACITY_ROWS, change, Capacity(change.owner, change.key, capacity.year, peak, limit))


PROJECTION = Projection(tables=(CAPACITY_ROWS,), handlers={o.Capacity: _on_capacity})


def cap_kw(session: Session, tariff: Tariff, year: int) -> Decimal | None:
    """The lower of the latest contract limit and the tariff's share of last year's peak demand."""
    published = session.rows(
        "SELECT year, peak_demand_kw, limit_kw FROM capacities WHERE owner = ? ORDER BY year",
        tariff.id,
    )
    caps = [Decimal(limit) for since, _, limit in published if limit and since <= year][-1:]
    if tariff.programme and (percent := tariff.programme.percent_of_peak) is not None:
        peaks = (Decimal(peak) for of, peak, _ in published if peak and of == year - 1)
        caps += [peak * percent / 100 for peak in peaks]
    return plain(min(caps)) if caps else None


def queue(session: Session, tariff: Tariff, day: date) -> Iterator[Item]:
    """The systems connected on a day. An enlargement joins the queue at its own date."""
    arrivals = []
    for account, sizes in session.stream(
        "SELECT owner, sizes FROM accounts WHERE tariff = ? AND (end_on IS NULL OR end_on > ?)",
        tariff.id,
        day.isoformat(),
    ):
        known = [size for size in _sizes(sizes) if size.start <= day]
        counted = Decimal(0)
        for index, size in enumerate(known):
            kept = min(later.kw for later in known[index:])
            if kept > counted:
                arrivals.append((size.start, size.time, account, kept - counted))
                counted = kept
    cap, total = cap_kw(session, tariff, day.year), Decimal(0)
    for start, _, account, kw in sorted(arrivals):
        total += kw
        status = "no_cap" if cap is None else "within" if total <= cap else "over"
        figures = (None if each is None else f"{plain(each):f}" for each in (kw, total, cap))
        yield dict(zip(FIELDS, (tariff.id, account, str(start), *figures, status), strict=True))
