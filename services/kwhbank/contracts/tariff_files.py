"""Tariff files, shipped or a utility's own, as messages for the log."""

import tomllib
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import cache
from hashlib import sha256
from importlib.resources import files
from importlib.resources.abc import Traversable

import msgspec

from kwhbank import text
from kwhbank.errors import Refused
from kwhbank_domain.facts import TARIFF_SOURCE, Message, TariffPublished
from kwhbank_domain.messages.validation import FIRST_YEAR, Invalid, validate
from kwhbank_domain.tariff.conflicts import conflicts
from kwhbank_domain.tariff.rules import Tariff

MAX_BYTES = 1024 * 1024
ALWAYS = date(FIRST_YEAR, 1, 1)


def built_in_files() -> dict[str, bytes]:
    """The tariffs that every ledger starts with."""
    return _files_in(files("kwhbank_domain") / "tariffs")


def shipped_files() -> dict[str, bytes]:
    """Those, and the ones that a ledger records only on `kwhbank tariffs add ID`."""
    return built_in_files() | _files_in(files("kwhbank_domain") / "tariffs" / "statutes")


@cache
def shipped() -> dict[str, Tariff]:
    return {name: parse(content, name) for name, content in shipped_files().items()}


def _files_in(folder: Traversable) -> dict[str, bytes]:
    found = (each for each in folder.iterdir() if each.name.endswith(".toml"))
    return dict(sorted((each.name.removesuffix(".toml"), each.read_bytes()) for each in found))


@cache
def built_in() -> tuple[Message, ...]:
    """Dated long ago, so that a utility's own version of one always wins."""
    long_ago = datetime(FIRST_YEAR, 1, 1, tzinfo=UTC)
    return tuple(
        published(parse(content, name), ALWAYS, long_ago, name)
        for name, content in built_in_files().items()
    )


def parse(content: bytes, place: str) -> Tariff:
    if len(content) > MAX_BYTES:
        raise Refused(f"{place}: a tariff file may have at most {MAX_BYTES:,} bytes")
    try:
        settings = tomllib.loads(text.decoded(content, place), parse_float=Decimal)
        return msgspec.convert(settings, Tariff)
    except RecursionError:
        raise Refused(f"{place}: it is nested too deeply to be a tariff") from None
    except (ValueError, ArithmeticError, msgspec.ValidationError) as error:
        raise Refused(f"{place}: {str(error).replace('`$.', '`')}") from None


def published(tariff: Tariff, start: date, time: datetime, place: str) -> Message:
    """The message's id is the version that statements cite."""
    fact = TariffPublished(start, tariff)
    version = sha256(msgspec.json.encode((fact, time))).hexdigest()[:12]
    message = Message(TARIFF_SOURCE, version, time, f"tariff/{tariff.id}", fact)
    try:
        validate(message)
    except Invalid as error:
        raise Refused(f"{place}: {str(error).replace('data.tariff.', '')}") from None
    return message


def refuse_invalid(tariff: Tariff, place: str) -> None:
    """By the checks that its message would get."""
    published(tariff, ALWAYS, datetime.now(UTC), place)


def refuse_conflicts(tariff: Tariff, place: str) -> None:
    if problems := conflicts(tariff):
        raise Refused("\n".join(f"{place}: {problem}" for problem in problems))
