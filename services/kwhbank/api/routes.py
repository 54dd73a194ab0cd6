"""The routes that read. A handler's signature gives its parameters, and its docstring its summary.

To offer another report, add a method to `Reports`, and a row to the table in docs/http.md.
"""

from typing import Annotated

from litestar import Controller, get
from litestar.di import NamedDependency, Provide
from litestar.params import PathParameter

from kwhbank import parameters as p
from kwhbank.api import lookups
from kwhbank.api.access import open_to
from kwhbank.api.paging import Pager
from kwhbank.api.reading import Answer, Reader
from kwhbank.api.responses import one, page_of
from kwhbank.contracts import shapes
from kwhbank.explain import Explanation
from kwhbank.ledger.queries import When
from kwhbank.ledger.tokens import READERS
from kwhbank.parameters import Dated, Day, Text, about
from kwhbank_domain.billing.unbilled import LineKind
from kwhbank_domain.messages.validation import FIRST_YEAR, LAST_YEAR
from kwhbank_projections import reports

Reading = NamedDependency[Reader]
Paged = NamedDependency[Pager]
AccountId = Annotated[p.PathText, PathParameter(description="The account's id, percent-encoded.")]
Reason = Annotated[shapes.PaymentReason | None, about("Only payments for this reason.")]
Cutoff = Annotated[Day | None, about("Only payments with this cutoff.")]
AccountStatus = Annotated[shapes.AccountStatus | None, about("Only accounts with this status.")]
DeadlineKind = Annotated[shapes.DeadlineKind | None, about("Only deadlines of this kind.")]
DeadlineStatus = Annotated[shapes.DeadlineStatus | None, about("Only deadlines with this status.")]
DueBy = Annotated[Day | None, about("Only deadlines on or before this date.")]
DueIn = Annotated[int | None, about("Only deadlines in this year.", ge=FIRST_YEAR, le=LAST_YEAR)]
Late = Annotated[bool | None, about("Only those that are overdue or were met late, or the others.")]
Kind = Annotated[LineKind | None, about("Only lines of this kind.")]
OfPayment = Annotated[Text | None, about("Only those for the payment with this id.")]
On = Annotated[Day | None, about("Only those dated this day.")]
OnOrAfter = Annotated[Day | None, about("Only those dated this day or later.")]
OnOrBefore = Annotated[Day | None, about("Only those dated this day or earlier.")]
Code = Annotated[Text | None, about("Only exceptions with this code.")]
# Litestar keeps the argument name `state` for itself.
State = Annotated[shapes.ExceptionState | None, about("Only those in this state.", name="state")]


class Reads(Controller):
    dependencies = {
        "reader": Provide(Reader, sync_to_thread=False),
        "pager": Provide(Pager, sync_to_thread=False),
        "when": Provide(p.time_axes),
    }


class Accounts(Reads):
    path = "/accounts/{id:str}"
    security = open_to(*READERS)

    @get("/balance", responses=one(reports.BALANCES.shape))
    async def account_balance(self, id: AccountId, reader: Reading, when: Dated) -> Answer:
        """An account's bank, credit and money outstanding."""
        return await reader.answer(lookups.balance, id, when)

    @get("/statements", responses=page_of(reports.STATEMENTS.shape))
    async def account_statements(
        self, id: AccountId, pager: Paged, when: Dated, since: p.Since = None, until: p.Until = None
    ) -> Answer:
        """An account's statements."""
        return await pager.reader.answer(
            lookups.account_rows, pager, reports.STATEMENTS, id, when, since=since, until=until
        )

    @get("/payments", responses=page_of(reports.PAYMENTS.shape))
    async def account_payments(
        self, id: AccountId, pager: Paged, when: Dated, reason: Reason = None, cutoff: Cutoff = None
    ) -> Answer:
        """An account's payments."""
        return await pager.reader.answer(
            lookups.account_rows, pager, reports.PAYMENTS, id, when, reason=reason, cutoff=cutoff
        )


class Audit(Reads):
    security = open_to("auditor")

    @get("/accounts/{id:str}/history", responses=page_of(shapes.Event))
    async def account_history(self, id: AccountId, pager: Paged, when: Dated) -> Answer:
        """An account's events, oldest first."""
        return await pager.reader.answer(lookups.events, pager, id, when)

    @get("/accounts/{id:str}/explain", responses=one(Explanation))
    async def account_explain(
        self,
        id: AccountId,
        reader: Reading,
        when: Dated,
        date: p.PeriodDay = None,
        payment: p.PaymentId = None,
    ) -> Answer:
        """The arithmetic of a period or a payment, step by step."""
        return await reader.answer(lookups.explanation, id, date, payment, when)


class Reports(Reads):
    security = open_to(*READERS)

    @get("/balances", responses=page_of(reports.BALANCES.shape))
    async def balances(
        self,
        pager: Paged,
        when: Dated,
        account: p.Account = None,
        search: p.Search = None,
        tariff: p.Tariff = None,
        status: AccountStatus = None,
    ) -> Answer:
        """Each account's bank, credit and money outstanding."""
        return await pager.report(
            reports.BALANCES, when, account=account, search=search, tariff=tariff, status=status
        )

    @get("/statements", responses=page_of(reports.STATEMENTS.shape))
    async def statements(
        self,
        pager: Paged,
        when: Dated,
        account: p.Account = None,
        tariff: p.Tariff = None,
        since: p.Since = None,
        until: p.Until = None,
    ) -> Answer:
        """The latest revision of each billing period."""
        return await pager.report(
            reports.STATEMENTS, when, account=account, tariff=tariff, since=since, until=until
        )

    @get("/payments", responses=page_of(reports.PAYMENTS.shape))
    async def payments(
        self,
        pager: Paged,
        when: Dated,
        account: p.Account = None,
        reason: Reason = None,
        cutoff: Cutoff = None,
    ) -> Answer:
        """What is owed at year end, termination and overflow."""
        return await pager.report(
            reports.PAYMENTS, when, account=account, reason=reason, cutoff=cutoff
        )

    @get("/unbilled", responses=page_of(reports.UNBILLED.shape))
    async def unbilled(self, pager: Paged, account: p.Account = None, kind: Kind = None) -> Answer:
        """All that the next bills must carry."""
        return await pager.report(reports.UNBILLED, account=account, kind=kind)

    @get("/bills", responses=page_of(reports.BILLS.shape))
    async def bills(
        self,
        pager: Paged,
        account: p.Account = None,
        on: On = None,
        since: OnOrAfter = None,
        until: OnOrBefore = None,
    ) -> Answer:
        """The lines of the bills that were issued."""
        return await pager.report(reports.BILLS, account=account, on=on, since=since, until=until)

    @get("/remittances", responses=page_of(reports.REMITTANCES.shape))
    async def remittances(
        self,
        pager: Paged,
        account: p.Account = None,
        payment: OfPayment = None,
        on: On = None,
        since: OnOrAfter = None,
        until: OnOrBefore = None,
    ) -> Answer:
        """Money paid, returned and written off."""
        return await pager.report(
            reports.REMITTANCES, account=account, payment=payment, on=on, since=since, until=until
        )

    @get("/adjustments", responses=page_of(reports.ADJUSTMENTS.shape))
    async def adjustments(self, pager: Paged, account: p.Account = None) -> Answer:
        """What the next bill must add for periods restated since they were billed."""
        return await pager.report(reports.ADJUSTMENTS, account=account)

    @get("/allocations", responses=page_of(reports.ALLOCATIONS.shape))
    async def allocations(
        self,
        pager: Paged,
        facility: p.Facility = None,
        account: p.Account = None,
        since: p.Since = None,
        until: p.Until = None,
    ) -> Answer:
        """Each facility's output, as shared out among accounts."""
        return await pager.report(
            reports.ALLOCATIONS, facility=facility, account=account, since=since, until=until
        )

    @get("/reconciliations", responses=page_of(reports.RECONCILIATIONS.shape))
    async def reconciliations(self, pager: Paged, facility: p.Facility = None) -> Answer:
        """Where each facility's output went."""
        return await pager.report(reports.RECONCILIATIONS, facility=facility)

    @get("/deadlines", responses=page_of(reports.DEADLINES.shape))
    async def deadlines(
        self,
        pager: Paged,
        account: p.Account = None,
        kind: DeadlineKind = None,
        status: DeadlineStatus = None,
        due_by: DueBy = None,
        today: p.Today = None,
        year: DueIn = None,
        late: Late = None,
        known_at: p.KnownAt = None,
    ) -> Answer:
        """Bill credits, payments and true-ups, with their due dates."""
        filters = {"account": account, "kind": kind, "status": status, "due_by": due_by}
        when = When(known_at=known_at.value if known_at else None)
        return await pager.report(reports.DEADLINES, when, today, year=year, late=late, **filters)

    @get("/exceptions", responses=page_of(reports.EXCEPTIONS.shape))
    async def exceptions(
        self, pager: Paged, subject: p.Subject = None, in_state: State = None, code: Code = None
    ) -> Answer:
        """Messages that are held, have a warning or were rejected, and why."""
        return await pager.report(reports.EXCEPTIONS, subject=subject, state=in_state, code=code)

    @get("/tariffs", responses=page_of(shapes.TariffVersion))
    async def tariffs(self, pager: Paged) -> Answer:
        """Each version of each tariff."""
        return await pager.reader.answer(lookups.tariffs, pager)

    @get("/capacity", responses=page_of(shapes.Connection))
    async def capacity(
        self, pager: Paged, tariff: p.Tariff = None, today: p.Today = None
    ) -> Answer:
        """Connected kW against a programme cap, in order of arrival."""
        return await pager.reader.answer(lookups.connections, pager, tariff, today)
