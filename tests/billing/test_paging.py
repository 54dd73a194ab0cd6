"""The projector looks at recent periods only. That must give what the whole history gives."""

import random
from datetime import date, timedelta

import pytest

from kwhbank import audit
from tests.billing.support import with_lines
from tests.support.books import feed, report, settled
from tests.support.figures import billed, credited, terminated
from tests.support.messages import about, opened, rate, read, retraction


class Muddle:
    """An account whose bills come in any form and order, among corrections of every kind."""

    def __init__(self, seed):
        self.random, self.dates = random.Random(seed), [date(2025, 1, 1)]
        self.messages = [opened(tariff="black-hills-off-site", average_annual_kwh="9000")]
        self.next_read()
        acts = self.next_read, self.bill, self.correct, self.move, self.retract, self.end_or_unprice
        for act in self.random.choices(acts, [25, 35, 15, 8, 7, 4], k=70):
            act()

    def read(self, at):
        period = str(self.dates[at - 1]), str(self.dates[at])
        self.messages.append(read(period, self.random.choice([100, 200, 300])))
        if self.random.random() < 0.4:
            self.messages.append(credited(*period, self.random.choice([10, 50])))

    def some_period(self):
        return self.random.randrange(1, len(self.dates))

    def next_read(self):
        self.dates.append(self.dates[-1] + timedelta(days=30))
        self.read(len(self.dates) - 1)

    def correct(self):
        self.read(self.some_period())

    def move(self):
        self.dates[at := self.some_period()] += timedelta(days=self.random.choice([-1, 1]))
        for each in range(at, min(at + 2, len(self.dates))):
            self.read(each)

    def bill(self):
        earlier, pick = str(self.dates[self.some_period()]), self.random.choice
        end = pick([earlier, str(self.dates[-1]), str(self.dates[-1])])
        on = str(self.dates[-1] + timedelta(days=self.random.randint(0, 40)))
        forms = [
            billed(end, on),
            billed(end, on, revision=self.random.randint(1, 3)),
            billed(end, on, position=self.random.randint(1, 6 * len(self.messages))),
            with_lines(end, (end, pick(["10", "20"])), (earlier, pick(["-10", "0", "10"]))),
        ]
        self.messages.append(pick(forms))

    def retract(self):
        facts = [each for each in self.messages[1:] if each["type"] != "message.retracted"]
        self.messages.append(retraction(self.random.choice(facts)))

    def end_or_unprice(self):
        on, schedule = str(self.dates[self.some_period()]), self.random.choice(["R", "NONE"])
        changed = about("rate.changed", meter="M1", rate_schedule=schedule, start=on)
        self.messages.append(self.random.choice([terminated(on), changed]))


@pytest.mark.parametrize("seed", range(8))
def test_projecting_a_message_at_a_time_gives_what_verify_works_out_in_one_piece(seed):
    ledger = settled(rate())
    for message in Muddle(seed).messages:
        feed(ledger, message)

    assert report(ledger, "adjustments")
    assert audit.verify(ledger).faults == []
