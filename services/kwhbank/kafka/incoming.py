"""From a Kafka record, in either CloudEvents mode, to a message or a rejection."""

from codecs import BOM_UTF8
from collections.abc import Sequence

from kwhbank.contracts import binary_mode
from kwhbank.contracts.cloud_events import Submission, decode, reject

Headers = Sequence[tuple[str, bytes | None]]
ATTRIBUTES = [f"ce_{name}" for name in binary_mode.ATTRIBUTES]


def submission(value: bytes | None, headers: Headers, place: str) -> Submission:
    value = (value or b"").removeprefix(BOM_UTF8)
    if headers and _is_binary(headers):
        attributes = [
            (name, raw) for name, raw in headers if name in ATTRIBUTES and raw is not None
        ]
        return binary_mode.submission(attributes, value, place)
    if not value:
        return reject(b"", place, "not_json", "the record has no value")
    return decode(value, place)


def _is_binary(headers: Headers) -> bool:
    """By the CloudEvents Kafka binding, the content type has the first word."""
    for name, text in headers:
        if name == "content-type" and (text or b"").lower().startswith(b"application/cloudevents"):
            return False
    return any(name in ATTRIBUTES for name, _ in headers)
