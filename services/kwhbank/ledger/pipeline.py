"""Decide later batches while earlier ones are being stored. They are stored strictly in order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, NamedTuple, TypeVar

from kwhbank_domain.facts import kind_of

T = TypeVar("T")


class Step(NamedTuple, Generic[T]):
    """One batch. `begin` starts to decide it, and returns the function that stores it."""

    subjects: set[str]
    begin: Callable[[], Callable[[], T]]


def in_order(steps: Iterable[Step[T]], ahead: Callable[[], int]) -> Iterator[T]:
    """What each step's storing returns. Up to `ahead()` more are begun while one is stored.

    A batch is stored only after the caller has dealt with the one before, so none is stored after
    a failure.
    """
    begun: deque[tuple[set[str], Callable[[], T]]] = deque()
    storing: deque[Future[T]] = deque()  # the first of those begun

    def finish_first() -> Iterator[T]:
        yield storing.pop().result()
        begun.popleft()
        store_first()

    def store_first() -> None:
        if begun and not storing:
            storing.append(writer.submit(begun[0][1]))

    with ThreadPoolExecutor(1) as writer:
        for subjects, begin in steps:
            while any(_depends(subjects, before) for before, _ in begun):
                yield from finish_first()
            begun.append((subjects, begin()))
            store_first()
            while len(begun) > ahead() or (len(begun) > 1 and storing[0].done()):
                yield from finish_first()
        while begun:
            yield from finish_first()


def _depends(subjects: set[str], before: set[str]) -> bool:
    """Whether a batch would be decided differently once an earlier one has taken effect."""
    return not subjects.isdisjoint(before) or any(kind_of(each) != "account" for each in before)
