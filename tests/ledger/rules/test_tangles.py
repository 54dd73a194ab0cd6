"""An account forgets its past as it settles. However tangled the facts, that must never show."""

import random

import pytest

from tests.finance.support import check_same_deadlines
from tests.support.books import books, feed, report, settled
from tests.support.tangles import tangle


@pytest.mark.parametrize("seed", range(25))
def test_tangled_messages_one_by_one_give_the_books_that_they_give_together(seed):
    rng = random.Random(seed)
    messages = tangle(rng)
    together, singly = settled(*rng.sample(messages, len(messages))), settled()
    for message in messages:
        feed(singly, message)

    assert books(singly) == books(together)
    check_same_deadlines(singly, together)
    assert report(singly, "exceptions", code="parked") == []
