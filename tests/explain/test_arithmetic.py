"""Whatever a utility publishes, each explanation's arithmetic holds and agrees with the books."""

import random

import pytest

from tests.support.books import CASES, case, feed, settled
from tests.support.explanations import check_ledger
from tests.support.statutes import settled_with
from tests.support.utility import scenario, tariffs_for


@pytest.mark.parametrize("name", sorted(path.stem for path in CASES.glob("*.jsonl")))
def test_a_worked_case_is_explained(name):
    check_ledger(settled(*case(name)))


@pytest.mark.parametrize("seed", range(4))
def test_a_random_utility_is_explained_in_whatever_order_it_published(seed):
    rng = random.Random(seed)
    messages = scenario(rng, 9, tariffs_for(seed))
    if seed % 2:
        rng.shuffle(messages)
    ledger = settled_with(tariffs_for(seed))
    for start in range(0, len(messages), 25):
        feed(ledger, *messages[start : start + 25])

    check_ledger(ledger)
