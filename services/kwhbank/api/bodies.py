"""A request's body, cut into its messages. Each keeps its bytes, so no number is read twice."""

import asyncio
import json
from typing import Any

import msgspec
from litestar import Request
from litestar.exceptions import InternalServerException
from litestar.exceptions.http_exceptions import RequestEntityTooLarge

from kwhbank.api.problems import Problem
from kwhbank.contracts.cloud_events import too_deep

MAX_BYTES = 16 * 1024 * 1024
MAX_MESSAGES = 10_000
MAX_SECONDS = 120
MAX_DEPTH = 200  # beyond a message's own limit, past which that message alone is rejected
MEDIA_TYPES = (
    "application/json",
    "application/cloudevents+json",
    "application/cloudevents-batch+json",
)

_split = msgspec.json.Decoder(list[msgspec.Raw]).decode
_whole = msgspec.json.Decoder(msgspec.Raw).decode


async def receive(request: Request[Any, Any, Any]) -> bytes:
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type and media_type not in MEDIA_TYPES:
        detail = f"send `Content-Type: application/json`, not {media_type[:80]!r}"
        raise Problem("unsupported_media_type", detail)
    if request.headers.get("content-encoding", "identity").lower() != "identity":
        raise Problem("unsupported_media_type", "send the body without a Content-Encoding")
    try:
        async with asyncio.timeout(MAX_SECONDS):
            return await request.body()
    except RequestEntityTooLarge:
        raise _too_large(f"{MAX_BYTES:,} bytes") from None
    except TimeoutError:
        raise Problem("too_slow", f"the body must arrive within {MAX_SECONDS} seconds") from None
    except InternalServerException:  # the framework's word for a client that has hung up
        raise Problem("bad_request", "the body was cut short") from None


def split(body: bytes) -> list[bytes]:
    body = _as_utf8(body).strip()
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
    encoding = json.detect_encoding(body)
    try:
        return body if encoding == "utf-8" else body.decode(encoding).encode()
    except UnicodeError:
        raise Problem("bad_request", "the body is not JSON in UTF-8") from None


def _too_large(most: str) -> Problem:
    return Problem("too_large", f"a request may have at most {most}: send them in parts")
