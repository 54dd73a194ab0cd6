"""A warning on a price that is yearly where the tariffs in use want it dated, or the reverse.

No one subject can see this: it depends on which tariffs have accounts or facilities.
"""

from kwhbank_domain import outcomes as o
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.rules_version import FIRST_RULES
from kwhbank_projections.exceptions import EXCEPTION_ROWS, Raised
from kwhbank_projections.projection import Change, Page, Projection
from kwhbank_projections.rows import Owned, Rows
from kwhbank_projections.sql import Session

_DEPENDS_ON = (o.YearPrice, o.DatedPrice, o.TariffVersion, o.AccountStatus, o.Registration)
_WARNINGS = "owner >= ? AND owner < ? AND key >= 'unused/' AND key < 'unused0'"


class PublishedPrice(Owned):
    """Its owner is the series."""

    dated_by: str  # the message's field: year or start
    source: str
    id: str


class WantedPrice(Owned):
    """The prices that one version of a tariff takes. Its owner is the tariff."""

    series: str
    dated_by: str


PUBLISHED_ROWS = Rows("published_prices", PublishedPrice)
WANTED_ROWS = Rows("wanted_prices", WantedPrice)


def _on_price(page: Page, change: Change, price: o.YearPrice | o.DatedPrice) -> None:
    if change.posting.rules == FIRST_RULES:  # it counts as approved
        page.remove(PUBLISHED_ROWS, change)
    else:
        dated_by = "year" if isinstance(price, o.YearPrice) else "start"
        row = PublishedPrice(change.owner, change.key, dated_by, *price.ref)
        page.put(PUBLISHED_ROWS, change, row)


def _on_tariff(page: Page, change: Change, version: o.TariffVersion) -> None:
    if (price := version.tariff.price) and price.series:
        dated_by = "start" if price.is_dated else "year"
        page.put(WANTED_ROWS, change, WantedPrice(change.owner, change.key, price.series, dated_by))
    else:
        page.remove(WANTED_ROWS, change)


def _derive(session: Session, page: Page) -> None:
    if not any(page.changes[kind] for kind in _DEPENDS_ON):
        return
    warnings = []
    for series, dated_by in session.rows("SELECT DISTINCT owner, dated_by FROM published_prices"):
        wanted = WANTED_ROWS.load(session, "series IN ?", [series])
        other = _in_use(session, [each.owner for each in wanted if each.dated_by != dated_by])
        takers = [each.owner for each in wanted if each.dated_by == dated_by]
        if other and not _in_use(session, takers):
            unused = PUBLISHED_ROWS.load(session, "owner IN ? AND dated_by = ?", [series], dated_by)
            warnings += [_warning(price, other) for price in unused]
    EXCEPTION_ROWS.replace(session, warnings, _WARNINGS, "price/", "price0")


def _in_use(session: Session, tariffs: list[str]) -> str | None:
    """The first of these tariffs that has an account or a facility."""
    sql = (
        "SELECT 1 WHERE EXISTS (SELECT 1 FROM accounts WHERE tariff = ?) "
        "OR EXISTS (SELECT 1 FROM facilities WHERE tariff = ?)"
    )
    return next((name for name in sorted(set(tariffs)) if session.rows(sql, name, name)), None)


def _warning(price: PublishedPrice, tariff: str) -> Raised:
    wanted = "start" if price.dated_by == "year" else "year"
    detail = (
        f"no tariff in use takes this price: {tariff} needs series {price.owner} published with "
        f"a {wanted}, not a {price.dated_by}"
    )
    where, ref = (f"price/{price.owner}", f"unused/{price.key}"), (price.source, price.id)
    return Raised(*where, "warning", *ref, Code.NO_EFFECT.value, detail, None, None, 0)


PROJECTION = Projection(
    tables=(PUBLISHED_ROWS, WANTED_ROWS),
    handlers={o.YearPrice: _on_price, o.DatedPrice: _on_price, o.TariffVersion: _on_tariff},
    derive=_derive,
)
