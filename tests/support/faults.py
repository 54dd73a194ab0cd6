"""Small ledgers that once gave wrong figures. Each must now be right in any order."""

import json
import random
from pathlib import Path

import pytest

from tests.support.books import feed

FOLDER = Path(__file__).parents[1] / "faults" / "ledger"


def fault(name):
    return [json.loads(line) for line in (FOLDER / f"{name}.jsonl").read_text().splitlines()]


@pytest.fixture(params=["forwards", "reversed", "shuffled"])
def play(request, ledger):
    """Feed a fault's messages, and any more, to a ledger: as one file, or shuffled and singly.

    With None for its name, only the others are fed.
    """

    def played(name, *more):
        messages = [*(fault(name) if name else ()), *more]
        if request.param != "shuffled":
            return feed(ledger, *(messages if request.param == "forwards" else messages[::-1]))
        random.Random(name).shuffle(messages)
        for message in messages:
            feed(ledger, message)
        return ledger

    return played
