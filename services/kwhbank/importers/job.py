"""What one import was asked to do, and what it has to tell the user."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any, NamedTuple

from kwhbank.contracts.cloud_events import printable
from kwhbank.importers.periods.time_of_use import Schedule

MAX_REMARKS = 1_000


class Refusal(Exception):
    """A file that cannot be read, or can be read two ways. None of it is imported."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


class Draft(NamedTuple):
    """A message that has no identity yet."""

    account: str
    type: str
    data: dict[str, Any]
    place: str


@dataclass
class Job:
    account: str | None = None
    meter: str | None = None
    zone: tzinfo | None = None
    cycle_day: int = 1
    partial: bool = False
    dry_run: bool = False
    renames: Mapping[str, str] = field(default_factory=dict)
    assumed: frozenset[str] = frozenset()
    encoding: str | None = None
    schedule: Schedule | None = None
    tell: Callable[[str, str], None] = lambda kind, remark: None
    on_read: Callable[[int], None] = lambda size_bytes: None
    on_account: Callable[[float], None] = lambda share_done: None

    remarks: Counter[str] = field(default_factory=Counter, init=False)
    renamed: set[str] = field(default_factory=set, init=False)
    _told: set[str] = field(default_factory=set, init=False)

    def note(self, place: str, text: str) -> None:
        self._remark("note", f"{place}: {text}")

    def problem(self, place: str, text: str) -> None:
        """Report input that was left out, which makes the import fail."""
        self._remark("problem", f"{place}: {text}")

    def refuse(self, place: str, refusal: Refusal) -> None:
        """That a whole file is left out is told however much has been told before."""
        self.remarks["refusal"] += 1
        self.tell("problem", printable(f"{at(place, refusal.line)}: {refusal}"))

    @property
    def failed(self) -> bool:
        return bool(self.remarks["problem"] or self.remarks["refusal"])

    def finish(self) -> None:
        for kind in ("note", "problem"):
            if self.remarks[kind] > MAX_REMARKS:
                self.tell(kind, f"{self.remarks[kind] - MAX_REMARKS:,} more are not shown")

    def rename(self, name: str) -> str | None:
        """What `--map` says that a column, section or channel holds."""
        for written, meaning in self.renames.items():
            if written.casefold().split() == name.casefold().split():
                self.renamed.add(written)
                return meaning
        return None

    def _remark(self, kind: str, remark: str) -> None:
        if remark in self._told:
            return
        self.remarks[kind] += 1
        if self.remarks[kind] <= MAX_REMARKS:
            self._told.add(remark)
            self.tell(kind, printable(remark))


def at(place: str, line: int | None) -> str:
    return place if line is None else f"{place}, line {line}"


def quoted(text: str) -> str:
    return f'"{text}"' if len(text) <= 80 else f'"{text[:77]}..."'
