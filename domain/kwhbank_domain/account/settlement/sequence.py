"""The order in which an account's periods, year ends and changes of tariff are settled."""

from collections.abc import Collection, Iterator
from datetime import date

from kwhbank_domain.account.periods import Period
from kwhbank_domain.account.settlement import tariff_changes, true_ups
from kwhbank_domain.account.settlement.statements import settle
from kwhbank_domain.account.terms import Terms
from kwhbank_domain.messages.holds import no_effect
from kwhbank_domain.outcomes import (
    Adjustment,
    Allocation,
    Books,
    Outcome,
    Statement,
    Transfer,
    TrueUp,
)
from kwhbank_domain.tariff.reference import Reference
from kwhbank_domain.units import kwh_text


class Settlement:
    """Each step starts from the books that the one before it left."""

    def __init__(self, books: Books, terms: Terms, reference: Reference) -> None:
        self.books, self._terms, self._reference = books, terms, reference
        self.steps: list[Statement | TrueUp] = []

    def period(
        self,
        period: Period,
        allocations: tuple[Allocation, ...],
        adjustments: tuple[Adjustment, ...],
    ) -> None:
        self._between_periods()
        while self.books.next_cutoff < period.end:
            self._year_end()
        self._add(
            settle(self.books, period, allocations, adjustments, self._terms, self._reference)
        )

    def year_ends(self, requested: Collection[date]) -> None:
        """After the last period: the cutoffs that it reached, and those that were requested."""
        self._between_periods()
        while self.books.next_cutoff in requested:
            self._year_end()

    def termination(self) -> Iterator[Outcome]:
        ending = self._terms.ending
        if ending is None or self.books.through != ending.end:
            return
        yield (last := true_ups.termination(self.books, self._terms, self._reference))
        if ending.continues_as and last.moved_wh:
            yield Transfer(ending.continues_as, ending.end, last.moved_wh, ending.message.time)
        elif ending.continues_as and last.opening_bank_wh:
            detail = (
                f"tariff {last.tariff} does not move the bank of {kwh_text(last.opening_bank_wh)} "
                f"kWh to {ending.continues_as}: it is {'paid' if last.bought_wh else 'forfeited'}"
            )
            yield no_effect(ending.message, detail, last.clause)

    def _between_periods(self) -> None:
        """A year that ends with the last period is closed under that period's tariff."""
        while self.books.next_cutoff <= self.books.through:
            self._year_end()
        if tariff_changes.is_due(self.books, self._terms):
            books, true_up = tariff_changes.change_tariff(self.books, self._terms, self._reference)
            self.steps += [true_up] if true_up else []
            self.books = books

    def _year_end(self) -> None:
        self._add(true_ups.year_end(self.books, self._terms, self._reference))

    def _add(self, step: Statement | TrueUp) -> None:
        self.steps.append(step)
        self.books = step.books
