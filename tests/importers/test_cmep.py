import pytest

from tests.importers.support import cmep

BY_ID = ("--map", "column 6=account", "--partial")
HOURS = ("202501011100,R0,1", ",R0,2", ",R0,3")
DELIVERED = cmep("KWH", *HOURS)


def test_an_empty_time_follows_the_last_and_the_multiplier_applies(read):
    run = read(cmep("KWH", *HOURS, multiplier="40") + cmep("GKWH", *HOURS), *BY_ID)
    assert (run.status, run.totals, run.events[0]["subject"]) == (0, (240, 6), "account/007")
    assert "3 of 744 hours" in run.said


def test_the_newer_record_wins_in_either_order_but_not_with_a_missing_value(read):
    newer = cmep("KWH", "202501011200,R0,20", ",N,", made="202502030600")
    assert (
        read(DELIVERED + newer, *BY_ID).totals == read(newer + DELIVERED, *BY_ID).totals == (24, 0)
    )


def test_net_is_split_and_an_estimate_marks_the_read(read):
    run = read(cmep("NKWH", "202501011100,R0,1", ",E0,-2"), *BY_ID)
    assert (run.totals, run.data()[0]["estimated"]) == ((1, 2), True)


def test_monthly_registers_give_their_differences_through_a_rollover(read):
    readings = ("202501010000,R,99986", ",R,11", ",R,21")
    run = read(cmep("KWHREG", *readings, multiplier="2", interval="01000000"), *BY_ID)
    assert run.reads == [("2025-01-01", "2025-02-01", 50, 0), ("2025-02-01", "2025-03-01", 20, 0)]


def test_other_units_and_records_are_left_aside(read):
    run = read(f"MEPAD01,x\n{DELIVERED}{cmep('KVARH', *HOURS)}", *BY_ID)
    assert (run.status, run.totals) == (0, (6, 0))


def test_units_that_could_be_energy_are_asked_about(read):
    text = DELIVERED + cmep("EXP", *HOURS)
    assert '--map "EXP=ignore"' in read(text, *BY_ID).said
    assert read(text, *BY_ID, "--map", "EXP=ignore").totals == (6, 0)


def test_times_are_local_unless_said_to_be_utc(read):
    text, zone = cmep("KWH", "202502010300,R,1", ",R,2"), ("--time-zone", "America/Denver")
    assert read(text, *BY_ID, *zone).reads[0][0] == "2025-02-01"
    assert read(text, *BY_ID, *zone, "--assume", "utc-times").reads[0][0] == "2025-01-01"


def test_which_id_is_the_account_is_asked_unless_the_user_or_the_ledger_shows_it(read):
    assert '--map "column 6=account"' in read(DELIVERED, "--partial").said
    two = DELIVERED + cmep("KWH", *HOURS, meter="N").replace("007", "008")
    assert read(two, "--partial", "--account", "007").totals == (6, 0)
    assert read(two, "--partial", "--account", "X").events == []


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (cmep("GKWH", *HOURS)[:-8], 'does not have the "3" values'),
        (cmep("GKWH", "202513011100,R,1"), "is not a time written as"),
        (cmep("GKWH", "202501011100,R,x"), '"x" is not a number'),
        (cmep("GKWH", *HOURS, interval="0"), "is not an interval"),
        (cmep("GKWH", *HOURS, multiplier="0"), "out of range"),
    ],
)
def test_a_bad_export_record_does_not_pass_for_nothing_received(read, record, cause):
    run = read(DELIVERED + record, *BY_ID[:2])
    assert (run.status, run.events) == (1, [])
    assert cause in run.said
    assert "taken as zero" not in run.said
