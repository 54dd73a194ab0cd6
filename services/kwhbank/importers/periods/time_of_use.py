"""The schedule file: a rate's `hours`, written in TOML, for a rate that has none of its own."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

import msgspec

from kwhbank_domain.facts.rates import Hours
from kwhbank_domain.tariff.hours import Schedule

MAX_BYTES = 100_000


def load_schedule(path: Path) -> Schedule:
    with path.open("rb") as stream:
        content = stream.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise ValueError(f"it is over the limit of {MAX_BYTES:,} bytes")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeError:
        text = content.decode("cp1252")
    return schedule_from(text.replace("\r\n", "\n").replace("\r", "\n"))


def schedule_from(text: str) -> Schedule:
    """Raises ValueError, naming the cause, for a file that is not a schedule."""
    try:
        return Schedule(msgspec.convert(_as_in_a_message(tomllib.loads(text)), Hours))
    except msgspec.ValidationError as error:
        raise ValueError(str(error)) from None
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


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
