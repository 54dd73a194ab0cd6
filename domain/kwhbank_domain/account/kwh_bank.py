"""An account's kWh bank: everything that follows from its facts, from some settled books on."""

from collections.abc import Iterator, Sequence

from kwhbank_domain import facts as f
from kwhbank_domain.account import bills, payments
from kwhbank_domain.account.adjustments import adjustments_to, cut_off_adjustments
from kwhbank_domain.account.allocations import allocations_to, waiting_allocations
from kwhbank_domain.account.credit_adjustments import (
    credit_adjustments_to,
    cut_off_credit_adjustments,
)
from kwhbank_domain.account.held_reads import naming_terms
from kwhbank_domain.account.idle_terms import idle_surplus, idle_terms
from kwhbank_domain.account.missing_demand import missing_demand
from kwhbank_domain.account.periods import Period, line_up
from kwhbank_domain.account.read_warnings import read_warnings
from kwhbank_domain.account.settlement.sequence import READS_ALONE, Inputs, Settlement
from kwhbank_domain.account.status import opening_books, status_of
from kwhbank_domain.account.stray_dates import stray_dates
from kwhbank_domain.account.terms import Terms, terms_of
from kwhbank_domain.account.true_up_requests import requested_cutoffs, unmet_requests
from kwhbank_domain.aggregate import Aggregate
from kwhbank_domain.messages.gaps import last_reads_of
from kwhbank_domain.outcomes import Hold, Outcome, Statement
from kwhbank_domain.tariff.reference import Reference

NAME_A_RATE_SCHEDULE = (f.AccountOpened, f.MeterAdded, f.RateChanged)
NAME_A_TARIFF = (f.AccountOpened, f.AccountChanged)


class KwhBank(Aggregate, frozen=True):
    """The aggregate of one account."""

    def derive(self, standing: Sequence[f.Message], reference: Reference) -> list[Outcome]:
        terms, holds = terms_of(standing, reference, settled=self.base is not None)
        if terms is None:
            # Bills stay posted while the opening is missing, so that they keep their positions.
            return [*holds, *waiting_allocations(standing), *bills.outcomes(standing)]
        settlement = Settlement(self.base or opening_books(terms), terms, reference)
        periods, unfit = line_up(terms, standing, settlement.books, reference)
        # Most decisions are about reads alone, and can skip the steps for all other facts.
        others = [
            each for each in standing if type(each.data) not in (f.MeterRead, f.AccountOpened)
        ]
        if others:
            findings = self._settle_with(others, periods, settlement, terms)
        else:
            findings = []
            settlement.settle(periods, READS_ALONE)

        return [
            status_of(settlement.books, terms),
            *settlement.steps,
            *(settlement.termination() if terms.ending else ()),
            *findings,
            *holds,
            *(self._explained(unfit, standing, settlement) if unfit else ()),
            *read_warnings(standing, terms),
            *(idle_surplus(standing, terms) if terms.opening.opening_surplus_kwh else ()),
            *(missing_demand(standing, terms.points, reference) if reference.charge_demand else ()),
        ]

    def _settle_with(
        self,
        facts: Sequence[f.Message],
        periods: Sequence[Period],
        settlement: Settlement,
        terms: Terms,
    ) -> list[Outcome]:
        """Settle the periods with their allocations and adjustments. Returns the other outcomes."""
        ends = [period.end for period in periods]
        allocated, statuses = allocations_to(periods, facts, terms, self.snapshot_date)
        adjusted, unused = adjustments_to(periods, facts, terms, self.snapshot_date)
        credited, too_late = credit_adjustments_to(ends, facts, terms, self.snapshot_date)
        requested = requested_cutoffs(facts, terms)
        settlement.settle(periods, Inputs(allocated, adjusted, credited, requested))
        return [
            *statuses,
            *unused,
            *too_late,
            *bills.outcomes(facts),
            *payments.outcomes(facts, terms),
            *unmet_requests(facts, settlement.closed, settlement.books, terms),
            *idle_terms(facts, terms),
            *stray_dates(facts, terms.opening.start),
            *(cut_off_adjustments(settlement.steps) if adjusted else ()),
            *(cut_off_credit_adjustments(settlement.steps) if credited else ()),
        ]

    def _explained(
        self, unfit: Sequence[Hold], standing: Sequence[f.Message], settlement: Settlement
    ) -> Iterator[Hold]:
        statements = [step for step in settlement.steps if isinstance(step, Statement)]
        last_reads = last_reads_of(statements[-1], standing) if statements else self.last_reads
        return naming_terms(unfit, standing, bool(statements or self.base), last_reads)

    def uses(self, reference: Reference) -> set[str]:
        subjects = set()
        for message in self.messages:
            if isinstance(fact := message.data, NAME_A_RATE_SCHEDULE):
                subjects.add(f"rate/{fact.rate_schedule}")
            if isinstance(fact, NAME_A_TARIFF) and fact.tariff:
                subjects |= reference.used_by_tariff(fact.tariff)
        return subjects
