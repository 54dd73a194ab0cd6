"""A message that has no identity yet."""

from typing import Any, NamedTuple


class Coverage(NamedTuple):
    """The part of a period that intervals fill, in minutes from its start."""

    first: int
    last: int
    filled: int


class Draft(NamedTuple):
    subject: str
    type: str
    data: dict[str, Any]
    place: str
    stated: frozenset[str] | None = None  # The fields that its source has columns for. None: all.
    reference: str | None = None  # The user's own name for the row.
    coverage: Coverage | None = None  # Of a read whose period is not whole.
