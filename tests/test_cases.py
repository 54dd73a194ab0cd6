"""The worked cases give their expected books, in any order, on both databases."""

import json
import random

import pytest

from tests.support.books import CASES, case, feed, report

NAMES = sorted(path.stem for path in CASES.glob("*.jsonl"))


def arrivals(messages, order):
    if order == "forwards":
        return [messages]
    if order == "reversed":
        return [messages[::-1]]
    shuffled = messages + messages[::3]
    random.Random(7).shuffle(shuffled)
    return [[each] for each in shuffled]


@pytest.mark.parametrize("order", ["forwards", "reversed", "shuffled, repeated and one by one"])
@pytest.mark.parametrize("name", NAMES)
def test_a_worked_case_gives_its_books(ledger, name, order):
    for batch in arrivals(case(name), order):
        feed(ledger, *batch)

    for title, expected in json.loads((CASES / f"{name}.expected.json").read_text()).items():
        fields = list(expected[0]) if expected else []
        rows = [{field: row[field] for field in fields} for row in report(ledger, title)]
        assert sorted(rows, key=str) == sorted(expected, key=str), title
