"""What the ledger already holds of an account, and the identity that gives a new message.

A message that says what the last import said of the same thing is sent again as it was, and is a
duplicate. Any other gets a new id and a later time, and so restates.
"""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date, datetime, timedelta
from itertools import count
from typing import Any, TypeVar

import msgspec
from msgspec.structs import replace

from kwhbank.contracts.cloud_events import Received, decode
from kwhbank.importers.job import Draft
from kwhbank_domain import facts as f
from kwhbank_domain.messages.precedence import retracted

SOURCE = "kwhbank/import"
Lookup = Callable[[list[str]], Mapping[str, Sequence[f.Message]]]
F = TypeVar("F", bound=f.Data)


class History:
    """Of one subject. What this import adds counts at once, so an account can precede its reads."""

    def __init__(self, recorded: Iterable[f.Message]) -> None:
        ordered = sorted(recorded, key=lambda message: (message.time, message.ref))
        void = retracted(ordered)
        self._standing: dict[type, list[Any]] = defaultdict(list)
        self._imported: dict[tuple[type, str], list[f.Message]] = defaultdict(list)
        self._ids = {message.id for message in ordered if message.source == SOURCE}
        for message in ordered:
            if message.ref not in void:
                self._standing[type(message.data)].append(message.data)
            if message.source == SOURCE:
                self._imported[_topic(message.data)].append(message)

    def identify(self, draft: Draft, now: datetime) -> f.Message:
        """Raises ValueError for a draft that the ledger would reject."""
        message = _decoded(draft, now)
        earlier = [
            m for m in self._imported[_topic(message.data)] if _overlap(m.data, message.data)
        ]
        if earlier and earlier[-1].data == message.data:
            return earlier[-1]
        self._standing[type(message.data)].append(message.data)
        identities = (f"{message.id}-{n}" for n in count(1))
        return replace(
            message,
            id=next(identity for identity in identities if identity not in self._ids),
            time=max(now, earlier[-1].time + timedelta(milliseconds=1)) if earlier else now,
        )

    def facts(self, kind: type[F]) -> list[F]:
        """Oldest first, so that the last about a thing is the one that stands."""
        return self._standing[kind]

    def meters(self) -> set[str]:
        return (
            {opening.meter for opening in self.facts(f.AccountOpened)[-1:]}
            | {added.meter for added in self.facts(f.MeterAdded)}
            | {swap.new_meter for swap in self._swaps().values()}
        )

    def swap_was_imported(self, meter: str) -> bool:
        imported = self._imported[f.MeterReplaced, meter]
        return bool(imported) and imported[-1].data == self._swaps().get(meter)

    def designated_meter(self, day: date) -> str | None:
        return next((meter for since, meter in self._designated()[::-1] if since <= day), None)

    def cuts(self, at_swaps: bool) -> set[date]:
        """Dates on which a period begins or ends, whatever the billing cycle."""
        return (
            {opening.start for opening in self.facts(f.AccountOpened)[-1:]}
            | {termination.end for termination in self.facts(f.AccountTerminated)[-1:]}
            | {since for since, _ in self._designated()[1:] if at_swaps}
        )

    def rate_schedules(self) -> list[str]:
        kinds = (f.AccountOpened, f.MeterAdded, f.RateChanged)
        return [fact.rate_schedule for kind in kinds for fact in self._standing[kind]]

    def _designated(self) -> list[tuple[date, str]]:
        meters = [(date.min, opening.meter) for opening in self.facts(f.AccountOpened)[-1:]]
        swaps = self._swaps()
        while meters and (swap := swaps.pop(meters[-1][1], None)):
            meters.append((swap.on, swap.new_meter))
        return meters

    def _swaps(self) -> dict[str, f.MeterReplaced]:
        return {swap.meter: swap for swap in self.facts(f.MeterReplaced)}


def _decoded(draft: Draft, now: datetime) -> f.Message:
    """Its id is a digest of what it says, so that dry runs on other ledgers cannot conflict."""
    content = {"type": draft.type, "subject": f"account/{draft.account}", "data": draft.data}
    digest = hashlib.sha256(msgspec.json.encode(content, order="sorted")).hexdigest()[:20]
    event = {"specversion": "1.0", "source": SOURCE, "id": digest, "time": now} | content
    submission = decode(msgspec.json.encode(event), draft.place)
    if not isinstance(submission, Received):
        raise ValueError(submission.detail)
    return submission.message


def _topic(fact: f.Fact) -> tuple[type, str]:
    return type(fact), fact.meter if isinstance(fact, f.MeterRead | f.MeterReplaced) else ""


def _overlap(one: f.Fact, other: f.Fact) -> bool:
    if isinstance(one, f.MeterRead) and isinstance(other, f.MeterRead):
        return one.start < other.end and other.start < one.end
    return True
