"""Reads and allocations whose days overlap: which are corrections, and which are doubtful.

A newer range replaces those that it overlaps only if it is a complete correction, or is approved.
The ranges are taken in order of their `time`, so their order of arrival does not matter.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

from kwhbank_domain import facts as f
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.messages.holds import hold, listed, name
from kwhbank_domain.messages.ruling import Ruling, age, is_estimate, rank

LEEWAY = timedelta(days=10)  # how far a first start or a latest end may move without approval


class Span(NamedTuple):
    start: date
    end: date
    message: f.Message

    def overlaps(self, other: "Span") -> bool:
        return self.start < other.end and other.start < self.end

    def same_days(self, other: "Span") -> bool:
        return self.start == other.start and self.end == other.end

    def __str__(self) -> str:
        return f"{name(self.message)} ({self.start} to {self.end})"


def series_of(messages: Iterable[f.Message]) -> Iterable[list[Span]]:
    """The ranges that compete with each other, such as one meter's reads, each in date order."""
    series: dict[f.Matter, list[Span]] = {}
    for message in messages:
        if isinstance(fact := message.data, f.Ranged):
            series.setdefault(fact.competes_on, []).append(Span(fact.start, fact.end, message))
    for spans in series.values():
        spans.sort(key=lambda span: span[:2])
    return series.values()


def clusters(series: Sequence[Span]) -> Iterator[list[Span]]:
    """Cut a series into groups of ranges that overlap, directly or through others."""
    cluster: list[Span] = []
    end = date.min
    for span in series:
        if cluster and span.start >= end:
            yield cluster
            cluster = []
        cluster.append(span)
        end = max(end, span.end)
    if cluster:
        yield cluster


def has_other_dates(cluster: Sequence[Span]) -> bool:
    return not cluster[0].same_days(cluster[-1])


def any_with_other_dates(messages: Iterable[f.Message]) -> bool:
    """Whether any two ranges overlap without having the same days. It is quick to ask."""
    dates: dict[f.Matter, set[tuple[date, date]]] = defaultdict(set)
    for message in messages:
        if isinstance(fact := message.data, f.Ranged):
            dates[fact.competes_on].add((fact.start, fact.end))
    return any(
        start < end
        for series in dates.values()
        if len(series) > 1
        for (_, end), (start, _) in pairwise(sorted(series))
    )


def weigh(series: Sequence[Span], ruling: Ruling) -> None:
    """Rule on each range of one series."""
    neighbours = None
    for cluster in clusters(_without_doubtful_allocations(series, ruling)):
        if len(cluster) == 1:
            ruling.standing.append(cluster[0].message)
        elif has_other_dates(cluster):
            neighbours = neighbours or _Neighbours(series)
            _Contest(ruling, neighbours).run(cluster)
        else:
            *losers, winner = sorted([span.message for span in cluster], key=rank)
            ruling.standing.append(winner)
            for loser in losers:
                ruling.beat(loser, winner)


def _without_doubtful_allocations(series: Sequence[Span], ruling: Ruling) -> Sequence[Span]:
    """Hold each `allocation.credited` on days for which the ledger made the allocation itself."""
    if isinstance(series[0].message.data, f.MeterRead | f.FacilityRead):
        return series
    own = [span for span in series if isinstance(span.message.data, f.AllocationDelivered)]
    kept = []
    for span in series:
        fact = span.message.data
        doubtful = isinstance(fact, f.AllocationCredited) and not ruling.is_approved(span.message)
        if doubtful and (met := [each for each in own if each.overlaps(span)]):
            days = listed([f"{each.start} to {each.end}" for each in met])
            detail = f"it would replace what the ledger allocated from this facility for {days}"
            ruling.held.append(hold(span.message, Code.FACILITY_IN_LEDGER, detail))
        else:
            kept.append(span)
    return kept


class _Neighbours:
    """Whether, by some message's time, a range had been sent that starts or ends on a day."""

    def __init__(self, series: Sequence[Span]) -> None:
        newest_first = sorted(series, key=lambda span: age(span.message), reverse=True)
        self._starts = {span.start: age(span.message) for span in newest_first}
        self._ends = {span.end: age(span.message) for span in newest_first}

    def is_first(self, span: Span, when: Span) -> bool:
        before = self._ends.get(span.start)
        return before is None or before > age(when.message)

    def is_latest(self, span: Span, when: Span) -> bool:
        after = self._starts.get(span.end)
        return after is None or after > age(when.message)


class _Contest:
    """One cluster of ranges with differing dates, taken oldest first."""

    def __init__(self, ruling: Ruling, neighbours: _Neighbours) -> None:
        self._ruling, self._neighbours = ruling, neighbours
        self._standing: list[Span] = []
        self._waiting: list[Span] = []  # oldest first
        self._unread: dict[f.Ref, tuple[date, date]] = {}  # see `_unread_days`
        self._actuals: list[Span] = []  # that have stood, even if they no longer do

    def run(self, cluster: Sequence[Span]) -> None:
        for span in sorted(cluster, key=lambda each: age(each.message)):
            self._take(span)
        self._ruling.standing += [span.message for span in self._standing]
        for span in self._waiting:
            met = listed([str(each) for each in self._met([span])])
            detail = f"{span.start} to {span.end} overlaps, and would replace, {met}"
            self._ruling.held.append(hold(span.message, Code.OVERLAP, detail))

    def _take(self, span: Span) -> None:
        if self._is_trusted(span):
            self._overrule(span)
        elif actual := self._actual_over(span):
            self._ruling.beat(span.message, actual.message)
        else:
            self._wait(span)
            if not self._try(span):
                return
        # Days may have come free, or a waiting range may now be a complete correction.
        while any(self._try(each) for each in list(self._waiting)):
            pass

    def _is_trusted(self, span: Span) -> bool:
        message = span.message
        return self._ruling.is_approved(message) or message.source == f.LEDGER_SOURCE

    def _overrule(self, span: Span) -> None:
        """The range replaces all that it outranks, even if an actual read beats it in turn."""
        worse = [each for each in self._met([span]) if rank(each.message) < rank(span.message)]
        actuals = [each for each in self._actuals if each.overlaps(span)]
        if is_estimate(span.message) and actuals:
            self._remove(self._standing, worse, span)
            self._ruling.beat(span.message, actuals[-1].message)
        else:
            self._replace(worse, [span])

    def _actual_over(self, span: Span) -> Span | None:
        """An actual read that beats an estimate, because actual reads cover all of its days."""
        if not is_estimate(span.message):
            return None
        actuals = [each for each in self._met([span]) if not is_estimate(each.message)]
        covered = actuals and actuals[0].start <= span.start and span.end <= actuals[-1].end
        return actuals[0] if covered and _follow_on(actuals) else None

    def _wait(self, span: Span) -> None:
        """Of two waiting ranges with the same dates, the better replaces the other."""
        twin = next((each for each in self._waiting if each.same_days(span)), None)
        self._waiting.append(span)
        if unread := _unread_days(span, self._met([span])):
            self._unread[span.message.ref] = unread
        if twin:
            loser, winner = sorted([twin, span], key=lambda each: rank(each.message))
            self._remove(self._waiting, [loser], winner)

    def _try(self, span: Span) -> bool:
        """Let a waiting range stand, with any that complete it. Returns whether it did."""
        if span not in self._waiting:
            return False
        met = self._met([span])
        correction = [span] if self._corrects_alone(span, met) else self._with_neighbours(span)
        if not correction or not self._may_replace(correction, met := self._met(correction)):
            return False
        self._waiting = [each for each in self._waiting if each not in correction]
        self._replace(met, correction)
        return True

    def _corrects_alone(self, span: Span, met: Sequence[Span]) -> bool:
        if all(_is_whole_estimate_within(each, span) for each in met):
            return True  # also when it overlaps nothing
        if len(met) > 1:
            return False
        [old] = met
        if span.start == old.start:
            return self._neighbours.is_latest(old, span) and span.end <= old.end + LEEWAY
        moved_a_little = abs(span.start - old.start) <= LEEWAY
        return span.end == old.end and moved_a_little and self._neighbours.is_first(old, span)

    def _with_neighbours(self, span: Span) -> list[Span]:
        """Waiting ranges that, with this one, cover exactly the days of all that they overlap."""
        starts = {each.start for each in self._standing}
        ends = {each.end for each in self._standing}
        ending_on = {each.end: each for each in self._waiting}  # the newest, where there are two
        starting_on = {each.start: each for each in self._waiting}
        chain = [span]
        while chain[0].start not in starts and (before := ending_on.get(chain[0].start)):
            chain.insert(0, before)
        while chain[-1].end not in ends and (after := starting_on.get(chain[-1].end)):
            chain.append(after)
        exact = chain[0].start in starts and chain[-1].end in ends
        return chain if exact and _follow_on(self._met(chain)) else []

    def _may_replace(self, new: Sequence[Span], old: Sequence[Span]) -> bool:
        """A range never replaces one that outranks it, such as an estimate an actual read."""
        pairs = ((one, other) for one in new for other in old if one.overlaps(other))
        return all(rank(one.message) > rank(other.message) for one, other in pairs)

    def _replace(self, old: Sequence[Span], new: Sequence[Span]) -> None:
        for span in new:
            mended = [each for each in self._waiting if self._mends(span, each)]
            self._remove(self._waiting, mended, span)
            self._remove(self._standing, [each for each in old if each.overlaps(span)], span)
        self._standing = sorted([*self._standing, *new], key=lambda each: each.start)
        self._actuals += [span for span in new if not is_estimate(span.message)]

    def _mends(self, new: Span, held: Span) -> bool:
        """Whether a range is the held one, sent again with better dates.

        Overlapping is not enough: a read with the wrong year overlaps twelve other months, and a
        correction to one of those must not take it off the list.
        """
        if rank(new.message) < rank(held.message):
            return False
        first, last = self._unread.get(held.message.ref, (date.min, date.max))
        covers_its_own_days = new.start <= first and last <= new.end
        return new.start == held.start or new.end == held.end or covers_its_own_days

    def _remove(self, spans: list[Span], losers: Sequence[Span], winner: Span) -> None:
        for loser in losers:
            if loser in spans:
                spans.remove(loser)
                self._ruling.beat(loser.message, winner.message)

    def _met(self, chain: Sequence[Span]) -> list[Span]:
        """The standing ranges that overlap some that follow on from each other."""
        start, end = chain[0].start, chain[-1].end
        return [each for each in self._standing if each.start < end and start < each.end]


def _unread_days(span: Span, met: Sequence[Span]) -> tuple[date, date] | None:
    """From the first to the last of a range's days that those it overlaps leave uncovered."""
    edges = [span.start, *(day for each in met for day in (each.start, each.end)), span.end]
    free = [(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True) if start < end]
    return (free[0][0], free[-1][1]) if free else None


def _follow_on(spans: Sequence[Span]) -> bool:
    return all(before.end == after.start for before, after in pairwise(spans))


def _is_whole_estimate_within(old: Span, new: Span) -> bool:
    replaces = is_estimate(old.message) and not is_estimate(new.message)
    return replaces and new.start <= old.start and old.end <= new.end
