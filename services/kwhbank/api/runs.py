"""`POST /v1/bill-runs` and `POST /v1/pay-runs`."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal
from functools import partial
from itertools import islice
from typing import Annotated, Any

from litestar import Controller, post
from msgspec import Struct

from kwhbank.api.access import open_to
from kwhbank.api.problems import Problem
from kwhbank.api.service import service_of
from kwhbank.errors import Refused
from kwhbank.ledger import bill_run, pay_run
from kwhbank.ledger.permissions import fault_in_sending
from kwhbank.ledger.runs import Run
from kwhbank.ledger.tokens import READERS, SENDERS, Caller
from kwhbank.parameters import AnyRequest, Day, Parsed, about
from kwhbank_domain.facts import ZERO
from kwhbank_domain.units import usd_text
from kwhbank_projections.fields import Usd, shape_of

MOST_LINES = 10_000
NewLine: Any = shape_of(bill_run.NewLine)
NewPayment: Any = shape_of(pay_run.NewPayment)


class Amount(Parsed, Decimal):
    schema = {"type": "string", "examples": ["5.00"]}
    expected = "an amount written as 5 or 12.50"

    @classmethod
    def parse(cls, text: str) -> "Amount":
        return cls(pay_run.parse_usd(text))


On = Annotated[Day, about("The date of the bills or payments.")]
Through = Annotated[Day | None, about("Only periods that end by this date. The default is `on`.")]
BackBillMonths = Annotated[
    int | None,
    about(
        "Waive charges on periods that ended more than this many months before `on`.",
        ge=1,
        le=bill_run.MAX_BACK_BILL_MONTHS,
    ),
]
Minimum = Annotated[Amount | None, about("Skip accounts with fewer USD than this to pay.")]
DryRun = Annotated[bool, about("Give the same answer, and store nothing.")]


class RunTotals(Struct):
    dry_run: bool
    accounts: int
    line_count: int
    usd: Usd
    waived_usd: Usd
    left: dict[str, int]


class BillRun(RunTotals):
    """What a run billed. `lines` has the first 10,000; `GET /v1/bills` has them all. `left` counts
    the amounts that were left out, by the reason."""

    lines: list[NewLine]


class PayRun(RunTotals):
    """What a run paid. `lines` has the first 10,000; `GET /v1/remittances` has them all. `left`
    counts the amounts that were left out, by the reason."""

    lines: list[NewPayment]


class Runs(Controller):
    security = open_to(*SENDERS)

    @post("/bill-runs", status_code=200, response_description="What was billed.")
    async def post_bill_run(
        self,
        request: AnyRequest,
        on: On,
        through: Through = None,
        back_bill_months: BackBillMonths = None,
        dry_run: DryRun = False,
    ) -> BillRun:
        """Record a bill for every account with known unbilled amounts."""
        service, by = service_of(request), _sender(request.user, bill_run.SOURCE, "bill.issued")
        limits: dict[str, Any] = {"through": through, "back_bill_months": back_bill_months}
        start = partial(
            bill_run.bill_run, service.ledger, by, _plain(on), dry_run=dry_run, **limits
        )
        return BillRun(dry_run, *await service.threads.runs.run(_figures, start))

    @post("/pay-runs", status_code=200, response_description="What was paid.")
    async def post_pay_run(
        self, request: AnyRequest, on: On, minimum: Minimum = None, dry_run: DryRun = False
    ) -> PayRun:
        """Confirm all that is payable."""
        service, by = (
            service_of(request),
            _sender(request.user, pay_run.SOURCE, "payment.confirmed"),
        )
        run = partial(pay_run.pay_run, minimum_usd=minimum or ZERO, dry_run=dry_run)
        start = partial(run, service.ledger, by, _plain(on))
        return PayRun(dry_run, *await service.threads.runs.run(_figures, start))


def _sender(caller: Caller, source: str, message_type: str) -> str:
    """A run reads the reports and sends messages, so its caller must be allowed both."""
    if not caller.may(*READERS):
        raise Problem("forbidden", "a run needs the role clerk, or both billing and publisher")
    if fault := fault_in_sending(message_type, source, caller.limits):
        raise Problem("forbidden", fault)
    return caller.sender


def _figures(start: Callable[[], Run]) -> tuple[int, int, str, str, dict[str, int], list[Any]]:
    try:
        run = start()
    except Refused as error:
        raise Problem("bad_request", str(error)) from error
    with run:
        totals = usd_text(run.cents), usd_text(run.waived_cents)
        lines = list(islice(run.lines(), MOST_LINES))
        return run.accounts, run.line_count, *totals, dict(run.left), lines


def _plain(day: Day) -> date:
    """A subclass of `date` cannot be stored."""
    return date(day.year, day.month, day.day)
