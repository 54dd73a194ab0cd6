"""Prometheus metrics. Workers keep them current, so a scrape never touches the database."""

import time
from collections import Counter as Tally
from collections.abc import Iterable
from typing import get_args, get_type_hints

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector, generate_latest

from kwhbank.ledger import Ledger, queries
from kwhbank.ledger.batch import Result
from kwhbank.runtime.workers import Worker
from kwhbank.store.schema import counter
from kwhbank_projections import reports

CENSUS_SECONDS = 30
CENSUS_REST = 20  # times as long as the counting took, however large the ledger
OUTCOMES = get_args(get_type_hints(Result)["outcome"])


class Metrics:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)
        self._messages = Counter(
            "kwhbank_messages",
            "Messages that this process took in",
            ["via", "outcome"],
            registry=self._registry,
        )
        for via in ("http", "kafka"):
            for outcome in OUTCOMES:
                self._messages.labels(via, outcome)
        self._up = self._gauge("worker_up", "1 if a worker of this process is well", "worker")
        self._head = self._gauge("log_position", "The position of the last event")
        self._lag = self._gauge("follower_lag_events", "Events yet to be followed", "follower")
        self._exceptions = self._gauge("exceptions", "Messages held, or still rejected", "state")
        self._overdue = self._gauge("overdue_deadlines", "Deadlines missed and unmet", "kind")
        self._unread = self._gauge(
            "consumer_lag_records", "Records yet to be read, in this consumer's partitions", "topic"
        )

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def count(self, via: str, results: Iterable[Result]) -> None:
        for outcome, number in Tally(each.outcome for each in results).items():
            self._messages.labels(via, outcome).inc(number)

    def watch(self, worker: Worker) -> None:
        self._up.labels(worker.name).set_function(lambda: worker.problem is None)

    def note_unread(self, topic: str, records: int) -> None:
        self._unread.labels(topic).set(records)

    def measure_lag(self, ledger: Ledger, followers: Iterable[str]) -> None:
        with ledger.database.session() as session:
            head = ledger.log.head(session)
            positions = {each: counter(session, each) for each in followers}
        self._head.set(head)
        for follower, position in positions.items():
            self._lag.labels(follower.removeprefix("follower/")).set(head - position)

    def census(self, ledger: Ledger, worker: Worker) -> None:
        """The job of counting exceptions and overdue deadlines, which reads whole tables."""
        while not worker.stopping.is_set():
            began = time.monotonic()
            with ledger.database.session() as session:
                worker.well()  # a long count is no reason to turn requests away
                for state in ("held", "rejected"):
                    number = reports.count(session, reports.EXCEPTIONS, {"state": state})
                    self._exceptions.labels(state).set(number)
                for kind in ("bill_credit", "payment", "true_up"):
                    overdue = {"kind": kind, "status": "overdue"}
                    number = reports.count(session, reports.DEADLINES, overdue, queries.today())
                    self._overdue.labels(kind).set(number)
            worker.stopping.wait(max(CENSUS_SECONDS, CENSUS_REST * (time.monotonic() - began)))

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"kwhbank_{name}", meaning, labels, registry=self._registry)
