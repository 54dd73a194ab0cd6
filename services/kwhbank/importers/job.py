"""What one import was asked to do, and what it has to tell the user."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from kwhbank.contracts.cloud_events import printable
from kwhbank.importers.choices import Choices, same_heading
from kwhbank.importers.periods.time_of_use import load_schedule
from kwhbank.importers.stops import FoundTable, Refusal, Remedy, Stop
from kwhbank_domain.facts import Data, Message

MAX_REMARKS = 1_000

# Gives every message recorded on each of some subjects, as `Ledger.messages` does.
Lookup = Callable[[list[str]], Mapping[str, Sequence[Message]]]


@dataclass
class Job:
    """Raises ValueError or OSError if the chosen time-of-use schedule cannot be read."""

    choices: Choices
    lookup: Lookup = lambda subjects: {}
    dry_run: bool = False
    on_remark: Callable[[str, str], None] = lambda kind, remark: None
    on_stop: Callable[[Stop], None] = lambda stop: None
    on_read: Callable[[int], None] = lambda size_bytes: None
    on_subject: Callable[[float], None] = lambda share_done: None

    remarks: Counter[str] = field(default_factory=Counter, init=False)
    mapped: set[str] = field(default_factory=set, init=False)  # The names that --map has met.
    tables: dict[str, FoundTable] = field(default_factory=dict, init=False)  # The last, by place.
    table_types: set[type[Data]] = field(default_factory=set, init=False)  # Of empty tables too.
    left_partial: bool = field(default=False, init=False)  # A download began or ended mid-period.
    _told: set[str] = field(default_factory=set, init=False)

    def __post_init__(self) -> None:
        zone, schedule = self.choices.time_zone, self.choices.time_of_use
        self.zone = ZoneInfo(zone) if zone else None
        self.schedule = load_schedule(Path(schedule)) if schedule else None
        self.now = datetime.now(UTC)

    def note(self, place: str, text: str) -> None:
        self._remark("note", f"{place}: {text}")

    def problem(self, place: str, text: str) -> None:
        """Report a row or a period that was left out, which makes the import fail."""
        self._remark("problem", f"{place}: {text}")

    def stop(self, place: str, refusal: Refusal) -> None:
        """Report input that was left out until the user decides, with its table's columns."""
        place = refusal.sheet or place
        self.remarks["stop"] += 1
        if self.remarks["stop"] <= MAX_REMARKS:
            where, cause = printable(at(place, refusal.line)), printable(str(refusal))
            table = self.tables.get(place, FoundTable())
            self.on_stop(Stop(where, cause, refusal.remedies, table.columns, table.meanings))

    def confirm_replacing(self, place: str, cause: str, when: str) -> None:
        """Go on only with --replace, or in a dry run, which shows what the file says."""
        if self.choices.replace:
            self.note(place, f"{cause}; going on, as --replace says")
        elif self.dry_run:
            self.note(place, f"{cause}; a real import would stop here, unless given --replace")
        else:
            raise Refusal(cause, Remedy("replace", when=when))

    @property
    def failed(self) -> bool:
        return bool(self.remarks["problem"] or self.remarks["stop"])

    def finish(self) -> None:
        for kind, count in self.remarks.items():
            if count > MAX_REMARKS:
                more = f"{count - MAX_REMARKS:,} more are not shown"
                self.on_remark("note" if kind == "note" else "problem", more)

    def meaning(self, name: str) -> str | None:
        """What `--map` says that a column, a label or a channel holds."""
        for written, meaning in self.choices.map.items():
            if same_heading(written, name):
                self.mapped.add(written)
                return meaning
        return None

    def _remark(self, kind: str, remark: str) -> None:
        if remark in self._told:
            return
        self.remarks[kind] += 1
        if self.remarks[kind] <= MAX_REMARKS:
            self._told.add(remark)
            self.on_remark(kind, printable(remark))


def at(place: str, line: int | None) -> str:
    return place if line is None else f"{place}, line {line}"


def quoted(text: str) -> str:
    return f'"{text}"' if len(text) <= 80 else f'"{text[:77]}..."'
