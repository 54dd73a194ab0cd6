"""Settle each subject again from nothing, and compare that with what the log has posted."""

from collections.abc import Iterable
from datetime import date
from enum import StrEnum
from typing import Any

from msgspec import to_builtins

from kwhbank.audit import older_rules
from kwhbank.audit.streams import Stream, fault_at
from kwhbank.audit.verdict import Fault, shown
from kwhbank.store import snapshots
from kwhbank_domain import aggregate
from kwhbank_domain.aggregate import PARKED, Aggregate
from kwhbank_domain.events import Posting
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


class Books(StrEnum):
    """How a subject's books stand, where they have no fault."""

    AS_DUE = "as the facts give"
    BEHIND = (
        "the books differ from what the facts give. A tariff, rate or price recorded after "
        "position {propagated}, where propagation stands, may be why"
    )
    OUTDATED = (
        "posted under older rules, which have since been corrected. `kwhbank resettle --preview` "
        "lists the differences, and `kwhbank resettle` posts them"
    )
    PARKED = "parked, so the books do not follow the latest facts"


class Settler:
    """Settles subjects on the latest tariffs, rates and prices, even if propagation lags.

    Propagation's position only decides whether a difference is a fault or work still to come.
    """

    def __init__(self, shared: list[Stream], position: int, propagated: int) -> None:
        self.reference, self._shared = reference_at(shared, position), shared
        self._pending = self.changes_after(propagated)

    def changes_after(self, position: int) -> dict[str, list[tuple[int, date]]]:
        """By tariff, rate or price: each later change's position, and the date it restates from."""
        changes: dict[str, list[tuple[int, date]]] = {}
        for each in (each for stream in self._shared for each in stream.events):
            is_later = each.position > position
            if is_later and isinstance(each.event, Posting):
                day = affects_from(each.event.outcome)
                if day is not None:
                    changes.setdefault(each.stream, []).append((each.position, day))
        return changes

    def check(self, stream: Stream, state: Aggregate) -> Books | Fault:
        posted = {outcome.key: outcome for outcome in state.outcomes()}
        if PARKED in posted:
            return Books.PARKED
        try:
            outcomes = aggregate.derive_outcomes(
                new_aggregate(stream.name), state.messages, self.reference
            )
            due = {outcome.key: outcome for outcome in outcomes}
            if due == posted:
                return Books.AS_DUE
            differing = _differing(posted, due)
        except Exception as error:  # one subject's fault must not hide the others'
            if self._pending_from(stream, state):
                return Books.BEHIND
            detail = f"its subject cannot be settled again: {shown(repr(error))}"
            return fault_at(stream.events[-1], detail)
        pending_from = self._pending_from(stream, state)
        wrong = [each.key for each in differing if not _may_change(each, pending_from)]
        if not wrong:
            return Books.BEHIND
        if older_rules.may_explain(wrong, state, stream.events, self.reference):
            return Books.OUTDATED
        return _earliest(stream, wrong, posted, due)

    def _pending_from(self, stream: Stream, state: Aggregate) -> date | None:
        """The first date that a change yet to be propagated could restate, if there is one.

        A subject that began after a change was settled with it from the start.
        """
        began = stream.events[0].position
        used = state.uses(self.reference)
        changes = (change for name in used for change in self._pending.get(name, ()))
        return min((day for position, day in changes if position > began), default=None)


def _differing(posted: dict[str, Outcome], due: dict[str, Outcome]) -> list[Outcome]:
    return [each for key, each in (posted | due).items() if posted.get(key) != due.get(key)]


def _may_change(outcome: Outcome, pending_from: date | None) -> bool:
    return pending_from is not None and (
        pending_from == date.min or outcome.relevant_until > pending_from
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
