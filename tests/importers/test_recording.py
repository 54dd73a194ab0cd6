"""What an import does to the ledger."""

import json
from pathlib import Path

import pytest

from tests.importers.support import local_times, table
from tests.support.command import Command

EXAMPLES = Path(__file__).parents[2] / "examples"
ACCOUNTS = "account,tariff,start,meter,rate\n007,kc-electric,{},M1,{}\n"
READS = "account,start,end,delivered_kwh,received_kwh\n"


def save(text, name="reads.csv"):
    Path(name).write_text(text)
    return name


def open_account(kwhbank, start="2025-01-01", rate="R"):
    kwhbank("ingest", EXAMPLES / "rates.jsonl")
    kwhbank("import", save(ACCOUNTS.format(start, rate), "accounts.csv"))


def january(received):
    return save(f"{READS}007,2025-01-01,2025-02-01,100,{received}\n")


def hours(start, end):
    return save(table("start,net kWh", [f"{a:%F %R},-1" for a, _ in local_times(start, end)]))


def fact(kind, **data):
    envelope = {"specversion": "1.0", "source": "cis", "id": kind, "subject": "account/007"}
    return envelope | {"time": "2099-01-01T00:00:00Z", "type": kind, "data": data}


def bank(kwhbank):
    return float(kwhbank.rows("balances")[0]["bank_kwh"])


def periods(kwhbank):
    return [(s["start"], s["end"], float(s["received_kwh"])) for s in kwhbank.rows("statements")]


def test_three_commands_go_from_the_templates_to_a_true_up(kwhbank):
    kwhbank("ingest", EXAMPLES / "rates.jsonl")
    done = kwhbank("import", EXAMPLES / "reads.csv", EXAMPLES / "accounts.csv")
    assert done.stdout == "26 recorded, 0 held, 0 duplicate, 0 rejected\n"
    # March to October bank 1,880 and 2,200 kWh; November and December draw 570 and 750.
    assert [(p["id"], p["kwh"], p["usd"]) for p in kwhbank.rows("payments")] == [
        ("00101:year_end:2026-01-01", "1310.000", "32.75"),
        ("00102:year_end:2026-01-01", "1450.000", "36.25"),
    ]


def test_a_file_again_changes_nothing_and_a_correction_restates_even_going_back(location):
    kwhbank = Command(location)
    open_account(kwhbank)
    for revision, received in enumerate((300, 250, 300, 250), 1):
        assert kwhbank("import", january(received)).stdout.startswith("1 recorded")
        assert "0 recorded, 0 held, 1 duplicate" in kwhbank("import", january(received)).stdout
        assert bank(kwhbank) == received - 100
        assert kwhbank.rows("statements")[0]["revision"] == revision


def test_a_corrected_opening_balance_restates_even_going_back(kwhbank):
    for kwh in (50, 70, 50):
        text = f"account,tariff,start,meter,rate,bank kWh\n7,kc-electric,2025-01-01,M,R,{kwh}"
        kwhbank("import", save(text))
        assert bank(kwhbank) == kwh


def test_corrected_read_dates_restate_even_going_back(kwhbank):
    open_account(kwhbank)
    for middle in ("2025-02-01", "2025-01-30", "2025-02-01"):
        rows = f"007,2025-01-01,{middle},0,1\n007,{middle},2025-03-01,0,2\n"
        kwhbank("import", save(READS + rows))
        assert periods(kwhbank) == [("2025-01-01", middle, 1), (middle, "2025-03-01", 2)]


def test_an_old_file_does_not_undo_a_retraction_or_another_system_s_correction(kwhbank):
    open_account(kwhbank)
    sent = json.loads(kwhbank("import", january(300), "--dry-run").stdout)
    kwhbank("import", january(300))
    kwhbank.ingest(fact("meter.read", **sent["data"] | {"received_kwh": "200"}))
    kwhbank.ingest(fact("message.retracted", source=sent["source"], id=sent["id"], reason="wrong"))
    assert "1 duplicate" in kwhbank("import", january(300)).stdout
    assert bank(kwhbank) == 100


def test_an_estimate_that_lost_to_an_actual_read_is_still_a_duplicate(kwhbank):
    open_account(kwhbank)
    kwhbank("import", january(300))
    guess = save("start,end,net kWh,estimated\n2025-01-01,2025-02-01,5,yes", "guess.csv")
    kwhbank("import", guess, "--account", "007")
    assert "1 duplicate" in kwhbank("import", guess, "--account", "007").stdout
    assert bank(kwhbank) == 200


def test_a_dry_run_creates_no_ledger_and_prints_what_ingest_can_record(kwhbank, sqlite_path):
    files = save(ACCOUNTS.format("2025-01-01", "R"), "accounts.csv"), january(300)
    printed = kwhbank("import", *files, "--dry-run").stdout
    assert not Path(sqlite_path).exists()
    kwhbank("ingest", "-", input=printed)
    assert bank(kwhbank) == 200
    assert "2 duplicate" in kwhbank("import", *files).stdout


def test_a_bad_row_fails_the_import_and_the_others_are_recorded(kwhbank):
    open_account(kwhbank)
    text = f"{READS}007,2025-01-01,2025-02-01,100,300\n007,2025-02-01,2025-03-01,?,1\n"
    assert "reads.csv, line 3" in kwhbank("import", save(text), status=1).stderr
    assert bank(kwhbank) == 200


def test_a_file_with_no_meter_needs_an_open_account_or_the_option(kwhbank):
    assert "--meter ID" in kwhbank("import", january(300), status=1).stderr
    assert "1 held" in kwhbank("import", january(300), "--meter", "M1").stdout


def test_intervals_follow_the_account_s_start_its_meter_swap_and_its_end(kwhbank):
    open_account(kwhbank, start="2025-01-21")
    kwhbank.ingest(
        fact("meter.replaced", meter="M1", new_meter="M2", on="2025-02-11"),
        fact("account.terminated", end="2025-03-06"),
    )
    kwhbank("import", hours("2025-01-21", "2025-03-06"), "--account", "007")
    assert periods(kwhbank) == [
        ("2025-01-21", "2025-02-01", 11 * 24),
        ("2025-02-01", "2025-03-01", 28 * 24),
        ("2025-03-01", "2025-03-06", 5 * 24),
    ]
    assert kwhbank.rows("exceptions") == []


@pytest.mark.parametrize(
    "rows",
    [
        "M1,2025-01-01,2025-01-15,5000,5100\nM2,2025-01-15,2025-02-01,3,53",
        "M2,2025-01-01,2025-02-01,3,53\nM1,2025-01-01,2025-02-01,5000,5100",
    ],
)
def test_a_swap_in_a_table_of_registers_settles_as_one_period(kwhbank, rows):
    open_account(kwhbank)
    command = ("import", save(f"meter,start,end,previous,present\n{rows}"), "--account", "007")
    kwhbank(*command)
    assert [s["delivered_kwh"] for s in kwhbank.rows("statements")] == ["150.000"]
    assert kwhbank(*command).stdout.startswith("0 recorded, 0 held, 3 duplicate")


def test_a_corrected_swap_date_restates(kwhbank):
    open_account(kwhbank)
    for on in ("2025-01-15", "2025-01-20"):
        rows = f"M1,2025-01-01,{on},-1\nM2,{on},2025-02-01,-2"
        kwhbank("import", save(f"meter,start,end,net kWh\n{rows}"), "--account", "007")
        assert periods(kwhbank) == [("2025-01-01", "2025-02-01", 3)]


def test_sorted_intervals_settle_on_a_time_of_use_rate(kwhbank):
    open_account(kwhbank, rate="R-TOU")
    schedule = ("--time-of-use", EXAMPLES / "time-of-use.toml")
    kwhbank("import", hours("2025-01-01", "2025-02-01"), "--account", "007", *schedule)
    assert (bank(kwhbank), kwhbank.rows("exceptions")) == (744, [])


def test_period_columns_take_the_spelling_of_the_account_s_rate(kwhbank):
    periods = {"On-Peak": {"generation": "0.2"}, "Off-Peak": {"generation": "0.1"}}
    rate = fact("rate.published", start="2025-01-01", energy={}, time_of_use=periods)
    kwhbank.ingest(rate | {"subject": "rate/T"})
    open_account(kwhbank, rate="T")
    text = "start,end,ON PEAK net,offpeak net\n2025-01-01,2025-02-01,10,100"
    kwhbank("import", save(text), "--account", "007")
    assert kwhbank.rows("statements")[0]["energy_usd"] == "12.00"
