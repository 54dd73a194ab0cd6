"""The typed parameters that the API's routes and the console's pages share, and their guard.

Litestar reads and documents a parameter from a handler's signature. It would pass over an unknown
or repeated one, so the guard refuses those: a misspelt `as_of` must not get today's books.
"""

import re
from collections.abc import Mapping
from datetime import date, datetime
from difflib import get_close_matches
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Self
from urllib.parse import parse_qsl, unquote

from litestar import Request
from litestar.connection import ASGIConnection
from litestar.di import NamedDependency
from litestar.exceptions import ClientException, ValidationException
from litestar.handlers import BaseRouteHandler
from litestar.params import QueryParameter
from litestar.typing import FieldDefinition

from kwhbank.errors import Refused
from kwhbank.ledger import queries
from kwhbank.ledger.queries import When
from kwhbank_domain.messages.validation import CONTROL, FIRST_YEAR, LAST_YEAR

AnyConnection = ASGIConnection[Any, Any, Any, Any]
AnyRequest = Request[Any, Any, Any]
MAX_SHOWN = 80  # characters of a wrong name or value


class Parsed:
    """A type of parameter that Litestar has no reader for.

    Its values are of the subclass, which msgspec cannot encode: convert one before storing it.
    """

    schema: ClassVar[Mapping[str, Any]]  # for the OpenAPI document
    expected: ClassVar[str]  # what a wrong value is told that it must be

    @classmethod
    def parse(cls, text: str) -> Self:
        """Raises ValueError if the text is not what is expected."""
        raise NotImplementedError


class Text(Parsed, str):
    most = 500
    schema: ClassVar[Mapping[str, Any]] = {"type": "string", "min_length": 1, "max_length": most}
    expected = f"text of 1 to {most} characters, without control characters"

    @classmethod
    def parse(cls, text: str) -> Self:
        if not 0 < len(text) <= cls.most or CONTROL.search(text):
            raise ValueError(text)
        return cls(text)


class Cursor(Text):
    most = 8000
    schema = {"type": "string", "min_length": 1, "max_length": most}
    expected = "where the page before ended"


class PathText(Text):
    """A segment of the path. It is routed still encoded, so that it may hold a slash."""

    expected = "text in percent-encoded UTF-8, without control characters"

    @classmethod
    def parse(cls, text: str) -> Self:
        return super().parse(unquote(text, errors="strict"))


class Day(Parsed, date):
    schema = {"type": "string", "format": "date"}
    expected = f"a date in the years {FIRST_YEAR} to {LAST_YEAR}, written as 2025-01-31"

    @classmethod
    def parse(cls, text: str) -> Self:
        if not FIRST_YEAR <= (day := cls.fromisoformat(text)).year <= LAST_YEAR:
            raise ValueError(text)
        return day


class Moment(Parsed):
    """A point in the log."""

    schema = {"type": "string", "examples": ["120", "2025-07-05T09:00:00Z"]}
    expected = "a log position, a date, or a time such as 2025-07-05T09:00:00Z"

    def __init__(self, value: queries.KnownAt) -> None:
        self.value = value

    @classmethod
    def parse(cls, text: str) -> Self:
        try:
            return cls(queries.parse_known_at(_with_plus(text)))
        except Refused:
            raise ValueError(text) from None


class Time(Parsed):
    """A time, or the start of a day in UTC."""

    schema = {"type": "string", "examples": ["2025-07-01", "2025-07-05T09:00:00Z"]}
    expected = "a date, or a time such as 2025-07-05T09:00:00Z"

    def __init__(self, value: datetime) -> None:
        self.value = value

    @classmethod
    def parse(cls, text: str) -> Self:
        try:
            return cls(queries.parse_time(_with_plus(text)))
        except Refused:
            raise ValueError(text) from None


def _with_plus(time: str) -> str:
    """The + of an offset from UTC arrives as a space unless it was escaped."""
    return re.sub(r"(?<=:\d\d)(\.\d+)? (?=\d\d)", r"\1+", time)


def is_parsed(kind: object) -> bool:
    return isinstance(kind, type) and issubclass(kind, Parsed)


TYPE_DECODERS = [(is_parsed, lambda kind, text: kind.parse(text))]


def about(description: str, **settings: Any) -> QueryParameter:
    return QueryParameter(description=description, **settings)


Account = Annotated[Text | None, about("Only this account.")]
Facility = Annotated[Text | None, about("Only this facility.")]
Tariff = Annotated[Text | None, about("Only this tariff.")]
Subject = Annotated[Text | None, about("Only this subject, such as `account/A-1`.")]
Search = Annotated[Text | None, about("Only accounts with this text in their id.")]
Since = Annotated[Day | None, about("Only periods that end after this date.")]
Until = Annotated[Day | None, about("Only periods that end on or before this date.")]
Today = Annotated[Day | None, about("Judge by this date, not by today's.")]
PeriodDay = Annotated[Day | None, about("A day in the period. Give this or `payment`.")]
PaymentId = Annotated[Text | None, about("A payment's id. Give this or `date`.")]
AsOf = Annotated[Day | None, about("The books through this business date.")]
KnownAt = Annotated[
    Moment | None,
    about("The books as the ledger knew them at a log position, a time, or a date's end in UTC."),
]
Dated = NamedDependency[When]


async def time_axes(as_of: AsOf = None, known_at: KnownAt = None) -> When:
    """The dependency `when`."""
    return When(as_of, known_at.value if known_at else None)


async def refuse_stray_parameters(connection: AnyConnection, handler: BaseRouteHandler) -> None:
    """The guard. Litestar would also replace bytes that are not UTF-8, and so read another id."""
    try:
        query = connection.scope["query_string"].decode()
        pairs = parse_qsl(query, keep_blank_values=True, errors="strict")
    except UnicodeDecodeError:
        raise ClientException("the query is not percent-encoded UTF-8") from None
    known, seen = _query_fields(handler), set()
    for name, value in pairs:
        if name not in known:
            raise ClientException(_no_such(name, list(known)))
        if name in seen:
            raise ClientException(f"{name} is given twice")
        # Litestar would read this word as a parameter that was left out.
        if value.lower() == "null" and not is_parsed(_given_type(known[name]).annotation):
            raise ClientException(_must_be(known[name], value))
        seen.add(name)


def complaint(request: AnyRequest, error: ClientException) -> str:
    """What is wrong with a request, in place of Litestar's words about Python's types."""
    if not isinstance(error, ValidationException):
        return error.detail
    if not isinstance(error.extra, list):  # a required parameter was left out
        fields = _query_fields(request.route_handler)
        absent = [name for name in fields if name not in request.query_params]
        return f"{next(name for name in absent if not fields[name].has_default)} needs a value"
    field = _fields(request.route_handler)[error.extra[0]["key"]]
    name = _public_name(field)
    return _must_be(field, request.path_params.get(name) or request.query_params.get(name, ""))


def _no_such(name: str, known: list[str]) -> str:
    close = get_close_matches(name[:MAX_SHOWN].lower(), known, n=1)
    hint = f"did you mean {close[0]}?" if close else f"it takes {', '.join(known) or 'none'}"
    return f"there is no parameter {name[:MAX_SHOWN]!r}; {hint}"


def _must_be(field: FieldDefinition, given: str) -> str:
    return f"{_public_name(field)} must be {_expected(field)}, not {given[:MAX_SHOWN]!r}"


def _given_type(field: FieldDefinition) -> FieldDefinition:
    return field.inner_types[0] if field.is_optional else field


def _expected(field: FieldDefinition) -> str:
    value = _given_type(field)
    if is_parsed(value.annotation):
        return str(value.annotation.expected)
    if value.is_literal:
        return f"one of {', '.join(value.args)}"
    if value.annotation is bool:
        return "true or false"
    if value.annotation is int and isinstance(bounds := field.kwarg_definition, QueryParameter):
        return f"a whole number from {bounds.ge} to {bounds.le}"
    return f"of the type {value.annotation.__name__}"


@lru_cache(maxsize=1024)
def _query_fields(handler: BaseRouteHandler) -> dict[str, FieldDefinition]:
    return {
        _public_name(each): each
        for each in _fields(handler).values()
        if isinstance(each.kwarg_definition, QueryParameter)
    }


def _fields(handler: BaseRouteHandler) -> dict[str, FieldDefinition]:
    """A handler's arguments, and those of the dependencies that it uses."""
    providers = handler.resolve_dependencies()
    fields = list(handler.parsed_fn_signature.parameters.values())
    for each in fields:
        if each.name in providers:
            fields += providers[each.name].parsed_fn_signature.parameters.values()
    return {each.name: each for each in fields}


def _public_name(field: FieldDefinition) -> str:
    return getattr(field.kwarg_definition, "name", None) or field.name
