"""The price at which the utility buys kWh, in words and figures."""

from itertools import groupby

from kwhbank.explain import words
from kwhbank.explain.model import Figure
from kwhbank_domain import outcomes as o


def price_named(quote: o.Quote) -> str:
    if not quote.averaged:
        return words.awaited(quote.name)
    kind, _, name = quote.name.partition("/")
    source = f"series {name.rpartition(' ')[0]}" if kind == "price" else f"the rate {name}"
    return f"the average of {source} over the 12 months to {quote.averaged[-1][0]}"


def average_figures(quote: o.Quote) -> list[Figure]:
    """How an average was made. Any other price needs no working."""
    if not quote.averaged:
        return []
    runs = groupby(price for _, price in quote.averaged)
    parts = [f"{len(list(months))} x {words.per_kwh(price)}" for price, months in runs]
    working = f"({' + '.join(parts)}) / {len(quote.averaged)}"
    return [Figure("Average price", words.price_text(quote.usd_per_kwh), "USD/kWh", working)]
