"""The public Python API: open a ledger, send messages, read reports and replay an account."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, Self

import msgspec

from kwhbank import store
from kwhbank.contracts import cloud_events
from kwhbank.contracts.cloud_events import Submission
from kwhbank.errors import Refused
from kwhbank.ledger import Ledger, ingestion, queries
from kwhbank.ledger.results import Result
from kwhbank.ledger.subjects import require
from kwhbank.store.codec import Logged
from kwhbank_projections import reports
from kwhbank_projections.projector import project

Message = Mapping[str, Any] | str | bytes


@dataclass(frozen=True)
class Step:
    """One decision in an account's history, and the balance that it left."""

    version: int  # of the account, after the step
    position: int  # in the log, of the step's last event
    at: datetime
    by: str
    events: list[dict[str, Any]]  # as stored
    balance: dict[str, Any] | None  # a row of the balances report; None until the account opens


def connect(location: str | os.PathLike[str], *, create: bool = False) -> "Client":
    """Open the ledger in a SQLite file or at a `postgresql://` URL.

    Without `create`, a location that holds no ledger is refused, since it may be mistyped.
    """
    place = os.fspath(location)
    if not create and not store.holds_ledger(place):
        raise Refused("there is no ledger at that location: pass create=True to start one")
    return Client(Ledger.open(place))


class Client:
    """An open ledger. Threads may share it. Close it, or use it in a `with` block."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger  # the eventsourcing Application

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.ledger.close()

    def send(self, messages: Iterable[Message], *, by: str = "python") -> list[Result]:
        """Record CloudEvents, each a mapping or JSON text, and bring the reports up to date.

        Returns one result for each, in order. A bad message is rejected and the rest are kept.
        """
        if isinstance(messages, Mapping | str | bytes):
            raise TypeError("send takes a list of messages: put a single one in brackets")
        results: list[Result] = []
        submissions = (_decoded(each, number) for number, each in enumerate(messages, 1))
        ingestion.ingest(self.ledger, submissions, by, results.extend)
        return results

    def report(
        self,
        name: str,
        *,
        as_of: date | None = None,
        known_at: datetime | int | None = None,
        **filters: str | date | None,
    ) -> Iterator[dict[str, Any]]:
        """A report's rows, with the fields of its `--format json`, as they stood at one moment."""
        report = reports.REPORTS.get(name)
        if report is None:
            raise Refused(f"there is no report {name!r}: there are {', '.join(reports.REPORTS)}")
        if unknown := sorted(filters.keys() - report.filters.keys()):
            known = ", ".join(report.filters) or "none"
            raise Refused(f"the {name} report has no filter {unknown[0]!r}: it has {known}")
        given = {key: _filter(key, value) for key, value in filters.items() if value is not None}
        for kind in given.keys() & {"account", "facility"}:
            require(self.ledger, kind, given[kind])
        when = queries.When(_day("as_of", as_of) if as_of else None, _moment(known_at))
        return queries.items(self.ledger, report, given, when)

    def replay(self, account: str) -> list[Step]:
        """An account's whole history, worked out from its events alone."""
        require(self.ledger, "account", account)
        subject, log = f"account/{account}", self.ledger.log
        with log.database.session() as session:
            events = log.streams(session, [subject])[subject]
        steps = []
        with queries.scratch({}) as books:
            for decision in _decisions(events):
                project(books, decision)
                balances = list(reports.items(books, reports.REPORTS["balances"]))
                steps.append(_step(decision, balances[0] if balances else None))
        return steps


def _decoded(message: Message, number: int) -> Submission:
    place = f"message {number}"
    try:
        raw = message.encode() if isinstance(message, str) else message
        if not isinstance(raw, bytes):
            raw = msgspec.json.encode(dict(raw))
    except (TypeError, ValueError, RecursionError) as error:
        return cloud_events.reject(b"", place, "not_json", f"not JSON: {error}")
    return cloud_events.decode(raw.strip(), place)


def _filter(name: str, value: str | date) -> str:
    is_date = name in ("on", "since", "until", "cutoff", "due_by")
    return str(_day(name, value) if is_date else value)


def _day(name: str, value: str | date) -> date:
    """Dates are compared as text, so one written in another way would select the wrong rows."""
    try:
        return date.fromisoformat(str(value))
    except ValueError:
        raise Refused(f"{name} must be a date, such as 2025-01-31, not {value!r}") from None


def _moment(known_at: datetime | int | None) -> queries.KnownAt | None:
    """As on the command line, a time with no zone is in UTC."""
    return None if known_at is None else queries.parse_known_at(str(known_at))


def _decisions(events: Iterable[Logged]) -> Iterator[list[Logged]]:
    decision = []
    for each in events:
        decision.append(each)
        if not each.envelope.more:
            yield decision
            decision = []


def _step(decision: Sequence[Logged], balance: dict[str, Any] | None) -> Step:
    last = decision[-1]
    events = [msgspec.json.decode(msgspec.json.encode(each.event)) for each in decision]
    return Step(last.version, last.position, last.envelope.at, last.envelope.by, events, balance)
