"""Whenever a fact arrives, deciding through snapshots gives what a replay from nothing gives."""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import get_args

import pytest

from kwhbank.contracts import tariff_files
from kwhbank_domain import facts as f
from kwhbank_domain import outcomes as o
from kwhbank_domain.events import Posted
from kwhbank_domain.messages.codes import Code
from tests.domain.utility import built, feed, settle, settled
from tests.support.figures import added, adjusted, billed, built_in, credited, elected, terminated
from tests.support.messages import (
    about,
    approval,
    generated,
    message,
    opened,
    price,
    rate,
    read,
    registered,
    retraction,
    shares,
)

TARIFF = "co-40-2-124"
MONTHS = ["2025-10", "2025-11", "2025-12", "2026-01", "2026-02"]
TERMS = [
    *(rate(), rate("R2", "0.20"), price(2024, "0.02"), price(2025, "0.03")),
    opened(tariff=TARIFF, start="2025-10-01", average_annual_kwh="30000"),
    added("M9", "2025-10-01"),
    opened("B", "co-3664", "2025-10-01"),
    registered(tariff=TARIFF),
    shares({"A": 50}, "2025-10-01"),
]
READS = {
    month: [
        generated(month, 100),
        read(month, 100, 400 * (month < "2026")),
        read(month, 10, meter="M9"),
        read(month, 100, 400 * (month < "2026"), "B"),
    ]
    for month in MONTHS
}
# In a period, on a period's edge, and on and around the edge that is also the year's.
DAYS = ["2025-11-15", "2025-12-01", "2025-12-31", "2026-01-01", "2026-01-02"]
# How many months are read before the fact arrives. With None it comes even before the terms.
ARRIVALS = [None, 0, 2, 3, len(MONTHS)]


def after(day, days):
    return str(date.fromisoformat(day) + timedelta(days))


def rest_of_month(day):
    return day, after(day[:8] + "01", 31)[:8] + "01"


def own(subject, fact, source=f.LEDGER_SOURCE):
    """A message of a type that only the ledger makes."""
    return f.Message(source, "own-1", datetime(2026, 7, 1, tzinfo=UTC), subject, fact)


def delivered(day):
    start, end = map(date.fromisoformat, rest_of_month(day))
    return own("account/A", f.AllocationDelivered("G", start, end, Decimal(70), 1))


def new_version(day):
    text = built_in("co-3664").replace("notice_days = 30", "notice_days = 5")
    tariff, time = tariff_files.parse(text.encode(), "test"), datetime(2026, 7, 1, tzinfo=UTC)
    return tariff_files.published(tariff, date.fromisoformat(day), time, "test")


def on_payment(type, **data):
    return about(type, "B", payment="B:year_end:2026-01-01", usd="5.00", **data)


def year(day):
    return int(day[:4])


# For each type of fact, a message that is dated on a day.
ROWS = {
    f.AccountOpened: lambda day: opened("B", "co-3664", day),
    f.AccountChanged: lambda day: about("account.changed", "B", start=day, tariff="coop-330"),
    f.AccountTerminated: lambda day: terminated(day, "B"),
    f.ElectionMade: lambda day: elected("rollover", day, "B"),
    f.BankAdjusted: lambda day: adjusted(day, 70),
    f.CreditAdjusted: lambda day: about("credit.adjusted", on=day, usd="7", reason="goodwill"),
    f.BankTransferred: lambda day: own(
        "account/B", f.BankTransferred("C", date.fromisoformat(day), Decimal(70), 1)
    ),
    f.TrueUpRequested: lambda day: about("true_up.requested", "B", cutoff=day),
    f.MeterRead: lambda day: read(rest_of_month(day), 777, 0, "B"),
    f.MeterAdded: lambda day: added("M2", day),
    f.MeterReplaced: lambda day: about("meter.replaced", meter="M9", new_meter="M8", on=day),
    f.MeterRemoved: lambda day: about("meter.removed", meter="M9", on=day),
    f.RateChanged: lambda day: about("rate.changed", meter="M1", rate_schedule="R2", start=day),
    f.AllocationCredited: lambda day: credited(*rest_of_month(day), 70, facility="G"),
    f.AllocationDelivered: delivered,
    f.BillIssued: lambda day: billed(day, "2026-04-01"),
    f.PaymentConfirmed: lambda day: on_payment("payment.confirmed", paid_on=day),
    f.PaymentReturned: lambda day: on_payment("payment.returned", on=day, reason="void"),
    f.PaymentWrittenOff: lambda day: on_payment("payment.written_off", on=day, reason="small"),
    f.FacilityRegistered: lambda day: registered(tariff=TARIFF, agreement_on=day),
    f.SharesSet: lambda day: shares({"A": 80}, day),
    f.FacilityRead: lambda day: generated(rest_of_month(day), 777),
    f.FacilityPaid: lambda day: message(
        "facility.paid", "facility/F", {"usd": "5.00", "paid_on": day}
    ),
    f.RatePublished: lambda day: rate("R", "0.30", day),
    f.PricePublished: lambda day: price(year(day), "0.07"),
    f.CapacityPublished: lambda day: message(
        "capacity.published", "tariff/coop-330", {"year": year(day), "limit_kw": "100"}
    ),
    f.TariffPublished: new_version,
    f.MessageRetracted: lambda day: retraction(READS[day[:7]][1]),
    f.MessageApproved: lambda day: approval(READS[day[:7]][1]),
    f.WarningRaised: lambda day: own("account/A", f.WarningRaised(Code.NO_EFFECT, day), "ops"),
}


def in_turn(fact, arrival):
    """Batches: the terms, and each month's reads, with the fact somewhere among them."""
    batches = [TERMS, *READS.values()]
    batches.insert(0 if arrival is None else 1 + arrival, [fact])
    return batches


def books_after(batches):
    utility = settled()
    for batch in batches:
        feed(utility, *batch)
    for subject in utility.events:
        assert utility.outcomes(subject) == utility.replayed(subject), subject
    return {subject: utility.outcomes(subject) for subject in utility.events}


@pytest.mark.parametrize("kind", get_args(f.Fact), ids=f.type_name)
def test_a_fact_that_arrives_early_late_or_on_an_edge_gives_the_books_of_a_replay(kind):
    assert kind in ROWS, "give this type of fact a row in ROWS"
    without, mattered = books_after([TERMS, *READS.values()]), False
    for day in DAYS:
        fact = built(ROWS[kind](day))
        assert type(fact.data) is kind
        for arrival in ARRIVALS:
            mattered |= books_after(in_turn(fact, arrival)) != without

    assert mattered, "its row changes nothing, and so tests nothing"


def test_a_bill_is_posted_before_a_correction_that_follows_it_in_a_long_backlog():
    """An account with many terms takes its messages in groups."""
    terms = [elected("rollover", f"2025-06-{day:02}") for day in range(1, 31)]
    utility = settle(opened(), read("2025-01", 100), *terms)

    feed(utility, billed("2025-02-01", "2025-02-05"), read("2025-01", 300))

    posted = [each.outcome for each in utility.events["account/A"] if isinstance(each, Posted)]
    order = [type(each) for each in posted if isinstance(each, o.Bill | o.Statement)]
    assert order == [o.Statement, o.Bill, o.Statement]
