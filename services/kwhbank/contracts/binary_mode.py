"""A CloudEvent in binary mode, on HTTP or Kafka: its attributes are headers, beside its data."""

from collections.abc import Iterable
from contextlib import suppress

import msgspec

from kwhbank.contracts.cloud_events import MAX_BYTES, Submission, decode, reject, too_deep
from kwhbank_domain.events import Rejected
from kwhbank_domain.messages.validation import check_name

ATTRIBUTES = ("specversion", "source", "id", "time", "type", "subject")
_is_json = msgspec.json.Decoder(msgspec.Raw).decode


def submission(headers: Iterable[tuple[str, bytes]], data: bytes, place: str) -> Submission:
    """`headers` are those of `ATTRIBUTES`, under their full names: `ce-id`, or Kafka's `ce_id`."""
    attributes: dict[str, str] = {}
    fault = None
    for header, raw in headers:
        try:
            text = raw.decode()
        except UnicodeDecodeError:
            fault = f"header {header} is not UTF-8"
            continue
        if attributes.setdefault(header[len("ce-") :], text) != text:
            fault = f"header {header} is given twice"
    # Data that is not one JSON document could add attributes of its own to the event.
    if not _is_document(data):
        return _named(_unreadable(data, place), attributes)
    event = msgspec.json.encode(attributes | {"data": msgspec.Raw(data)})
    return reject(event, place, "invalid", fault) if fault else decode(event, place)


def _is_document(data: bytes) -> bool:
    if len(data) > MAX_BYTES or too_deep(data):
        return False
    try:
        _is_json(data)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return False
    return True


def _unreadable(data: bytes, place: str) -> Rejected:
    if not data:
        return reject(b"", place, "not_json", "the message has no value for its data")
    found = decode(data, place)
    return found if isinstance(found, Rejected) else reject(data, place, "not_json", "not JSON")


def _named(rejected: Rejected, attributes: dict[str, str]) -> Rejected:
    names = {}
    for name in ("subject", "source", "id"):
        with suppress(KeyError, ValueError):
            check_name(name, attributes[name])
            names[name] = attributes[name]
    return msgspec.structs.replace(rejected, **names)
