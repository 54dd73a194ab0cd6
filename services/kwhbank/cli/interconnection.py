"""`kwhbank check` and `kwhbank capacity`: may this system connect, and is there room?"""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal, InvalidOperation
from itertools import chain
from typing import Any, get_args

import click

from kwhbank.cli.options import Name, database_option, format_option, open_ledger, today_option
from kwhbank.cli.output import Layout, show
from kwhbank.ledger import catalogue, queries
from kwhbank_domain.facts import System
from kwhbank_domain.tariff.limits import Finding, Profile, findings, output_finding
from kwhbank_domain.tariff.rules import CustomerClass, Tariff
from kwhbank_projections import capacity as programme
from kwhbank_projections.sql import Session

RESULTS = {True: "pass", False: "fail", None: "unknown"}
CHECK_FIELDS = ["result", "limit", "clause", "detail"]
CHECK_LAYOUT = Layout(
    {"result": "Result", "limit": "Limit", "clause": "Clause"},
    lambda item: [item["detail"]],
    empty="This tariff sets no limit on a system.",
)
CAPACITY_LAYOUT = Layout(
    {
        "account": "Account",
        "start": "Start",
        "kw": "kW",
        "connected_kw": "Connected kW",
        "cap_kw": "Cap kW",
        "status": "Status",
    },
    group="tariff",
    empty="No system is connected under a tariff with a programme cap.",
)


class Quantity(click.ParamType[Decimal]):
    name = "number"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> Decimal:
        try:
            usable = 0 <= (number := Decimal(value)) <= 10**9 and abs(number.adjusted()) < 20
        except InvalidOperation:
            usable = False
        if not usable:
            self.fail(f"{value!r} is not a number from 0 up, written as 1234.5", param, ctx)
        return number


@click.command()
@click.option("--tariff", "name", type=Name(), required=True, help="The tariff's id.")
@click.option("--kw", type=Quantity(), required=True, help="The system's rated capacity.")
@click.option("--annual-kwh", type=Quantity(), help="Its yearly output, or that of one share.")
@click.option("--average-annual-kwh", type=Quantity(), help="The customer's yearly use.")
@click.option("--service-entrance-kw", type=Quantity(), help="The service entrance's capacity.")
@click.option("--production-meter", is_flag=True, help="It has a production meter.")
@click.option("--source", default="solar", show_default=True, help="Its source of energy.")
@click.option(
    "--customer-class",
    type=click.Choice(get_args(CustomerClass)),
    default="residential",
    show_default=True,
    help="Size limits may depend on it.",
)
@today_option
@format_option
@database_option
def check(
    name: str,
    kw: Decimal,
    annual_kwh: Decimal | None,
    average_annual_kwh: Decimal | None,
    service_entrance_kw: Decimal | None,
    production_meter: bool,
    source: str,
    customer_class: CustomerClass,
    today: date | None,
    form: str,
) -> None:
    """Test a system against a tariff's limits, clause by clause.

    Exits with 1 if it breaks a limit. A programme cap is shown, and left to the utility.
    """
    ledger, day = open_ledger(create=False), today or queries.today()
    tariff = catalogue.find(ledger.reference(), name, day)
    system = System(kw, annual_kwh, source, service_entrance_kw, production_meter)
    found = list(findings(tariff, Profile(customer_class, average_annual_kwh, system)))
    if (rule := tariff.allocations) and (percent := rule.share_percent_of_use) is not None:
        found.append(output_finding(annual_kwh, average_annual_kwh, percent, rule.clause))
    rows = [(RESULTS[each.passed], each) for each in found]
    with ledger.database.session() as session:
        for each in _room(session, tariff, kw, day):
            rows.append(("over" if each.passed is False else RESULTS[each.passed], each))
    cells = ((result, each.code, each.clause, each.detail) for result, each in rows)
    show(
        (dict(zip(CHECK_FIELDS, row, strict=True)) for row in cells),
        form,
        CHECK_FIELDS,
        CHECK_LAYOUT,
    )
    results = {result for result, _ in rows}
    if form == "table":
        click.echo("\n" + _verdict(results))
    if "fail" in results:
        click.get_current_context().exit(1)


@click.command()
@click.argument("tariff", required=False, type=Name())
@today_option
@format_option
@database_option
def capacity(tariff: str | None, today: date | None, form: str) -> None:
    """Connected kW against a programme cap, in order of arrival."""
    ledger, day = open_ledger(create=False), today or queries.today()
    reference = ledger.reference()
    with ledger.database.session() as session:
        capped = catalogue.programmes(session, reference, tariff, day)
        items = chain.from_iterable(programme.queue(session, each, day) for each in capped)
        show(items, form, programme.FIELDS, CAPACITY_LAYOUT)


def _room(session: Session, tariff: Tariff, kw: Decimal, day: date) -> Iterator[Finding]:
    cap = programme.cap_kw(session, tariff, day.year)
    clause = tariff.programme.clause if tariff.programme else tariff.regulation
    if cap is not None:
        connected = sum(Decimal(each["kw"]) for each in programme.queue(session, tariff, day))
        detail = f"{connected} kW are connected, and {kw} kW more make {connected + kw} of {cap} kW"
        yield Finding("programme_cap", connected + kw <= cap, detail, clause)
    elif tariff.programme:
        yield Finding("programme_cap", None, f"no cap for {day.year} is published", clause)


def _verdict(results: set[str]) -> str:
    if "fail" in results:
        return "It may not connect without a waiver."
    if "over" in results:
        return "It is within the limits, but over the programme cap: the utility decides."
    if "unknown" in results:
        return "It may connect, as far as the figures given show."
    return "It may connect."
