"""A whole utility driven through faults. A seed decides everything, the interleaving included.

Workers take turns in one thread. Just before each commit, the others may run, so that every
read-then-write in the ledger is raced; and just before or after it, the worker may crash.

    python -m tests.support.simulation FIRST_SEED COUNT [postgres]
"""

import random
import sys
import tempfile
from collections import Counter, deque
from contextlib import ExitStack, contextmanager

from kwhbank import audit, followers, store
from kwhbank.ledger import Ledger
from tests.support import clerk, postgres
from tests.support.books import books, report, submissions
from tests.support.statutes import settled_with, with_tariffs
from tests.support.utility import scenario, tariffs_for

WORKERS = 3
MISTAKES = 4  # by a careless clerk, each on another account or facility
RACE, CRASH = 0.25, 0.08  # the chance of each, at each commit


class Crash(BaseException):
    """Not an Exception, so that nothing in the ledger can catch it."""


class Simulation:
    def __init__(self, seed, location):
        self.random, self.location = random.Random(seed), location
        self.tariffs = tariffs_for(seed)
        self.clean = scenario(self.random, len(self.tariffs), self.tariffs)
        subjects = sorted({m["subject"] for m in self.clean if m["type"] in clerk.READS})
        careless = self.random.sample(subjects, MISTAKES)
        self.mistakes = [clerk.mistake(self.random, self.clean, each) for each in careless]
        self.messages = clerk.with_mistakes(self.clean, self.mistakes)
        self.faults = Counter()
        self.queue = deque(self._batches())
        self.idle = deque(self._worker() for _ in range(WORKERS))

    def run(self):
        with Ledger.open(self.location) as ledger:
            with_tariffs(ledger, self.tariffs)
        while self.queue:
            self._step()
        for worker in self.idle:
            worker.database.close()
        with Ledger.open(self.location) as ledger:
            followers.catch_up(ledger)
            expected = books(settled_with(self.tariffs, *self.messages))
            for name, rows in books(ledger).items():
                assert rows == expected[name], name
            assert not any("could not be worked out" in detail for *_, detail in expected["held"])
            verdict = audit.verify(ledger)
            assert verdict.passed, verdict
            self._check_mistakes(report(ledger, "exceptions"), expected)

    def _check_mistakes(self, exceptions, found):
        """The mistakes that no exception names have changed no figure."""
        named = [
            (wrong, right)
            for wrong, right in self.mistakes
            if any(clerk.names(each["id"], each["detail"], wrong) for each in exceptions)
        ]
        self.faults["mistake named"] += len(named)
        if len(named) < MISTAKES:
            without = books(settled_with(self.tariffs, *clerk.with_mistakes(self.clean, named)))
            for name in ("balances", "statements", "payments", "allocations"):
                assert found[name] == without[name], name

    def _batches(self):
        sent = self.messages + self.random.choices(self.messages, k=len(self.messages) // 5)
        lateness = self.random.choice([3, 30, 10_000])
        arrivals = [(index + self.random.uniform(0, lateness)) for index in range(len(sent))]
        arrived = submissions(
            sent[index] for index in sorted(range(len(sent)), key=arrivals.__getitem__)
        )
        while arrived:
            size = self.random.choice([1, 2, 5, 20, 60])
            yield arrived[:size]
            del arrived[:size]

    def _worker(self):
        database = store.connect(self.location)
        ledger, session = Ledger(database), database.session

        @contextmanager
        def unreliable(*, write=False):
            while write and self.idle and self._happens("race", RACE):
                self._step()
            with session(write=write) as opened:
                yield opened
                if write and self._happens("crash before commit", CRASH):
                    raise Crash
            if write and self._happens("crash after commit", CRASH):
                raise Crash

        database.session = unreliable
        return ledger

    def _step(self):
        worker, batch = self.idle.popleft(), None
        try:
            task = self.random.choice(["record", "record", "propagate", "project"])
            if task == "propagate":
                followers.propagate_next(worker)
            elif task == "project":
                followers.project_next(worker.log)
            elif self.queue:
                worker.record(batch := self.queue.popleft(), "simulation")
        except Crash:
            worker.database.close()
            worker = self._worker()
            if batch:  # never acknowledged, so it comes again
                self.queue.insert(self.random.randint(0, min(3, len(self.queue))), batch)
        self.idle.append(worker)

    def _happens(self, fault, chance):
        happens = self.random.random() < chance
        self.faults[fault] += happens
        return happens


def main(first, count, kind="sqlite"):
    faults, messages = Counter(), 0
    with ExitStack() as outer:
        server = outer.enter_context(postgres.running()) if kind == "postgres" else None
        for seed in range(int(first), int(first) + int(count)):
            with server.database() if server else tempfile.TemporaryDirectory() as place:
                simulation = Simulation(seed, place if server else f"{place}/ledger.db")
                try:
                    simulation.run()
                except Exception as error:
                    error.add_note(f"seed {seed}")
                    raise
            faults += simulation.faults
            messages += len(simulation.messages)
    print(f"{count} seeds passed on {kind}: {messages} messages, {dict(faults)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
