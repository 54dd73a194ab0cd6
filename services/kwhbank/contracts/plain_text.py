"""Text for a terminal."""

import textwrap

from kwhbank.contracts.cloud_events import printable

WIDTH = 80


def wrapped(
    text: str, indent: str = "", room: int = WIDTH, *, lead: str | None = None
) -> list[str]:
    """Safe lines of at most `room` columns. A `lead` takes the place of the first line's indent."""
    return textwrap.wrap(
        printable(text),
        room,
        initial_indent=indent if lead is None else lead,
        subsequent_indent=indent,
        break_on_hyphens=False,
    )
