"""The parameters of requests. Each is described and read in one place.

Unlike the framework, this refuses an unknown or repeated parameter: a misspelt `as_of` must not
be answered with today's books.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from difflib import get_close_matches
from typing import Any
from urllib.parse import parse_qsl, unquote

from kwhbank.api.problems import Problem
from kwhbank.errors import Refused
from kwhbank.ledger.queries import KnownAt, parse_known_at
from kwhbank_domain.messages.validation import CONTROL, FIRST_YEAR, LAST_YEAR, MAX_COUNT

DEFAULT_PAGE, MAX_PAGE = 100, 1000
MAX_TEXT = 500
MAX_CURSOR = 8000
Arguments = dict[str, Any]


@dataclass(frozen=True)
class Parameter:
    name: str
    description: str
    schema: dict[str, Any]
    read: Callable[[str], Any]  # raises ValueError, saying what the value must be


def text(name: str, description: str, most: int = MAX_TEXT) -> Parameter:
    def read(given: str) -> str:
        if not 0 < len(given) <= most or CONTROL.search(given):
            raise ValueError(f"text of 1 to {most:,} characters, without control characters")
        return given

    return Parameter(name, description, {"type": "string", "minLength": 1, "maxLength": most}, read)


def choice(name: str, description: str, values: Sequence[str]) -> Parameter:
    def read(given: str) -> str:
        if given not in values:
            raise ValueError(f"one of {', '.join(values)}")
        return given

    return Parameter(name, description, {"type": "string", "enum": list(values)}, read)


def flag(name: str, description: str, default: bool) -> Parameter:
    def read(given: str) -> bool:
        if given.lower() not in ("true", "false", "1", "0"):
            raise ValueError("true or false")
        return given.lower() in ("true", "1")

    return Parameter(name, description, {"type": "boolean", "default": default}, read)


def number(name: str, description: str, least: int, most: int, default: int) -> Parameter:
    def read(given: str) -> int:
        if not re.fullmatch("[0-9]{1,19}", given) or not least <= int(given) <= most:
            raise ValueError(f"a whole number from {least} to {most}")
        return int(given)

    schema = {"type": "integer", "minimum": least, "maximum": most, "default": default}
    return Parameter(name, description, schema, read)


def day(name: str, description: str) -> Parameter:
    return Parameter(name, description, {"type": "string", "format": "date"}, _day)


def _day(given: str) -> date:
    try:
        if FIRST_YEAR <= (found := date.fromisoformat(given)).year <= LAST_YEAR:
            return found
    except ValueError:
        pass
    raise ValueError(f"a date in the years {FIRST_YEAR} to {LAST_YEAR}, written as 2025-01-31")


def _known_at(given: str) -> KnownAt:
    try:  # the + of an offset from UTC arrives as a space unless it was escaped
        return parse_known_at(re.sub(r"(?<=:\d\d)(\.\d+)? (?=\d\d)", r"\1+", given))
    except Refused:
        raise ValueError("a log position, a date, or a time such as 2025-07-05T09:00:00Z") from None


ACCOUNT_ID = text("id", "The account's id, percent-encoded.")
LIMIT = number("limit", "The most items to return.", 1, MAX_PAGE, DEFAULT_PAGE)
CURSOR = text("cursor", "The `next` of the page before.", MAX_CURSOR)
MIN_POSITION = number(
    "min_position", "Wait until the answer reflects this log position.", 0, MAX_COUNT, 0
)
AS_OF = day("as_of", "The books through this business date.")
KNOWN_AT = Parameter(
    "known_at",
    "The books as the ledger knew them at a log position, a time, or the end of a date in UTC.",
    {"type": "string", "examples": ["120", "2025-07-05T09:00:00Z"]},
    _known_at,
)
TODAY = day("today", "Judge by this date, not by today's.")


def read_query(query: bytes, parameters: Sequence[Parameter]) -> Arguments:
    """Every parameter's value, which is its default or None if it was not given."""
    known = {each.name: each for each in parameters}
    try:
        pairs = parse_qsl(query.decode(), keep_blank_values=True, errors="strict")
    except UnicodeDecodeError:
        raise Problem("bad_request", "the query is not percent-encoded UTF-8") from None
    given: Arguments = {}
    for name, value in pairs:
        if name not in known:
            close = get_close_matches(name[:80].lower(), known, n=1)
            hint = f"did you mean {close[0]}?" if close else f"it takes {', '.join(known)}"
            raise Problem("bad_request", f"this route has no parameter {name[:80]!r}; {hint}")
        if name in given:
            raise Problem("bad_request", f"{name} is given twice")
        given[name] = _read(known[name], value)
    return {name: each.schema.get("default") for name, each in known.items()} | given


def read_account(segment: str) -> str:
    try:
        return str(_read(ACCOUNT_ID, unquote(segment, errors="strict")))
    except UnicodeDecodeError:
        raise Problem("bad_request", "id is not percent-encoded UTF-8") from None


def _read(parameter: Parameter, given: str) -> Any:
    try:
        return parameter.read(given)
    except ValueError as error:
        detail = f"{parameter.name} must be {error}, not {given[:80]!r}"
        raise Problem("bad_request", detail) from None
