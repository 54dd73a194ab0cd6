"""What a verification found, and what it could not check."""

from bisect import insort
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from math import inf

from kwhbank.contracts.cloud_events import printable

FAULTS_KEPT = 10
VALUE_SHOWN = 120  # characters

Progress = Callable[[float], None]  # is told the share of the work that is done


def quietly(_: float) -> None:
    """Report no progress."""


@dataclass(frozen=True)
class Fault:
    place: str
    detail: str
    position: float = inf  # in the log; rows and files have none

    def __str__(self) -> str:
        return printable(f"{self.place}: {self.detail}")


@dataclass
class Verdict:
    events: int = 0
    position: int = 0
    accounts: int = 0  # settled again, with the same result
    facilities: int = 0
    rows: int = 0  # of the read tables
    account: str | None = None  # if the events are one account's export
    faults: list[Fault] = field(default_factory=list)  # the earliest, in order
    fault_count: int = 0
    unchecked: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # no fault, but worth an auditor's look
    trusted: list[str] = field(default_factory=list)  # what `since` took on trust

    @property
    def passed(self) -> bool:
        """Nothing is wrong, and nothing was left unchecked."""
        return not self.faults and not self.unchecked

    def add(self, fault: Fault) -> None:
        self.fault_count += 1
        insort(self.faults, fault, key=lambda each: each.position)
        del self.faults[FAULTS_KEPT:]

    def add_all(self, faults: Iterable[Fault]) -> None:
        for fault in faults:
            self.add(fault)


@dataclass
class Tally:
    """Things left unchecked for one reason: how many, and the first."""

    count: int = 0
    first: str = ""

    def add(self, name: str) -> None:
        self.count += 1
        self.first = self.first or name

    def __str__(self) -> str:
        return printable(self.first) + (f" and {self.count - 1:,} more" if self.count > 1 else "")


def bad_event(position: int, stream: object, version: object, detail: str) -> Fault:
    return Fault(f"event {position} ({stream}, version {version})", detail, position)


def shown(value: object) -> str:
    text = "nothing" if value is None else str(value)
    return text if len(text) <= VALUE_SHOWN else text[:VALUE_SHOWN] + "..."


def counted(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"
