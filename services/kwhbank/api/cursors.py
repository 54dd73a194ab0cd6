"""Cursors: where a page ended. They grant nothing, so they are checked and need no signature."""

from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Iterable, Sequence
from itertools import islice

import msgspec

from kwhbank.api.parameters import Arguments
from kwhbank.api.problems import Problem
from kwhbank_domain.messages.validation import MAX_COUNT
from kwhbank_projections.fields import Item
from kwhbank_projections.sql import Row

_decode = msgspec.json.Decoder(list[str | int]).decode


def page(name: str, items: list[Item], last: Row | None) -> Item:
    """A page of the list called `name`. `last` is None at its end."""
    cursor = last and urlsafe_b64encode(msgspec.json.encode([name, *last])).decode().rstrip("=")
    return {"items": items, "next": cursor}


def after(name: str, cursor: str | None, kinds: Sequence[type]) -> Row | None:
    """The key in a cursor, whose parts must be of the kinds that the list is ordered by."""
    if cursor is None:
        return None
    try:
        found, *key = _decode(urlsafe_b64decode(cursor + "=="))
    except (ValueError, msgspec.DecodeError):
        found, key = "", []
    if found != name or list(map(type, key)) != list(kinds) or not all(map(_storable, key)):
        raise Problem("bad_request", f"cursor is not the `next` of a page of {name}")
    return tuple(key)


def counted_page(name: str, items: Iterable[Item], given: Arguments) -> Item:
    """A page of a list that is worked out whole, and so has no key to go by."""
    (start,) = after(name, given["cursor"], [int]) or (0,)
    limit = given["limit"]
    found = list(islice(items, start, start + limit + 1))
    return page(name, found[:limit], (start + limit,) if len(found) > limit else None)


def _storable(part: str | int) -> bool:
    return "\0" not in part if isinstance(part, str) else 0 <= part <= MAX_COUNT
