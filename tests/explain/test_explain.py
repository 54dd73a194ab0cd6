from datetime import UTC, date, datetime

import pytest

from kwhbank.contracts import tariff_files
from kwhbank.contracts.cloud_events import Received
from kwhbank.errors import Refused
from kwhbank.explain import explain, explain_payment
from kwhbank.ledger import ingestion
from kwhbank.ledger.queries import When
from tests.support import messages as m
from tests.support.books import feed, settled

JANUARY, DECEMBER = date(2025, 1, 15), date(2025, 12, 15)
YEAR_END = "A:year_end:2026-01-01"


def step(explanation, title):
    return next(each for each in explanation.steps if each.title.startswith(title))


def amounts(explanation, title):
    return {figure.label: figure.amount for figure in step(explanation, title).figures}


def ids(citations):
    return [each.id for each in citations]


def changes(revision):
    return {each.label: (each.before, each.after, each.difference) for each in revision.changes}


def december(received=300):
    return m.rate(), m.opened(start="2025-12-01"), m.read("2025-12", 200, received)


def test_a_period_shows_its_arithmetic_with_the_messages_and_clause_behind_it(ledger):
    rate, read = m.rate(customer_usd="10"), m.read("2025-01", 500, 120)
    feed(ledger, rate, m.opened(opening_bank_kwh="80"), read)

    it = explain(ledger, "A", JANUARY)

    assert [(each.label, each.working, each.amount) for each in step(it, "Netting").figures] == [
        ("Net use", "500.000 delivered - 120.000 received", "380.000"),
        ("Drawn from the bank", None, "80.000"),
        ("Billed", "380.000 net use - 80.000 drawn", "300.000"),
    ]
    assert step(it, "Netting").clauses == ["4 CCR 723-3-3664(b)"]
    assert step(it, "Charges").figures[0].working == "300.000 kWh x $0.10/kWh"
    assert ids(step(it, "Meter reads").messages) == [read["id"]]
    assert ids(step(it, "Charges").messages) == [rate["id"]]
    assert (amounts(it, "Amount due"), it.revisions) == ({"Amount due": "40.00"}, [])


def test_a_period_cites_the_tariff_version_that_it_was_settled_under():
    ledger = settled(m.rate(), m.opened(), m.read("2025-01"), m.read("2025-02"))
    amended = tariff_files.built_in_files()["co-3664"].replace(b"3664(b)", b"3664(b), amended")
    tariff, now = tariff_files.parse(amended, "test"), datetime(2026, 1, 1, tzinfo=UTC)
    version = tariff_files.published(tariff, date(2025, 2, 1), now, "test")
    ingestion.ingest(ledger, [Received(version)], "test")

    january, february = (explain(ledger, "A", date(2025, month, 9)) for month in (1, 2))

    assert step(january, "Netting").clauses == ["4 CCR 723-3-3664(b)"]
    assert step(february, "Netting").clauses == ["4 CCR 723-3-3664(b), amended"]
    assert ids(february.revisions[-1].causes) == [february.tariff_version] == [version.id]


def test_a_date_belongs_to_the_period_it_starts_and_the_last_read_date_to_the_last():
    ledger = settled(m.rate(), m.opened(), m.read("2025-01"), m.read("2025-02"))

    days = date(2025, 1, 31), date(2025, 2, 1), date(2025, 3, 1)
    assert [explain(ledger, "A", day).start.month for day in days] == [1, 2, 2]


def test_a_date_with_no_period_says_what_is_settled_and_what_is_held():
    ledger = settled(m.rate(), m.opened(), m.read("2025-01"), m.read("2025-03"))

    with pytest.raises(Refused, match=r"from 2025-01-01 to 2025-02-01; .* is held: waits for"):
        explain(ledger, "A", date(2025, 3, 5))


def test_a_restated_period_names_the_correction_with_the_figures_before_and_after(ledger):
    feed(ledger, m.rate(), m.opened(), m.read("2025-01", 0, 100), m.read("2025-02", 150, 0))
    feed(ledger, correction := m.read("2025-01", 0, 60))

    first, second = explain(ledger, "A", date(2025, 2, 10)).revisions

    assert (first.action, second.action) == ("posted", "restated")
    assert ids(second.causes) == [correction["id"]]
    assert changes(second)["Opening bank"] == ("100.000", "60.000", "-40.000")
    assert changes(second)["Amount due"] == ("5.00", "9.00", "4.00")


def test_a_period_that_only_carries_a_new_annual_surplus_is_not_restated():
    ledger = settled(m.rate(), m.opened(), m.read("2025-01", 100), m.read("2025-02", 100))
    feed(ledger, m.read("2025-01", 150))

    it = explain(ledger, "A", date(2025, 2, 10))

    assert (it.revision, it.revisions) == (1, [])


def test_a_moved_read_date_shows_the_period_that_was_withdrawn():
    ledger = settled(m.rate(), m.opened(), m.read("2025-01", 100))
    feed(ledger, m.read(("2025-01-01", "2025-02-03"), 110))

    revisions = explain(ledger, "A", JANUARY).revisions

    assert [(each.of[-10:], each.action) for each in revisions] == [
        ("2025-02-01", "posted"),
        ("2025-02-01", "withdrawn"),
        ("2025-02-03", "posted"),
    ]


def test_as_known_earlier_a_period_cites_the_rate_that_it_was_billed_on(ledger):
    feed(ledger, old := m.rate(), m.opened(), m.read("2025-01", 100))
    feed(ledger, new := m.rate(usd_per_kwh="0.20"))

    now = explain(ledger, "A", JANUARY)
    then = explain(ledger, "A", JANUARY, When(known_at=now.revisions[0].position))

    assert ids(step(now, "Charges").messages) == ids(now.revisions[1].causes) == [new["id"]]
    assert ids(step(then, "Charges").messages) == [old["id"]]
    assert (amounts(then, "Amount due"), then.revisions) == ({"Amount due": "10.00"}, [])


def test_a_rate_sent_again_unchanged_is_not_cited_for_a_period_settled_before():
    ledger = settled(first := m.rate(), m.opened(), m.read("2025-01", 100))
    feed(ledger, m.rate())

    assert ids(step(explain(ledger, "A", JANUARY), "Charges").messages) == [first["id"]]


def test_each_time_of_use_period_and_tier_is_shown():
    hours = {"peak": {"generation": "0.20"}, "off": {"generation": "0.05"}}
    tiers = [{"above_kwh": "100", "energy": {"riders": "0.01"}}]
    flows = {
        "peak": {"delivered_kwh": "200", "received_kwh": "20"},
        "off": {"delivered_kwh": "10", "received_kwh": "50"},
    }
    ledger = settled(
        m.rate(time_of_use=hours, tiers=tiers),
        m.opened(opening_bank_kwh="30"),
        m.read("2025-01", 210, 70, time_of_use=flows),
    )

    it = explain(ledger, "A", JANUARY)

    assert amounts(it, "Time of use: off")["Left in their bank"] == "40.000"
    assert amounts(it, "Time of use: peak") == {
        "Net use": "180.000",
        "Covered by credits with no time": "30.000",
        "Billed": "150.000",
    }
    assert list(amounts(it, "Charges").items())[:3] == [
        ("Generation, peak, tier 1 (first 100 kWh)", "20.00"),
        ("Generation, peak, tier 2 (above 100 kWh)", "10.00"),
        ("Riders, peak, tier 2 (above 100 kWh)", "0.50"),
    ]


def test_an_allocation_is_traced_to_the_facilitys_read_and_so_is_its_correction(ledger):
    opened = m.opened(tariff="black-hills-off-site", average_annual_kwh="9000")
    shares = m.shares({"A": 25})
    feed(ledger, m.rate(), opened, m.registered(), shares, m.generated("2025-01", 1000))
    feed(ledger, m.read("2025-01", 400))
    feed(ledger, correction := m.generated("2025-01", 1200))

    it = explain(ledger, "A", JANUARY)

    assert step(it, "Allocations").figures[0].working == "1,200.000 kWh x 25%"
    assert ids(step(it, "Allocations").messages) == [correction["id"], shares["id"]]
    assert correction["id"] in ids(it.revisions[-1].causes)


def test_a_missing_price_is_named_and_never_guessed():
    it = explain(settled(*december()), "A", DECEMBER)

    assert it.awaiting == ["price/ahic 2025"]
    assert amounts(it, "Value at year end")["To pay"] is None


def test_a_kept_bank_cites_the_election():
    election = m.about("election.made", choice="rollover", elected_on="2025-12-10")

    true_up = step(explain_payment(settled(*december(), election), "A", YEAR_END), "True-up")

    assert "elected rollover" in true_up.text
    assert ids(true_up.messages) == [election["id"]]


def test_a_payment_restated_to_nothing_shows_the_overpayment_and_its_cause(ledger):
    paid = m.about("payment.confirmed", payment=YEAR_END, usd="3.00", paid_on="2026-02-10")
    feed(ledger, *december(), price := m.price(2025, "0.03"), paid)
    assert ids(step(explain_payment(ledger, "A", YEAR_END), "Value").messages) == [price["id"]]
    feed(ledger, correction := m.read("2025-12", 200, 150))

    it = explain_payment(ledger, "A", YEAR_END)
    earlier = explain_payment(ledger, "A", YEAR_END, When(as_of=date(2026, 2, 9)))

    assert it.summary == "It was restated to nothing. $3.00 has been paid."
    assert amounts(it, "Payment")["Outstanding"] == "-3.00"
    assert ids(it.revisions[-1].causes) == [correction["id"]]
    assert changes(it.revisions[-1])["Payment"] == ("3.00", "0.00", "-3.00")
    assert amounts(earlier, "Payment")["Outstanding"] == "0.00"


def test_a_payment_whose_true_up_was_withdrawn_is_still_explained():
    *rest, read = december()
    ledger = settled(*rest, read, m.price(2025, "0.03"))
    feed(ledger, m.retraction(read))

    it = explain_payment(ledger, "A", YEAR_END)

    assert it.summary == "It was restated to nothing. Nothing has been paid."
    assert it.revisions[-1].action == "withdrawn"


@pytest.mark.parametrize(
    "wrong", ["A:termination", "B:year_end:2026-01-01", "A:overflow:2026-01-01", "junk"]
)
def test_an_unknown_payment_is_refused_with_those_that_there_are(wrong):
    with pytest.raises(Refused, match=f"its latest: {YEAR_END}"):
        explain_payment(settled(*december()), "A", wrong)


def test_the_command_takes_a_date_a_payment_or_a_lone_payment_id(kwhbank):
    kwhbank.ingest(*december(), m.price(2025, "0.03"))

    assert "Net use = 200.000 delivered - 300.000" in kwhbank("explain", "A", "2025-12-09").stdout
    assert kwhbank("explain", YEAR_END).stdout == kwhbank("explain", "A", YEAR_END).stdout
    assert kwhbank.rows("explain", YEAR_END)["summary"].startswith("$3.00 is owed")
    kwhbank("explain", "A", "2025-12-09", "--as-of", "2025-12-31", status=1)
    kwhbank("explain", "A", "2025-12-09", "--known-at", "2001-01-01", status=1)
    assert "no account B" in kwhbank("explain", "B", "2025-12-09", status=1).stderr
    assert "nor a payment id" in kwhbank("explain", "A", "12/9/25", status=2).stderr
    assert "give a date" in kwhbank("explain", "A", status=2).stderr


def test_a_reason_cannot_steer_the_terminal(kwhbank):
    adjusted = m.about("bank.adjusted", on="2025-12-02", kwh="-5", reason="\x1b[2Jgone")
    kwhbank.ingest(*december(), adjusted)

    for printed in kwhbank("explain", "A", "2025-12-09"), kwhbank("history", "A"):
        assert r"\x1b[2Jgone" in printed.stdout
