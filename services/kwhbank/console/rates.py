"""The page of what all accounts share: rates, prices and tariffs."""

from collections.abc import Iterator

from litestar import get
from litestar.params import FromQuery

from kwhbank.console.messages import entries_of
from kwhbank.console.page_requests import Html, ThisPage
from kwhbank.console.paging import Number, part_of
from kwhbank.contracts import tariff_files
from kwhbank.explain.plain_tariff import paragraphs
from kwhbank.ledger import Ledger, catalogue
from kwhbank.ledger.queries import today
from kwhbank.parameters import Text
from kwhbank_projections.fields import Item


@get("/rates", sync_to_thread=True)
def rates(page: ThisPage, rates: Number = 0, prices: Number = 0) -> Html:
    reference = page.ledger.reference()
    series = {name for name, _ in reference.prices} | reference.dated_prices.keys()
    context = {
        "rates": part_of(
            page, "rates", rates, list(_standing(page.ledger, "rate", {*reference.rates}))
        ),
        "prices": part_of(page, "prices", prices, list(_standing(page.ledger, "price", series))),
        "tariffs": list(catalogue.versions(reference)),
        "available": [
            e for e in catalogue.available(reference) if e["id"] not in reference.tariffs
        ],
    }
    return page.show("rates", context)


@get("/tariff", sync_to_thread=True)
def tariff(page: ThisPage, id: FromQuery[Text]) -> Html:
    """The version in force today, or the file that ships if the ledger has none."""
    reference, shipped = page.ledger.reference(), tariff_files.shipped().get(id)
    recorded = id in reference.tariffs
    found = catalogue.find(reference, id, today()) if recorded or not shipped else shipped
    context = {"tariff": found, "recorded": recorded, "paragraphs": list(paragraphs(found))}
    return page.show("tariff", context)


def _standing(ledger: Ledger, kind: str, names: set[str]) -> Iterator[Item]:
    for name in sorted(names):
        for entry in entries_of(ledger, f"{kind}/{name}"):
            if entry["status"] == "stands" and entry["type"] == f"{kind}.published":
                yield entry | {"name": name}
