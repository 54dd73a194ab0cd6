"""The schedule file: a rate's `hours`, written in TOML, for a rate that has none of its own."""

import codecs
import tomllib
from pathlib import Path

import msgspec

from kwhbank_domain.facts.rates import Hours
from kwhbank_domain.tariff.hours import Schedule

__all__ = ["Schedule", "load_schedule"]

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
        written = tomllib.loads(text)
        if isinstance(holidays := written.get("holidays"), list):  # TOML has dates without quotes
            written["holidays"] = [str(each) for each in holidays]
        return Schedule(msgspec.convert(written, Hours))
    except msgspec.ValidationError as error:
        raise ValueError(str(error)) from None
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
