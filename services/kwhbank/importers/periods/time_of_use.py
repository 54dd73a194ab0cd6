"""The schedule file: a rate's `hours`, written in TOML, for a rate that has none of its own."""

from pathlib import Path
from typing import Any

import msgspec

from kwhbank.importers.files.settings import read_settings
from kwhbank_domain.facts.rates import Hours
from kwhbank_domain.tariff.hours import Schedule


def load_schedule(path: Path) -> Schedule:
    """Raises ValueError, naming the cause, for a file that is not a schedule."""
    written = read_settings(path, code_page="cp1252")
    try:
        return Schedule(msgspec.convert(_as_in_a_message(written), Hours))
    except msgspec.ValidationError as error:
        raise ValueError(str(error)) from None


def _as_in_a_message(written: dict[str, Any]) -> dict[str, Any]:
    """A file may give a holiday without quotes, and one value in place of a list."""
    if isinstance(holidays := written.get("holidays"), list):
        written["holidays"] = [str(each) for each in holidays]
    rules = written.get("rules")
    for rule in rules if isinstance(rules, list) else ():
        for name in ("days", "hours") if isinstance(rule, dict) else ():
            if isinstance(rule.get(name), str):
                rule[name] = [rule[name]]
    return written
