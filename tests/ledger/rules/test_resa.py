"""The cases of `tests/domain/test_resa.py` that need the ledger or its reports."""

from tests.support.books import feed
from tests.support.figures import settle, statements
from tests.support.messages import about, opened, read


def test_an_expansion_leaves_the_past_alone():
    change = about("account.changed", start="2025-02-01", system={"kw": "8"})
    ledger = settle(opened(system={"kw": "4"}), read("2025-01"), read("2025-02"))

    assert statements(feed(ledger, change), "resa_usd revision") == [("1.00", 1), ("2.00", 2)]
