"""A request's body, cut into its messages. Each keeps its bytes, so no number is read twice."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from tempfile import SpooledTemporaryFile
from typing import IO
from urllib.parse import unquote_to_bytes

import msgspec
from litestar.exceptions import InternalServerException
from litestar.exceptions.http_exceptions import RequestEntityTooLarge

from kwhbank import text
from kwhbank.api.problems import Problem
from kwhbank.contracts import binary_mode
from kwhbank.contracts.cloud_events import Submission, decode, too_deep
from kwhbank.parameters import AnyRequest

MAX_BYTES = 16 * 1024 * 1024
MAX_MESSAGES = 10_000
MAX_SECONDS = 120
KEPT_IN_MEMORY = 256 * 1024  # bytes of a body that is still arriving; a longer one goes to a file
MAX_DEPTH = 200  # beyond a message's own limit, past which that message alone is rejected
MEDIA_TYPES = (
    "application/json",
    "application/cloudevents+json",
    "application/cloudevents-batch+json",
)
_ATTRIBUTE_HEADERS = {f"ce-{name}".encode() for name in binary_mode.ATTRIBUTES}

_split = msgspec.json.Decoder(list[msgspec.Raw]).decode
_whole = msgspec.json.Decoder(msgspec.Raw).decode


@asynccontextmanager
async def received(request: AnyRequest) -> AsyncIterator[IO[bytes]]:
    """The whole body. While it arrives it holds nothing that another request needs."""
    if request.headers.get("content-encoding", "identity").lower() != "identity":
        raise Problem("unsupported_media_type", "send the body without a Content-Encoding")
    if (media_type := _media_type(request)) not in MEDIA_TYPES and not _attributes(request):
        detail = f"send `Content-Type: application/json`, not {media_type[:80]!r}"
        raise Problem("unsupported_media_type", detail)
    with SpooledTemporaryFile(KEPT_IN_MEMORY) as body:
        await _copy(request, body)
        body.seek(0)
        yield body


def submissions(request: AnyRequest, stream: IO[bytes], sender: str) -> list[Submission]:
    """A whole event stays one if its sender repeats the attributes in headers."""
    body, place = _as_utf8(stream.read()), f"HTTP from {sender}, message"
    if (attributes := _attributes(request)) and b'"specversion"' not in body:
        return [binary_mode.submission(attributes, body, f"{place} 1")]
    return [decode(raw, f"{place} {number}") for number, raw in enumerate(_messages(body), 1)]


def _media_type(request: AnyRequest) -> str:
    given = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    return given or "application/json"


def _attributes(request: AnyRequest) -> list[tuple[str, bytes]]:
    """Those of binary mode. By CloudEvents' HTTP binding, the content type has the first word."""
    if _media_type(request).startswith("application/cloudevents"):
        return []
    return [
        (name.decode(), unquote_to_bytes(value))
        for name, value in request.scope["headers"]
        if name in _ATTRIBUTE_HEADERS
    ]


async def _copy(request: AnyRequest, body: IO[bytes]) -> None:
    try:
        async with asyncio.timeout(MAX_SECONDS):
            async for chunk in request.stream():
                body.write(chunk)
    except RequestEntityTooLarge:
        raise _too_large(f"{MAX_BYTES:,} bytes") from None
    except TimeoutError:
        raise Problem("too_slow", f"the body must arrive within {MAX_SECONDS} seconds") from None
    except InternalServerException:  # the framework's word for a client that has hung up
        raise Problem("bad_request", "the body was cut short") from None


def _messages(body: bytes) -> list[bytes]:
    body = body.strip()
    if not body.startswith((b"{", b"[")):
        raise Problem("bad_request", "the body must be one message or a JSON array of messages")
    # No messages have commas this dense, and a list of millions would be built before its count.
    if body.count(b",") > MAX_BYTES // 8:
        raise _too_large(f"{MAX_MESSAGES:,} messages")
    if too_deep(body, MAX_DEPTH):
        raise Problem("bad_request", f"the body is nested more than {MAX_DEPTH} deep")
    try:
        parts = _split(body) if body.startswith(b"[") else [_whole(body)]
    except msgspec.DecodeError as error:
        hint = "; several messages go in one array" if "trailing char" in str(error) else ""
        raise Problem("bad_request", f"the body is not JSON: {error}{hint}") from None
    if len(parts) > MAX_MESSAGES:
        raise _too_large(f"{MAX_MESSAGES:,} messages")
    return list(map(bytes, parts))


def _as_utf8(body: bytes) -> bytes:
    """A file sent as Windows saved it may have a byte-order mark, or be UTF-16."""
    encoding = text.encoding_of(body)
    try:
        return body.decode(encoding).encode() if encoding else body
    except UnicodeError:
        raise Problem("bad_request", "the body is not JSON in UTF-8") from None


def _too_large(most: str) -> Problem:
    return Problem("too_large", f"a request may have at most {most}: send them in parts")
