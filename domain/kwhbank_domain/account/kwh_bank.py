"""An account's kWh bank: everything that follows from its facts, from some settled books on."""

from collections.abc import Iterator, Sequence

from kwhbank_domain import facts as f
from kwhbank_domain.account import bills, payments
from kwhbank_domain.account.adjustments import adjustments_to
from kwhbank_domain.account.allocations import allocations_to, waiting_allocations
from kwhbank_domain.account.periods import line_up
from kwhbank_domain.account.settlement import true_ups
from kwhbank_domain.account.settlement.statements import settle
from kwhbank_domain.account.status import opening_books, status_of
from kwhbank_domain.account.terms import Terms, terms_of
from kwhbank_domain.account.true_up_requests import requested_cutoffs, unmet_requests
from kwhbank_domain.aggregate import Aggregate
from kwhbank_domain.outcomes import Books, Outcome, Transfer
from kwhbank_domain.tariff.reference import Reference

NAME_A_RATE_SCHEDULE = (f.AccountOpened, f.MeterAdded, f.RateChanged)


class KwhBank(Aggregate, frozen=True):
    """The aggregate of one account."""

    def derive(self, standing: Sequence[f.Message], reference: Reference) -> list[Outcome]:
        terms, holds = terms_of(standing, reference, settled=self.base is not None)
        if terms is None:
            # Bills stay posted while the opening is missing, so that they keep their positions.
            return [*holds, *waiting_allocations(standing), *bills.outcomes(standing)]
        books = self.base or opening_books(terms)
        periods, unfit_reads = line_up(terms, standing, books.through, reference)
        ends = [period.end for period in periods]
        allocated, statuses = allocations_to(ends, standing, terms, self.snapshot_date)
        adjusted, unused = adjustments_to(ends, standing, terms, self.snapshot_date)

        steps: list[Outcome] = []
        for period in periods:
            while books.next_cutoff < period.end:
                steps.append(true_up := true_ups.year_end(books, terms, reference))
                books = true_up.books
            inflows = allocated.get(period.end, ()), adjusted.get(period.end, ())
            steps.append(statement := settle(books, period, *inflows, terms, reference))
            books = statement.books
        requested = requested_cutoffs(standing, terms)
        while books.next_cutoff <= books.through or books.next_cutoff in requested:
            steps.append(true_up := true_ups.year_end(books, terms, reference))
            books = true_up.books

        return [
            status_of(books, terms, reference),
            *steps,
            *_termination(books, terms, reference),
            *statuses,
            *unused,
            *bills.outcomes(standing),
            *payments.outcomes(standing, terms),
            *holds,
            *unmet_requests(standing, books, terms),
            *unfit_reads,
        ]

    def uses(self, reference: Reference) -> set[str]:
        subjects = set()
        for message in self.messages:
            if isinstance(fact := message.data, NAME_A_RATE_SCHEDULE):
                subjects.add(f"rate/{fact.rate_schedule}")
            if isinstance(fact, f.AccountOpened):
                subjects |= reference.used_by_tariff(fact.tariff)
        return subjects


def _termination(books: Books, terms: Terms, reference: Reference) -> Iterator[Outcome]:
    if terms.ending and books.through == terms.end:
        yield (last := true_ups.termination(books, terms, reference))
        if last.moved_wh and (account := terms.ending.continues_as):
            yield Transfer(account, terms.end, last.moved_wh, terms.ending.time)
