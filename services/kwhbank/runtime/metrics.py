"""Prometheus metrics. Workers keep them current, so a scrape never touches the database."""

import time
from collections import Counter as Tally
from collections.abc import Callable, Iterable
from typing import NamedTuple, get_args, get_type_hints

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector, generate_latest

from kwhbank.ledger import Ledger, incidents, queries
from kwhbank.ledger.results import Result
from kwhbank.runtime.workers import Worker
from kwhbank.store.schema import counter
from kwhbank_projections import reports

CENSUS_SECONDS = 30
CENSUS_REST = 20  # times as long as the counting took, however large the ledger
OUTCOMES = get_args(get_type_hints(Result)["outcome"])


class Sample(NamedTuple):
    metric: str
    labels: tuple[str, ...]
    value: float


class Metrics:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        self._by_name: dict[str, Counter | Gauge] = {}
        ProcessCollector(registry=self._registry)
        self._messages = self._counter("messages", "Messages taken in", "via", "outcome")
        for via in ("http", "kafka"):
            for outcome in OUTCOMES:
                self._messages.labels(via, outcome)
        self._up = self._gauge("worker_up", "1 if a worker is well", "worker")
        self._head = self._gauge("log_position", "The position of the last event")
        self._lag = self._gauge("follower_lag_events", "Events yet to be followed", "follower")
        self._position = self._gauge("follower_position", "How far it has followed", "follower")
        self._exceptions = self._gauge("exceptions", "Open exceptions", "state")
        self._incidents = self._gauge("incidents", "Open warnings of a loss or a restore", "code")
        self._overdue = self._gauge("overdue_deadlines", "Deadlines missed and unmet", "kind")
        self._unread = self._gauge(
            "consumer_lag_records", "Records yet to be read, in this consumer's partitions", "topic"
        )
        self._lost = self._counter("lost_records", "Records that Kafka deleted unread", "topic")
        self._partitions = self._gauge("topic_partitions", "How many a topic has", "topic")

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def count(self, via: str, results: Iterable[Result]) -> None:
        for outcome, number in Tally(each.outcome for each in results).items():
            self._messages.labels(via, outcome).inc(number)

    def watch(self, worker: Worker) -> None:
        self._up.labels(worker.name).set_function(lambda: worker.problem is None)

    def watch_process(self, role: str, pid: Callable[[], int]) -> None:
        ProcessCollector(f"kwhbank_{role}", pid, registry=self._registry)

    def note_unread(self, topic: str, records: int) -> None:
        self._unread.labels(topic).set(records)

    def note_lost(self, topic: str, records: int) -> None:
        self._lost.labels(topic).inc(records)

    def note_partitions(self, topic: str, partitions: int) -> None:
        self._partitions.labels(topic).set(partitions)

    def samples(self) -> list[Sample]:
        """What this process's roles have measured. All of their metrics have labels."""
        return [
            Sample(name, tuple(each.labels.values()), each.value)
            for name, metric in self._by_name.items()
            for family in metric.collect()
            for each in family.samples
            if each.labels and not each.name.endswith("_created")
        ]

    def absorb(self, samples: Iterable[Sample], before: Iterable[Sample]) -> None:
        """Take in another process's samples. Its counts add to ours, so they outlive it."""
        counted = {(each.metric, each.labels): each.value for each in before}
        for name, labels, value in samples:
            match self._by_name[name].labels(*labels):
                case Counter() as total:
                    total.inc(value - counted.get((name, labels), 0))
                case Gauge() as gauge:
                    gauge.set(value)

    def note_ended(self, samples: Iterable[Sample]) -> None:
        """Another process, whose last samples these were, has taken its workers with it."""
        self.absorb([each._replace(value=0) for each in samples if each.metric == "worker_up"], [])

    def measure_lag(self, ledger: Ledger, followers: Iterable[str]) -> None:
        with ledger.database.session() as session:
            head = ledger.log.head(session)
            positions = {each: counter(session, each) for each in followers}
        self._head.set(head)
        for follower, position in positions.items():
            name = follower.removeprefix("follower/")
            self._position.labels(name).set(position)
            self._lag.labels(name).set(head - position)

    def census(self, ledger: Ledger, worker: Worker) -> None:
        """The job of counting exceptions and overdue deadlines, which reads whole tables."""
        while not worker.stopping.is_set():
            began = time.monotonic()
            with ledger.database.session() as session:
                worker.well()  # a long count is no reason to turn requests away
                for state in ("held", "rejected", "warning"):
                    number = reports.count(session, reports.EXCEPTIONS, {"state": state})
                    self._exceptions.labels(state).set(number)
                for code in incidents.CODES:
                    number = reports.count(session, reports.EXCEPTIONS, {"code": code.value})
                    self._incidents.labels(code.value).set(number)
                for kind in ("bill_credit", "payment", "true_up"):
                    overdue = {"kind": kind, "status": "overdue"}
                    number = reports.count(session, reports.DEADLINES, overdue, queries.today())
                    self._overdue.labels(kind).set(number)
            worker.stopping.wait(max(CENSUS_SECONDS, CENSUS_REST * (time.monotonic() - began)))

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        gauge = Gauge(f"kwhbank_{name}", meaning, labels, registry=self._registry)
        self._by_name[name] = gauge
        return gauge

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        total = Counter(f"kwhbank_{name}", meaning, labels, registry=self._registry)
        self._by_name[name] = total
        return total
