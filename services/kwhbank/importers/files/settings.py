"""A small TOML file that a user has written: a profile or a time-of-use schedule."""

import tomllib
from pathlib import Path
from typing import Any

from kwhbank.errors import Refused
from kwhbank.text import decoded

MAX_BYTES = 100_000


def read_settings(path: Path, code_page: str | None = None) -> dict[str, Any]:
    """Raises ValueError, naming the cause, for a file that is not TOML.

    `code_page` is tried on a file that is not Unicode.
    """
    with path.open("rb") as stream:
        content = stream.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise ValueError(f"it is over the limit of {MAX_BYTES:,} bytes")
    try:
        return tomllib.loads(_text(content, code_page))
    except RecursionError:
        raise ValueError("it is nested too deeply") from None


def _text(content: bytes, code_page: str | None) -> str:
    try:
        return decoded(content, "it cannot be read")
    except Refused as error:
        if not code_page:
            raise ValueError(str(error)) from None
        return _text(content.decode(code_page).encode(), None)
