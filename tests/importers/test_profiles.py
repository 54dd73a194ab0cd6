from pathlib import Path

import pytest

from tests.importers.support import ONE_METER

SHEET = 'From,To,Usage,"Gen ""Credit"""\n01/02/2025,01/03/2025,5,3'
CHOICES = ("--map", 'Gen "Credit"=received', "--assume", "day-first")
PROFILE = ("--profile", "coop.toml")


def test_a_profile_keeps_the_choices_for_the_next_file(read):
    first = read(SHEET, *ONE_METER, *CHOICES, *PROFILE)
    assert read(SHEET, *PROFILE).reads == first.reads == [("2025-02-01", "2025-03-01", 5, 3)]


def test_an_option_overrides_the_profile_and_is_kept(read):
    read(SHEET, *ONE_METER, *CHOICES, *PROFILE)
    read(SHEET.replace("01/03", "02/02"), *PROFILE, "--assume", "month-first")
    assert "day-first" not in Path("coop.toml").read_text()
    assert "month-first" in Path("coop.toml").read_text()


def test_a_profile_does_not_rename_an_account_or_need_all_its_columns(read):
    read(SHEET, *ONE_METER, *CHOICES, *PROFILE)
    run = read("account,start,end,net kWh\nB,2025-01-01,2025-02-01,5", *PROFILE)
    assert (run.status, run.events[0]["subject"]) == (0, "account/B")


def test_choices_that_stop_or_suit_only_one_file_are_not_kept(read):
    read(SHEET, *ONE_METER, *PROFILE, "--map", "Typo=received")
    assert not Path("coop.toml").exists()
    read(SHEET, *ONE_METER, *CHOICES, *PROFILE, "--replace", "--assume", "additions")
    assert "replace" not in Path("coop.toml").read_text()
    assert "additions" not in Path("coop.toml").read_text()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('zone = "UTC"', "'zone' is not an option"),
        ("account = 101", "must be text in quotes"),
        ('partial = "no"', "must be true or false"),
        ("replace = true", "decided anew for each file"),
        ("account,start", "line 1"),
    ],
)
def test_a_bad_profile_names_its_fault_and_is_left_alone(read, text, cause):
    Path("coop.toml").write_text(text)
    run = read(SHEET, *PROFILE)
    assert (run.status, Path("coop.toml").read_text()) == (2, text)
    assert cause in run.said
