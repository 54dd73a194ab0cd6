"""What bill runs and pay runs share: each account is read and written at one moment.

A run reads a page of accounts from the reports, and records its messages only if no account has
an event that the reports lack, or gains one before the commit. So a run always sees what another
has recorded, and two at once, or one repeated after a crash, do nothing twice.
"""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from itertools import groupby
from types import TracebackType
from typing import Self
from uuid import uuid4

from msgspec import json

from kwhbank import followers
from kwhbank.contracts.cloud_events import Received
from kwhbank.errors import Refused
from kwhbank.followers.projection_process import projecting
from kwhbank.ledger.application import BATCH, Ledger
from kwhbank.ledger.queries import today
from kwhbank.ledger.recovery import refuse_until_recovered
from kwhbank.store.schema import PROJECTIONS, counter
from kwhbank_domain.facts import Fact, Message, name_of
from kwhbank_domain.messages.validation import Invalid, validate
from kwhbank_projections.fields import Item
from kwhbank_projections.sql import Session

ATTEMPTS = 20  # at an account that other writers keep changing
FURTHEST_AHEAD = timedelta(days=366)
SPOOL_BYTES = 1 << 20
RUN_ID_LENGTH = len("2025-01-31-") + 12


@dataclass
class Plan:
    """What a run does for one account. `left` says why each other amount is not included."""

    facts: list[Fact] = field(default_factory=list)
    lines: list[Item] = field(default_factory=list)
    cents: int = 0
    waived_cents: int = 0
    left: list[str] = field(default_factory=list)


Planner = Callable[[Session, list[str]], dict[str, Plan]]  # by account


class Run:
    """What a finished run did, or would do. Its lines wait in a file until it is closed."""

    def __init__(self, on: date) -> None:
        self.id = f"{on}-{uuid4().hex}"[:RUN_ID_LENGTH]  # its messages' ids begin with this
        self.accounts = self.line_count = self.cents = self.waived_cents = 0
        self.left = Counter[str]()  # how many amounts were left out, by the reason
        self._spool = tempfile.SpooledTemporaryFile(SPOOL_BYTES)  # noqa: SIM115

    def lines(self) -> Iterator[Item]:
        self._spool.seek(0)
        return map(json.decode, self._spool)

    def fingerprints(self) -> dict[str, int]:
        """Of each account's lines."""
        by_account = groupby(self.lines(), lambda line: line["account"])
        return {account: _fingerprint(list(lines)) for account, lines in by_account}

    def add(self, plan: Plan) -> None:
        self.accounts += bool(plan.facts)
        self.line_count += len(plan.lines)
        self.cents += plan.cents
        self.waived_cents += plan.waived_cents
        self.left.update(plan.left)
        self._spool.writelines([json.encode(line) + b"\n" for line in plan.lines])

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self._spool.close()


@dataclass(frozen=True)
class Job:
    planner: Planner
    source: str
    on: date
    by: str
    dry_run: bool
    # A dry run's `fingerprints`. An account whose lines would now differ is left for a later run.
    reviewed: Mapping[str, int] | None = None


def carry_out(ledger: Ledger, job: Job) -> Run:
    """Returns once the reports show all that the run recorded."""
    if job.on > today() + FURTHEST_AHEAD:
        raise Refused(f"{job.on} is over a year ahead: give the day on which the run is made")
    run = Run(job.on)
    followers.catch_up(ledger)
    if not job.dry_run:
        refuse_until_recovered(ledger)
    with nullcontext(lambda size: None) if job.dry_run else projecting(ledger.log) as project:
        for accounts in _pages(ledger):
            before = run.accounts
            _do_page(ledger, job, accounts, run)
            project(run.accounts - before)
    followers.catch_up(ledger)
    return run


def _pages(ledger: Ledger) -> Iterator[list[str]]:
    sql, after = "SELECT owner FROM accounts WHERE owner > ? ORDER BY owner LIMIT ?", ""
    while True:
        with ledger.database.session() as session:
            accounts = [name for (name,) in session.rows(sql, after, BATCH)]
        if not accounts:
            return
        yield accounts
        after = accounts[-1]


def _do_page(ledger: Ledger, job: Job, accounts: list[str], run: Run) -> None:
    for _ in range(ATTEMPTS):
        attempt = _Attempt(job, accounts, run.id)
        if job.dry_run:
            with ledger.database.session() as session:
                attempt.messages(session)
        else:
            ledger.record_from(attempt.messages, job.by)
        for plan in attempt.plans.values():
            run.add(plan)
        if not (accounts := attempt.behind):
            return
        followers.catch_up(ledger)
    run.left["on accounts that kept changing"] += len(accounts)


class _Attempt:
    """Keeps what the last call of `messages` found, since that is the one that was stored."""

    def __init__(self, job: Job, accounts: list[str], run_id: str) -> None:
        self._job, self._accounts, self._run_id = job, accounts, run_id
        self.plans: dict[str, Plan] = {}
        self.behind: list[str] = []  # the accounts with events that the reports lack

    def messages(self, session: Session) -> list[Received]:
        sql = "SELECT originator_id FROM stored_events WHERE notification_id > ?"
        changed = {stream for (stream,) in session.rows(sql, counter(session, PROJECTIONS))}
        self.behind = [name for name in self._accounts if f"account/{name}" in changed]
        current = [name for name in self._accounts if f"account/{name}" not in changed]
        self.plans = self._job.planner(session, current)
        # A parked account would keep the message and not post it, so the next run would repeat it.
        for name in _parked(session, list(self.plans)):
            self._leave(name, "on parked accounts")
        for name in self._changed_since_review():
            self._leave(name, "changed since the review")
        prefix, now = f"{self._run_id}{uuid4().hex[:8]}", datetime.now(UTC)
        found: list[Received] = []
        for name, plan in self.plans.items():
            messages = [
                Message(self._job.source, f"{prefix}-{number}", now, f"account/{name}", fact)
                for number, fact in enumerate(plan.facts, len(found) + 1)
            ]
            if all(map(_is_valid, messages)):
                found += map(Received, messages)
            else:
                self._leave(name, "too large for a message")
        return found

    def _changed_since_review(self) -> list[str]:
        if (reviewed := self._job.reviewed) is None:
            return []
        plans = self.plans.items()
        return [name for name, plan in plans if reviewed.get(name) != _fingerprint(plan.lines)]

    def _leave(self, account: str, reason: str) -> None:
        plan = self.plans[account]
        self.plans[account] = Plan(left=plan.left + [reason] * len(plan.lines))


def _fingerprint(lines: list[Item]) -> int:
    return hash(json.encode(lines))


def _parked(session: Session, accounts: list[str]) -> list[str]:
    sql = "SELECT owner FROM exceptions WHERE owner IN ? AND code = 'parked'"
    return [name_of(each) for (each,) in session.rows(sql, [f"account/{a}" for a in accounts])]


def _is_valid(message: Message) -> bool:
    try:
        validate(message)
    except Invalid:
        return False
    return True
