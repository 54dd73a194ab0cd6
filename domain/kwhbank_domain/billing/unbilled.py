"""What is left to bill for a period: its amount due, less all that the bills say about it."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import Literal

from kwhbank_domain.billing.coverage import Coverage, coverage_of
from kwhbank_domain.billing.history import BillEntry, History, Revision
from kwhbank_domain.units import Value

LineKind = Literal["statement", "adjustment"]
SETTLED_AGAIN = "the period to be settled again"


class PeriodBilling(Value, frozen=True):
    """How far a period has been billed. It is of `kind` statement until a bill covers it."""

    end: date
    kind: LineKind
    stands: bool  # false if the period was withdrawn, or never existed
    revision: int
    billed_revision: int
    billed_cents: int
    waived_cents: int
    due_cents: int | None
    awaiting: str | None
    has_lines: bool

    @property
    def unbilled_cents(self) -> int | None:
        if self.due_cents is None:
            return None
        return self.due_cents - self.billed_cents - self.waived_cents

    @property
    def to_bill(self) -> bool:
        """A statement goes on a bill even if nothing is due: the bill shows its credits."""
        if self.kind == "statement":
            return self.stands
        return self.unbilled_cents != 0

    @property
    def closed(self) -> bool:
        """False also if a bill that names a position could still cover an earlier revision."""
        return not self.to_bill and (self.has_lines or self.billed_revision >= self.revision)


def period_billings(history: History) -> list[PeriodBilling]:
    """In order, each period that stands or that some bill covers."""
    lines: dict[date, list[BillEntry]] = defaultdict(list)
    for entry in history.entries:
        if entry.cents is not None:
            lines[entry.end].append(entry)
    found: list[PeriodBilling] = []
    last: PeriodBilling | None = None  # the latest period so far that stands
    settled_through = _settled_through(history)
    for end in sorted(history.periods.keys() | lines.keys()):
        coverage = coverage_of(end, history) if end in history.periods else None
        revisions = history.periods.get(end, [])
        if revisions and not revisions[-1].withdrawn:
            due = revisions[-1].due_cents
            found.append(last := _billing(end, history, coverage, lines[end], due, stands=True))
        elif coverage or lines[end]:
            # A last read whose end moves earlier leaves a new period in place of the billed one.
            replaced = bool(lines[end] and last and last.kind == "statement")
            due = 0 if end <= settled_through or history.terminated or replaced else None
            found.append(_billing(end, history, coverage, lines[end], due, stands=False))
    return found


def _settled_through(history: History) -> date:
    ends = [end for end, revisions in history.periods.items() if not revisions[-1].withdrawn]
    return max([history.start or date.min, *ends])


def _billing(
    end: date,
    history: History,
    coverage: Coverage | None,
    lines: Sequence[BillEntry],
    due_cents: int | None,
    *,
    stands: bool,
) -> PeriodBilling:
    revisions = history.periods.get(end, [])
    revision = revisions[-1].number if revisions else 0
    billed_revision, billed = _covered(revisions, coverage)
    added = _beyond(coverage, revisions, lines)
    billed += sum([line.cents or 0 for line in added])
    waived = sum([line.waived_cents for line in added])
    if added:
        billed_revision = _revision_due(billed + waived, revisions)
    up_to_date = not lines and billed_revision >= revision
    if not stands and (up_to_date or (lines and billed + waived == 0)):
        due_cents = 0  # all that was billed for it has been taken back
    never_billed = not lines and (coverage is None or (up_to_date and due_cents is None))
    awaiting = history.awaiting.get(end) if stands else SETTLED_AGAIN
    return PeriodBilling(
        end=end,
        kind="statement" if never_billed else "adjustment",
        stands=stands,
        revision=revision,
        billed_revision=billed_revision,
        billed_cents=billed,
        waived_cents=waived,
        due_cents=due_cents,
        awaiting=awaiting if stands or due_cents is None else None,
        has_lines=bool(lines),
    )


def _covered(revisions: Sequence[Revision], coverage: Coverage | None) -> tuple[int, int]:
    """The revision that the bills without lines covered, and the cents that were due on it."""
    if coverage is None:
        return 0, 0
    reached = [each.due_cents or 0 for each in revisions if each.number <= coverage.revision]
    return coverage.revision, reached[-1] if reached else 0


def _beyond(
    coverage: Coverage | None, revisions: Sequence[Revision], lines: Sequence[BillEntry]
) -> Sequence[BillEntry]:
    """The lines to add to what a bill without lines covered.

    That bill stands for the whole amount of its revision. So a line is part of it if the line
    was recorded before both the bill and the next revision.
    """
    if coverage is None or coverage.revision == 0:
        return lines
    later = [each.position for each in revisions if each.number > coverage.revision]
    covered_before = min([coverage.position, *later])
    return [line for line in lines if line.position > covered_before]


def _revision_due(cents: int, revisions: Sequence[Revision]) -> int:
    """The latest revision on which this much was due, or 0."""
    return max([each.number for each in revisions if each.due_cents == cents], default=0)
