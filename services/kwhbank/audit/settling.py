"""Settle each subject again from nothing, and compare that with what the log has posted."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

from msgspec import to_builtins

from kwhbank.audit import older_rules
from kwhbank.audit.streams import Stream, fault_at
from kwhbank.audit.verdict import Fault, Tally, Verdict, shown
from kwhbank.store import snapshots
from kwhbank_domain import aggregate
from kwhbank_domain.aggregate import PARKED, Aggregate
from kwhbank_domain.events import Posting
from kwhbank_domain.facts import kind_of
from kwhbank_domain.outcomes import Outcome
from kwhbank_domain.subjects import new_aggregate
from kwhbank_domain.tariff.reference import Reference, affects_from, reference_from


def reference_at(shared: Iterable[Stream], position: int) -> Reference:
    """The tariffs, rates and prices as they stood at a position."""
    states = (
        snapshots.replay(stream.name, [e for e in stream.events if e.position <= position])
        for stream in shared
    )
    return reference_from((state.subject, each) for state in states for each in state.outcomes())


class Settler:
    """Every subject is settled again, wherever propagation says that it is.

    Its position only decides whether a difference is a fault, or work still to come.
    """

    def __init__(self, verdict: Verdict, shared: list[Stream], propagated: int) -> None:
        self.reference = reference_at(shared, verdict.position)
        self._verdict, self._propagated = verdict, propagated
        self._behind, self._parked, self._outdated = Tally(), Tally(), Tally()
        self._pending = {
            stream.name: [
                (each.position, snapshot_date)
                for each in stream.events
                if each.position > propagated
                and isinstance(each.event, Posting)
                and (snapshot_date := affects_from(each.event.outcome))
            ]
            for stream in shared
        }

    def check(self, stream: Stream) -> None:
        if (state := stream.state) is None:
            return
        posted = {outcome.key: outcome for outcome in state.outcomes()}
        if PARKED in posted:
            self._parked.add(stream.name)
            return
        try:
            outcomes = aggregate.derive_outcomes(
                new_aggregate(stream.name), state.messages, self.reference
            )
            due = {outcome.key: outcome for outcome in outcomes}
            differing = [] if due == posted else _differing(posted, due)
        except Exception as error:  # one subject's fault must not hide the others'
            self._failed(stream, state, error)
            return
        snapshot_date = self._pending_floor(stream, state) if differing else None
        wrong = [each.key for each in differing if not _may_change(each, snapshot_date)]
        if wrong and older_rules.may_explain(wrong, state, stream.events, self.reference):
            self._outdated.add(stream.name)
        elif wrong:
            self._verdict.add(_earliest(stream, wrong, posted, due))
        elif differing:
            self._behind.add(stream.name)
        elif kind_of(stream.name) == "account":
            self._verdict.accounts += 1
        elif kind_of(stream.name) == "facility":
            self._verdict.facilities += 1

    def unchecked(self) -> Iterator[str]:
        if self._behind.count:
            yield (
                f"{self._behind}: the books differ from what the facts give. A tariff, rate or "
                f"price recorded after position {self._propagated}, where propagation stands, "
                "may be why"
            )
        if self._outdated.count:
            yield (
                f"{self._outdated}: posted under older rules, which have since been corrected. "
                "`kwhbank resettle --preview` lists the differences, and `kwhbank resettle` posts "
                "them"
            )
        if self._parked.count:
            yield f"{self._parked}: parked, so the books do not follow the latest facts"

    def _failed(self, stream: Stream, state: Aggregate, error: Exception) -> None:
        if self._pending_floor(stream, state):
            self._behind.add(stream.name)
        else:
            detail = f"its subject cannot be settled again: {shown(repr(error))}"
            self._verdict.add(fault_at(stream.events[-1], detail))

    def _pending_floor(self, stream: Stream, state: Aggregate) -> date | None:
        """From when changes yet to be propagated could restate a subject that began before them."""
        began = stream.events[0].position
        used = state.uses(self.reference)
        changes = (change for name in used for change in self._pending.get(name, ()))
        return min(
            (snapshot_date for position, snapshot_date in changes if position > began), default=None
        )


def _differing(posted: dict[str, Outcome], due: dict[str, Outcome]) -> list[Outcome]:
    return [each for key, each in (posted | due).items() if posted.get(key) != due.get(key)]


def _may_change(outcome: Outcome, snapshot_date: date | None) -> bool:
    return snapshot_date is not None and (
        snapshot_date == date.min or outcome.relevant_until > snapshot_date
    )


def _earliest(
    stream: Stream, keys: list[str], posted: dict[str, Outcome], due: dict[str, Outcome]
) -> Fault:
    """The first posting that is wrong or, if none is, the first that is missing."""
    latest = {e.event.outcome.key: e for e in stream.events if isinstance(e.event, Posting)}
    if not (wrong := [key for key in keys if key in latest]):
        detail = f"{keys[0]} follows from the facts, but was never posted"
        return Fault(stream.name, detail, stream.events[-1].position)
    key = min(wrong, key=lambda each: latest[each].position)
    if key not in due:
        return fault_at(latest[key], f"{key} does not follow from the facts")
    if key not in posted:
        return fault_at(latest[key], f"{key} is withdrawn, but still follows from the facts")
    path, has, wants = _first_difference(to_builtins(posted[key]), to_builtins(due[key]), ())
    detail = f"{key} has {'.'.join(path)} {shown(has)}, but the facts give {shown(wants)}"
    return fault_at(latest[key], detail)


def _first_difference(
    has: Any, wants: Any, path: tuple[str, ...]
) -> tuple[tuple[str, ...], Any, Any]:
    if isinstance(has, tuple | list) and isinstance(wants, tuple | list):
        has, wants = dict(enumerate(has)), dict(enumerate(wants))
    if isinstance(has, dict) and isinstance(wants, dict):
        for name in has | wants:
            if has.get(name) != wants.get(name):
                return _first_difference(has.get(name), wants.get(name), (*path, str(name)))
    return path, has, wants
