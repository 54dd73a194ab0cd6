"""From a CloudEvent's bytes to a message, or to a rejection that names the cause.

Files, HTTP and Kafka all come through `decode`.
"""

import json
import re
from collections import Counter
from datetime import UTC, datetime
from difflib import get_close_matches
from itertools import accumulate
from typing import Any, get_args

import msgspec

from kwhbank_domain import facts as f
from kwhbank_domain.events import Rejected
from kwhbank_domain.messages.validation import FIRST_YEAR, LAST_YEAR, Invalid, check_name, validate

MAX_BYTES = 8 * 1024 * 1024
MAX_DEPTH = 32
KEPT_BYTES = 64 * 1024  # of a rejected record
MAX_DETAIL = 500
TYPES: dict[str, type[f.Data]] = {f.type_name(each): each for each in get_args(f.PublicFact)}


class Received(msgspec.Struct, frozen=True, gc=False):
    """A message, with where it came from and its bytes in case it turns out to conflict."""

    message: f.Message
    place: str = ""
    raw: bytes = b""


Submission = Received | Rejected


class _CloudEvent(msgspec.Struct, gc=False):
    specversion: str
    source: str
    id: str
    time: datetime
    type: str
    subject: str
    data: msgspec.Raw = msgspec.Raw()
    data_base64: bytes | None = None


class _Fault(Exception):
    def __init__(self, code: str, detail: str) -> None:
        self.code, self.detail = code, detail


_envelope = msgspec.json.Decoder(_CloudEvent).decode
# Not strict, so that a year or a revision may be text or 2025.0, as any quantity may.
_data = {name: msgspec.json.Decoder(fact, strict=False).decode for name, fact in TYPES.items()}
_STRINGS = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def decode(raw: bytes, place: str) -> Submission:
    """`place` says where the bytes were found, such as a file's name and line."""
    try:
        return Received(_message(raw), place, raw)
    except _Fault as fault:
        return reject(raw, place, fault.code, fault.detail)


def reject(raw: bytes, place: str, code: str, detail: str) -> Rejected:
    named = {} if code == "too_large" or too_deep(raw) else _named(raw)
    return Rejected(
        printable(place), code, printable(detail[:MAX_DETAIL]), raw[:KEPT_BYTES], len(raw), **named
    )


def cloud_event(message: f.Message) -> dict[str, Any]:
    """A message as its sender would write it."""
    data = msgspec.to_builtins(message.data)
    return {
        "specversion": "1.0",
        "source": message.source,
        "id": message.id,
        "time": msgspec.to_builtins(message.time),
        "type": data.pop("type"),
        "subject": message.subject,
        "data": data,
    }


def printable(text: str) -> str:
    """Text that is safe to store and to show: control characters are spelt out."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def too_deep(raw: bytes, most: int = MAX_DEPTH) -> bool:
    if raw.count(b"{") + raw.count(b"[") <= most:
        return False
    brackets = _STRINGS.sub(b"", raw).translate(None, _NOT_BRACKETS)
    return any(
        depth > most for depth in accumulate(1 if each in b"[{" else -1 for each in brackets)
    )


def _message(raw: bytes) -> f.Message:
    event = _envelope_of(raw)
    try:
        data: Any = _data[event.type](_data_of(event))
    except (msgspec.DecodeError, ArithmeticError) as error:
        raise _invalid(error, "data", TYPES[event.type]) from None
    message = f.Message(event.source, event.id, event.time.astimezone(UTC), event.subject, data)
    try:
        validate(message)
    except Invalid as error:
        raise _Fault("invalid", str(error)) from None
    return message


def _envelope_of(raw: bytes) -> _CloudEvent:
    if len(raw) > MAX_BYTES:
        raise _Fault("too_large", f"a message may have at most {MAX_BYTES:,} bytes")
    _check_depth(raw)
    if raw.startswith(b"["):
        raise _Fault("invalid", "a message is an object, not an array: write one to a line")
    _check_json(raw)
    try:
        event = _envelope(raw)
    except msgspec.DecodeError as error:
        raise _invalid(error, "", _CloudEvent) from None
    if event.specversion != "1.0":
        raise _Fault("invalid", 'specversion must be "1.0"')
    if event.type not in TYPES:
        hint = _suggestion(event.type, list(TYPES))
        raise _Fault("unknown_type", f"type {event.type[:80]!r} is not a message type{hint}")
    if event.source in f.RESERVED_SOURCES:
        raise _Fault("invalid", f"source {event.source} is the ledger's own")
    if event.time.tzinfo is None:
        raise _Fault("invalid", "time needs its offset from UTC, such as Z or -07:00")
    if not FIRST_YEAR <= event.time.year <= LAST_YEAR:
        raise _Fault("invalid", f"time must be in the years {FIRST_YEAR} to {LAST_YEAR}")
    return event


def _data_of(event: _CloudEvent) -> bytes | msgspec.Raw:
    """CloudEvents' SDKs write `data_base64` when they are handed the data as bytes."""
    if event.data_base64 is None:
        if not event.data:
            raise _Fault("invalid", "data is missing")
        return event.data
    if event.data and bytes(event.data) != b"null":
        raise _Fault("invalid", "a message has data or data_base64, not both")
    _check_depth(event.data_base64)
    try:
        _check_json(event.data_base64)
    except _Fault as fault:
        raise _Fault(fault.code, f"data_base64: {fault.detail}") from None
    return event.data_base64


def _check_depth(raw: bytes) -> None:
    if too_deep(raw):
        raise _Fault("too_deep", f"JSON may be nested at most {MAX_DEPTH} deep")


def _no_repeats(pairs: list[tuple[str, Any]]) -> None:
    if len(dict(pairs)) < len(pairs):
        [(repeated, _)] = Counter(name for name, _ in pairs).most_common(1)
        raise _Fault("invalid", f"field {repeated[:80]!r} is given twice")


def _not_a_number(name: str) -> None:
    raise _Fault("invalid", f"{name} is not a finite number")


_checked = json.JSONDecoder(
    object_pairs_hook=_no_repeats, parse_float=str, parse_int=str, parse_constant=_not_a_number
).decode


def _check_json(raw: bytes) -> None:
    """The typed decoder would let the last of two equal keys win, which could misread a figure."""
    try:
        _checked(raw.decode())
    except UnicodeDecodeError as error:
        raise _Fault("not_json", f"byte {error.start + 1} is not UTF-8: save as UTF-8") from None
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at").removesuffix(" starting")
        raise _Fault("not_json", f"not JSON: {cause} at column {error.pos + 1}") from None


def _invalid(error: Exception, root: str, struct: type[msgspec.Struct]) -> _Fault:
    """Reword the decoder's "cause - at `$.path`" with the field first."""
    cause, _, where = str(error).partition(" - at `$")
    path = f"{root}{where.rstrip('`')}".lstrip(".")
    if found := re.fullmatch(
        r"Object (contains unknown|missing required) field `(.*)`", cause, re.S
    ):
        name = f"{path}.{found[2][:80]}".lstrip(".")
        if found[1] == "missing required":
            return _Fault("invalid", f"{name} is missing")
        hint = "" if where else _suggestion(found[2], list(struct.__struct_fields__))
        return _Fault("unknown_field", f"{name} is not a field of this message{hint}")
    plain = {
        "Invalid RFC3339 encoded date": "must be a real date, written as 2025-01-31",
        "Invalid RFC3339 encoded datetime": "must be a real time, written as 2025-01-31T08:00:00Z",
        "Invalid decimal string": "must be a number, written as 1234.5",
    }
    if cause in plain:
        return _Fault("invalid", f"{path} {plain[cause]}")
    return _Fault("invalid", f"{path or 'the message'}: {cause.replace('`', '')}")


def _suggestion(word: str, known: list[str]) -> str:
    close = get_close_matches(word[:80].lower(), known, n=1)
    return f"; did you mean {close[0]}?" if close else ""


def _named(raw: bytes) -> dict[str, str]:
    """As much of a rejected message's subject and identity as can be read."""
    try:
        fields = msgspec.json.decode(raw, type=dict[str, msgspec.Raw])
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return {}
    named = {}
    for name in ("subject", "source", "id"):
        try:
            text = msgspec.json.decode(fields[name], type=str)
            check_name(name, text)
        except (KeyError, ValueError, msgspec.DecodeError):
            continue
        named[name] = text
    return named
