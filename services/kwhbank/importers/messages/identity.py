"""Decides whether each row is a repeat, a correction or new, and gives it the identity to match.

A repeat is sent again as it was, and is a duplicate. Where facts compete, as two reads of one
month do, a later time makes a correction. Where each fact counts, as payments do, a correction
retracts the earlier message. Where a row could be either, the user is asked.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from datetime import timedelta
from itertools import product
from typing import NamedTuple

from msgspec.structs import replace

from kwhbank.contracts.cloud_events import printable
from kwhbank.importers.job import Job
from kwhbank.importers.messages import comparing, ids
from kwhbank.importers.messages.comparing import content_of, described
from kwhbank.importers.messages.drafts import Draft
from kwhbank.importers.messages.history import SOURCE, History
from kwhbank.importers.stops import Refusal, assuming
from kwhbank_domain import facts as f
from kwhbank_domain.messages.ruling import rank


class Placed(NamedTuple):
    message: f.Message
    place: str


class _Row(NamedTuple):
    draft: Draft
    message: f.Message

    @property
    def fact(self) -> f.Fact:
        return self.message.data


def identified(drafts: Iterable[Draft], history: History, job: Job) -> Iterator[Placed]:
    """`drafts` are of one subject, and hold all that this import has of their types."""
    by_type: dict[type[f.Data], list[_Row]] = defaultdict(list)
    for draft in drafts:
        try:
            row = _Row(draft, ids.decoded(draft, job.now))
            by_type[type(row.fact)].append(row)
        except ValueError as error:
            job.problem(draft.place, str(error))
    for kind, rows in by_type.items():
        each_counts = rows[0].fact.competes_on is None
        matcher = (_EachCounts if each_counts else _Competing)(kind, rows, history, job)
        for row in matcher.rows:
            try:
                yield from (Placed(message, row.draft.place) for message in matcher.messages(row))
            except Refusal as refusal:
                job.stop(row.draft.place, refusal)


def retraction(target: f.Message, place: str, history: History, job: Job) -> f.Message:
    data = {
        "source": target.source,
        "id": target.id,
        "reason": printable(f"Corrected by {place[-200:]}"),
    }
    message = ids.decoded(Draft(target.subject, "message.retracted", data, place), job.now)
    message = replace(message, id=ids.unused_id(message.id, ids.CORRECTION, history))
    history.add(message)
    return message


class _Matcher:
    def __init__(self, kind: type[f.Data], rows: list[_Row], history: History, job: Job) -> None:
        self.rows, self._kind, self._history, self._job = rows, kind, history, job
        self._unmatched: list[f.Message] = []  # What stands, and no row of this import repeats.

    def messages(self, row: _Row) -> list[f.Message]:
        raise NotImplementedError

    def _new(self, row: _Row, after: f.Message | None = None) -> f.Message:
        time = (
            max(self._job.now, after.time + timedelta(milliseconds=1)) if after else self._job.now
        )
        identity = ids.unused_id(row.message.id, ids.ending_of(row.draft), self._history)
        message = replace(row.message, id=identity, time=time)
        self._history.add(message)
        return message

    def _repeat(self, row: _Row, earlier: f.Message) -> list[f.Message]:
        if retracted := self._history.retractions.get(earlier.ref):
            cause = f"it was recorded before and retracted by {retracted.id}, and stays so"
            self._job.note(row.draft.place, cause)
        return [earlier]

    def _correcting(self, row: _Row, earlier: f.Message) -> f.Message:
        if earlier.source in f.RESERVED_SOURCES:
            raise Refusal(f"it would correct {described(earlier)}, which cannot be retracted")
        self._unmatched.remove(earlier)
        self._job.note(row.draft.place, f"it corrects {described(earlier)}, which is retracted")
        return retraction(earlier, row.draft.place, self._history, self._job)

    def _as_assumed(self, row: _Row, alike: list[f.Message]) -> list[f.Message]:
        """The retraction, if any, that the user wants for a row which is like earlier ones."""
        assumed = self._job.choices.assume
        if not alike or "additions" in assumed:
            return []
        most = max(comparing.in_common(row.fact, message.data) for message in alike)
        closest = [m for m in alike if comparing.in_common(row.fact, m.data) == most]
        if "corrections" in assumed and len(closest) == 1:
            return [self._correcting(row, closest[0])]
        cause = f"it can be new, or correct {described(closest[-1])}"
        if len(closest) == 1:
            raise Refusal(cause, *assuming("corrections", "additions"))
        raise Refusal(
            f"{cause} or {len(closest) - 1} more; if it corrects one, retract that first",
            *assuming("additions"),
        )


class _Competing(_Matcher):
    """Reads, rates and the like, where the newest message about one thing stands."""

    def __init__(self, kind: type[f.Data], rows: list[_Row], history: History, job: Job) -> None:
        super().__init__(kind, _agreeing(rows, job), history, job)
        self._rivals: dict[object, list[f.Message]] = defaultdict(list)
        for message in history.recorded(kind):
            self._rivals[message.data.competes_on].append(message)
        if not isinstance(rows[0].fact, f.Ranged):
            latest = {m.data.competes_on: m for m in history.unretracted(kind)}
            here = {row.fact.competes_on for row in rows}
            self._unmatched = [
                m for on, m in latest.items() if on not in here and m.source == SOURCE
            ]

    def messages(self, row: _Row) -> list[f.Message]:
        rivals = [m for m in self._rivals[row.fact.competes_on] if _overlap(m.data, row.fact)]
        unretracted = [m for m in rivals if m.ref not in self._history.retractions]
        best = max(unretracted, key=rank, default=None)
        last = next((m for m in reversed(rivals) if m.source == SOURCE), None)
        if last and last.data == row.fact and not ids.was_corrected(last, self._history):
            if best and best.data != row.fact:
                cause = f"it was recorded before, and {described(best)} stands in its place"
                self._job.note(row.draft.place, cause)
            return self._repeat(row, last)
        if best:
            self._check_not_less(row, best)
            return [self._new(row, last)]
        moved = [m for m in self._unmatched if comparing.differ_only_in_a_date(row.fact, m.data)]
        return [*self._as_assumed(row, moved), self._new(row, last)]

    def _check_not_less(self, row: _Row, best: f.Message) -> None:
        loses_anyway = _is_estimate(row.fact) and not _is_estimate(best.data)
        if best.data == row.fact or loses_anyway:
            return
        if less := comparing.shortfall(row.draft, row.fact, best):
            cause = f"it would replace {described(best)}, which {less}"
            self._job.confirm_replacing(row.draft.place, cause, "what is recorded is wrong")


class _EachCounts(_Matcher):
    """Payments, adjustments and bills, where every message counts until it is retracted."""

    def __init__(self, kind: type[f.Data], rows: list[_Row], history: History, job: Job) -> None:
        super().__init__(kind, rows, history, job)
        earlier: dict[Hashable, list[f.Message]] = defaultdict(list)
        for message in sorted(history.recorded(kind), key=lambda m: m.ref in history.retractions):
            if not ids.was_corrected(message, history):
                earlier[content_of(message.data)].append(message)
        self._repeats: dict[int, f.Message] = {}  # By the id() of the row.
        # Rows are matched first where references agree, and then where one side has none.
        for exactly, row in product((True, False), rows):
            twins = earlier[content_of(row.fact)]
            twin = next((message for message in twins if _may_be(row, message, exactly)), None)
            if twin and id(row) not in self._repeats:
                self._repeats[id(row)] = twin
                twins.remove(twin)
        left = (message for twins in earlier.values() for message in twins)
        self._unmatched = [message for message in left if message.ref not in history.retractions]
        # The rows that share a reference or, having none, say the same. Repeats come first.
        self._like_rows: dict[Hashable, list[_Row]] = defaultdict(list)
        for row in sorted(rows, key=lambda row: id(row) not in self._repeats):
            self._like_rows[row.draft.reference or content_of(row.fact)].append(row)

    def messages(self, row: _Row) -> list[f.Message]:
        if twin := self._repeats.get(id(row)):
            return self._repeat(row, twin)
        if self._is_second(row):
            return []
        reference = row.draft.reference
        named = [m for m in self._unmatched if reference and ids.reference_of(m) == reference]
        alike = [message for message in self._unmatched if _is_alike(row, message)]
        restated = [
            message
            for message in alike
            if message.source == SOURCE and _may_be(row, message, exactly=False)
            if comparing.differ_only_in_amounts(row.fact, message.data)
        ]
        if len(corrected := named or restated) == 1:
            return [self._correcting(row, corrected[0]), self._new(row)]
        return [*self._as_assumed(row, alike), self._new(row)]

    def _is_second(self, row: _Row) -> bool:
        """Whether it repeats an earlier row. Two equal amounts may both be meant, so that stops."""
        reference = row.draft.reference
        like = self._like_rows[reference or content_of(row.fact)]
        if reference and (other := next((r for r in like if r.fact != row.fact), None)):
            raise Refusal(f"it has the same reference as {other.draft.place}, and differs")
        if like[0] is row:
            return False
        if reference or not comparing.has_amounts(row.fact):
            return True
        if "additions" in self._job.choices.assume:
            return False
        cause = f"it is the same as {like[0].draft.place}; delete it if it is there by mistake"
        raise Refusal(cause, *assuming("additions"))


def _may_be(row: _Row, message: f.Message, exactly: bool) -> bool:
    references = row.draft.reference, ids.reference_of(message)
    return references[0] == references[1] or (not exactly and None in references)


def _is_alike(row: _Row, message: f.Message) -> bool:
    if not _may_be(row, message, exactly=False):
        return message.data == row.fact  # Perhaps the reference itself was corrected.
    if comparing.has_amounts(row.fact):
        return comparing.in_common(row.fact, message.data) > 0
    return message.source == SOURCE and comparing.differ_only_in_a_date(row.fact, message.data)


def _is_estimate(fact: f.Fact) -> bool:
    return getattr(fact, "estimated", False)


def _overlap(one: f.Fact, other: f.Fact) -> bool:
    if isinstance(one, f.Ranged) and isinstance(other, f.Ranged):
        return one.start < other.end and other.start < one.end
    return True


def _agreeing(rows: list[_Row], job: Job) -> list[_Row]:
    """A row that is repeated counts once. Two that disagree about one thing are both left out."""
    about: dict[object, list[_Row]] = defaultdict(list)
    left_out: set[int] = set()
    for row in rows:
        for other in about[row.fact.competes_on]:
            if other.fact == row.fact:
                left_out.add(id(row))
            elif _overlap(other.fact, row.fact):
                cause = f"it differs from {other.draft.place}, so both are left out"
                job.problem(row.draft.place, cause)
                left_out |= {id(row), id(other)}
        if id(row) not in left_out:
            about[row.fact.competes_on].append(row)
    return [row for row in rows if id(row) not in left_out]
