"""From a Kafka record, in either CloudEvents mode, to a message or a rejection."""

from codecs import BOM_UTF8
from collections.abc import Sequence
from contextlib import suppress

import msgspec

from kwhbank.contracts.cloud_events import MAX_BYTES, Submission, decode, reject, too_deep
from kwhbank_domain.events import Rejected
from kwhbank_domain.messages.validation import check_name

Headers = Sequence[tuple[str, bytes | None]]
ATTRIBUTES = {
    f"ce_{name}": name for name in ("specversion", "source", "id", "time", "type", "subject")
}
_is_json = msgspec.json.Decoder(msgspec.Raw).decode


def submission(value: bytes | None, headers: Headers, place: str) -> Submission:
    value = (value or b"").removeprefix(BOM_UTF8)
    if headers and _is_binary(headers):
        return _binary(value, headers, place)
    return decode(value, place) if value else _empty(place)


def _is_binary(headers: Headers) -> bool:
    """By the CloudEvents Kafka binding, the content type has the first word."""
    for name, text in headers:
        if name == "content-type" and (text or b"").lower().startswith(b"application/cloudevents"):
            return False
    return any(name in ATTRIBUTES for name, _ in headers)


def _binary(value: bytes, headers: Headers, place: str) -> Submission:
    attributes: dict[str, str] = {}
    fault = None
    for header, raw in headers:
        if header in ATTRIBUTES and raw is not None:
            try:
                text = raw.decode()
            except UnicodeDecodeError:
                fault = f"header {header} is not UTF-8"
                continue
            if attributes.setdefault(ATTRIBUTES[header], text) != text:
                fault = f"header {header} is given twice"
    # A value that is not one JSON document could add attributes of its own to the event.
    if not _is_document(value):
        return _named(_unreadable(value, place), attributes)
    event = msgspec.json.encode(attributes | {"data": msgspec.Raw(value)})
    return reject(event, place, "invalid", fault) if fault else decode(event, place)


def _is_document(value: bytes) -> bool:
    if len(value) > MAX_BYTES or too_deep(value):
        return False
    try:
        _is_json(value)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return False
    return True


def _unreadable(value: bytes, place: str) -> Rejected:
    found = decode(value, place) if value else _empty(place)
    return found if isinstance(found, Rejected) else reject(value, place, "not_json", "not JSON")


def _empty(place: str) -> Rejected:
    return reject(b"", place, "not_json", "the record has no value")


def _named(rejected: Rejected, attributes: dict[str, str]) -> Rejected:
    names = {}
    for name in ("subject", "source", "id"):
        with suppress(KeyError, ValueError):
            check_name(name, attributes[name])
            names[name] = attributes[name]
    return msgspec.structs.replace(rejected, **names)
