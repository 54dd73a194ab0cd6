"""A sheet again changes nothing. A changed row corrects, and never counts twice or gets lost."""

from pathlib import Path

import pytest

from tests.importers.support import table
from tests.importers.test_recording import READS, bank, fact, open_account, save

HEADER = "account,on,kwh,reason"
TEST = "007,2025-01-10,40,Meter test"


@pytest.fixture
def adjust(kwhbank):
    """Imports rows of adjustments into a bank of 100 kWh, and gives what was said."""
    open_account(kwhbank)
    kwhbank("import", save(f"{READS}007,2025-01-01,2025-02-01,0,100\n"))

    def run(*rows, header=HEADER, options=(), status=0):
        done = kwhbank("import", save(table(header, rows), "a.csv"), *options, status=status)
        return done.stdout + done.stderr

    return run


def test_a_changed_amount_corrects_even_going_back(kwhbank, adjust):
    for kwh in (40, 55, 40, 55):
        adjust(TEST.replace("40", str(kwh)))
        assert "0 recorded, 0 held, 1 duplicate" in adjust(TEST.replace("40", f"{kwh}.0"))
        assert bank(kwhbank) == 100 + kwh
    assert kwhbank.rows("exceptions") == []


def test_a_sheet_that_grows_adds_only_its_new_rows(kwhbank, adjust):
    adjust(TEST)
    adjust("007,2025-01-10,7,Meter test", TEST)
    adjust("007,2025-01-20,3,Goodwill")
    assert bank(kwhbank) == 150


@pytest.mark.parametrize(("assumed", "kwh"), [("corrections", 140), ("additions", 180)])
@pytest.mark.parametrize("row", [TEST.replace("-10", "-11"), TEST.replace("test", "check")])
def test_a_row_that_may_be_new_or_corrected_is_asked_about(kwhbank, adjust, row, assumed, kwh):
    adjust(TEST)
    assert f"--assume {assumed}" in adjust(row, status=1)
    assert bank(kwhbank) == 140
    adjust(row, options=("--assume", assumed))
    assert "0 recorded" in adjust(row)
    assert bank(kwhbank) == kwh


def test_two_like_rows_count_twice_only_if_the_user_says_so(kwhbank, adjust):
    assert "it is the same as a.csv, line 2" in adjust(TEST, TEST, status=1)
    assert bank(kwhbank) == 140
    adjust(TEST, TEST, options=("--assume", "additions"))
    assert "2 duplicate" in adjust(TEST, TEST, options=("--assume", "additions"))
    assert bank(kwhbank) == 180


def test_a_reference_tells_a_second_row_from_a_corrected_one(kwhbank, adjust):
    header = f"{HEADER},Ref No."
    adjust(TEST)
    assert "1 recorded, 0 held, 1 duplicate" in adjust(f"{TEST},J1", f"{TEST},J2", header=header)
    adjust(f"{TEST},J1", "007,2025-01-25,5,Other,J2", header=header)
    assert bank(kwhbank) == 145
    clash = adjust("007,2025-01-26,1,x,J3", "007,2025-01-27,2,y,J3", header=header, status=1)
    assert ("same reference" in clash, bank(kwhbank)) == (True, 145)


def test_what_another_system_sent_is_not_counted_again(kwhbank, adjust):
    sent = fact("bank.adjusted", on="2025-01-10", kwh="40.0", reason="Meter test")
    kwhbank.ingest(sent | {"time": "2025-02-01T00:00:00Z"})
    assert "1 duplicate" in adjust(TEST)
    assert "from cis" in adjust(TEST.replace("40", "41"), status=1)
    assert bank(kwhbank) == 140


def test_an_old_sheet_does_not_undo_a_retraction_and_says_so(kwhbank, adjust):
    adjust(TEST)
    identity = kwhbank("import", "a.csv", "--dry-run").stdout.split('"id":"')[1].split('"')[0]
    adjust(
        f"007,kwhbank/import,{identity},No",
        header="account,source,id,reason",
        options=("--as", "retractions"),
    )
    assert "retracted" in adjust(TEST)
    assert bank(kwhbank) == 100


def test_a_corrected_payment_is_paid_once(kwhbank):
    examples = Path(__file__).parents[2] / "examples"
    kwhbank("import", *(examples / f"{n}.csv" for n in ("rates", "prices", "accounts", "reads")))
    for usd in ("23.75", "32.75", "32.75"):
        row = f"00101,00101:year_end:2026-01-01,{usd},2026-01-20"
        kwhbank("import", save(table("account,payment,usd,paid_on", [row])))
    assert kwhbank.rows("payments")[0]["outstanding_usd"] == "0.00"


def test_a_term_whose_date_is_changed_is_asked_about(kwhbank):
    rate = "rate,start,generation\nR,{},0.1\n"
    kwhbank("import", save(rate.format("2025-01-01"), "r.csv"))
    assert (
        "--assume corrections"
        in kwhbank("import", save(rate.format("2025-02-01"), "r.csv"), status=1).stderr
    )
    for start in ("2025-02-01", "2025-01-01"):
        done = kwhbank("import", save(rate.format(start), "r.csv"), "--assume", "corrections")
        assert done.stdout.startswith("2 recorded")


OPENING = "account,tariff,start,meter,rate{}\n8,kc-electric,2025-01-01,M,R{}"
SHARES = "facility,start,account,percent\nF,2025-01-01,1,50\n"
JANUARY = "account,start,end,{}\n007,2025-01-01,2025-02-01,{}"


@pytest.mark.parametrize(
    ("more", "less", "cause"),
    [
        (OPENING.format(",bank kWh", ",50"), OPENING.format("", ""), "has opening_bank_kwh"),
        (f"{SHARES}F,2025-01-01,2,50", SHARES, "has 2 of shares_account, and this has 1"),
        (JANUARY.format("import,export", "5,3"), JANUARY.format("import", 5), "has received_kwh"),
        (JANUARY.format("net,kW", "5,3"), JANUARY.format("net", 5), "has demand_kw"),
    ],
)
def test_less_data_replaces_more_only_when_told_to(kwhbank, more, less, cause):
    open_account(kwhbank)
    kwhbank("import", save(more))
    stopped = kwhbank("import", save(less), status=1)
    assert cause in stopped.stderr
    assert stopped.stdout.startswith("0 recorded, 0 held")
    assert "0 duplicate" in kwhbank("import", save(less), "--replace").stdout


def test_a_longer_download_of_an_unfinished_month_restates(kwhbank):
    open_account(kwhbank)
    for days in (5, 9):
        rows = [f"007,2025-01-{day:02},-1" for day in range(1, days + 1)]
        kwhbank("import", save(table("account,date,net kWh", rows)), "--partial")
        assert bank(kwhbank) == days
