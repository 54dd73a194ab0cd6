"""A program written against a release works with every later one. Never edit a release's file."""

import copy
from pathlib import Path

import click
import pytest

from kwhbank.api import openapi
from kwhbank.cli import main
from tests.surface import reading

HERE = Path(__file__).parent
RELEASES = sorted(HERE.glob("release-*.txt"))
FIRST = set(RELEASES[0].read_text().splitlines())


def breaks(released, today):
    """What is gone, and what an old command, route or message newly requires."""
    places = {line.partition(": ")[0] for line in released}
    gone = [f"lost: {line}" for line in released - today if ": requires " not in line]
    demanded = [
        f"new: {line}"
        for line in today - released
        if ": requires " in line and line.partition(": ")[0] in places
    ]
    return sorted(gone + demanded)


def about(start, lines):
    return {line for line in lines if line.startswith(start)}


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_all_that_a_release_made_public_is_still_there(release, tmp_path, postgres_url):
    today = reading.promises(HERE.parents[1], tmp_path) | reading.postgres_views(postgres_url)

    assert breaks(set(release.read_text().splitlines()), today) == []


def test_a_renamed_option_and_a_newly_required_one_are_noticed():
    command = copy.copy(main.get_command(click.Context(main), "balances"))
    kept = [each for each in command.params if "--as-of" not in each.opts]
    command.params = [*kept, click.Option(["--through"], required=True)]

    today = set(reading.commands(command, "kwhbank balances"))

    assert breaks(about("command kwhbank balances:", FIRST), today) == [
        "lost: command kwhbank balances: --as-of takes a value",
        "new: command kwhbank balances: requires --through",
    ]


def test_a_field_lost_from_an_answer_is_noticed_and_an_added_one_is_allowed():
    document = copy.deepcopy(openapi.document())
    fields = document["components"]["schemas"]["Balance"]["properties"]
    fields["banked_kwh"] = fields.pop("bank_kwh")

    assert breaks(about("route GET /v1/balances", FIRST), set(reading.routes(document))) == [
        "lost: route GET /v1/balances answer.items[].bank_kwh: may be of type string"
    ]
