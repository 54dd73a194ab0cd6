"""The order in which an account's periods, year ends and changes of tariff are settled."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date

from msgspec.structs import replace

from kwhbank_domain.account.credit_adjustments import cents_moved
from kwhbank_domain.account.periods import Period
from kwhbank_domain.account.settlement import tariff_changes, terminations, year_ends
from kwhbank_domain.account.settlement.statements import settle
from kwhbank_domain.account.terms import Terms
from kwhbank_domain.outcomes import (
    Adjustment,
    Allocation,
    Books,
    CreditAdjustment,
    Outcome,
    Statement,
    TrueUp,
)
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.units import Value, known_sum


class Inputs(Value, frozen=True):
    """What settlement takes apart from reads, each by the end of the period that takes it."""

    allocations: Mapping[date, tuple[Allocation, ...]] = {}
    adjustments: Mapping[date, tuple[Adjustment, ...]] = {}
    credit_adjustments: Mapping[date, tuple[CreditAdjustment, ...]] = {}
    requested_cutoffs: Collection[date] = ()


READS_ALONE = Inputs()


class Settlement:
    """Each step starts from the books that the one before it left."""

    def __init__(self, books: Books, terms: Terms, reference: Reference) -> None:
        self.books, self._terms, self._reference = books, terms, reference
        self.steps: list[Statement | TrueUp] = []
        self.closed: list[date] = []  # the cutoffs of the year ends among the steps

    def settle(self, periods: Sequence[Period], inputs: Inputs) -> None:
        for period in periods:
            self._period(period, inputs)
        self._year_ends(inputs.requested_cutoffs)

    def _period(self, period: Period, inputs: Inputs) -> None:
        self._between_periods()
        while year_ends.comes_before(period, self.books, self._terms):
            self._year_end()
        books, credit_adjustments = self.books, inputs.credit_adjustments.get(period.end, ())
        kwh = inputs.allocations.get(period.end, ()), inputs.adjustments.get(period.end, ())
        if not credit_adjustments:
            self._add(settle(books, period, *kwh, self._terms, self._reference))
            return
        moved = cents_moved(books.credit_cents, credit_adjustments)
        adjusted = replace(books, credit_cents=known_sum(books.credit_cents, moved))
        self._add(
            replace(
                settle(adjusted, period, *kwh, self._terms, self._reference),
                opening_credit_cents=books.credit_cents,
                credit_adjustments=credit_adjustments,
                credit_adjusted_cents=moved,
            )
        )

    def _year_ends(self, requested: Collection[date]) -> None:
        """After the last period: the cutoffs that it reached, and those that were requested."""
        self._between_periods()
        while self.books.next_cutoff in requested:
            if year_ends.closing_read(self.books, self._terms) == "first_after":
                return
            self._year_end()

    def termination(self) -> Iterator[Outcome]:
        ending = self._terms.ending
        if ending and self.books.through == ending.end:
            yield from terminations.terminate(self.books, ending, self._terms, self._reference)

    def _between_periods(self) -> None:
        """A year that the last period closes is closed under that period's tariff."""
        while self.books.next_cutoff <= self.books.through:
            self._year_end()
        if tariff_changes.is_due(self.books, self._terms):
            books, true_up = tariff_changes.change_tariff(self.books, self._terms, self._reference)
            self.steps += [true_up] if true_up else []
            self.books = books

    def _year_end(self) -> None:
        self.closed.append(self.books.next_cutoff)
        self._add(year_ends.year_end(self.books, self._terms, self._reference))

    def _add(self, step: Statement | TrueUp) -> None:
        self.steps.append(step)
        self.books = step.books
