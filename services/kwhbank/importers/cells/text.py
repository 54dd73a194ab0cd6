"""Text cells as people type them and spreadsheets save them. A bad cell raises ValueError."""

import re
import unicodedata
from collections.abc import Callable
from typing import Generic, TypeVar

from kwhbank.importers.job import quoted

T = TypeVar("T")

MAX_REMEMBERED = 40_000
_INVISIBLE = dict.fromkeys([0, 0x1A, 0x200B, 0x200E, 0x200F, 0xFEFF]) | {0xDCA0: " "}
_YES = {"yes", "y", "true", "t", "1", "1.0", "x"}
_NO = {"no", "n", "false", "f", "0", "0.0", ""}
_ESTIMATE = re.compile(
    r"e|est|(this (data|read|reading|usage) (was|is) )?estimated?( (read|reading|data|usage))?"
)


class Memo(dict[str, T], Generic[T]):
    """Parses each spelling once: a column repeats its dates and small numbers without end."""

    def __init__(self, parse: Callable[[str], T], column: str = "") -> None:
        self._parse, self._column = parse, column

    def __missing__(self, cell: str) -> T:
        if len(self) >= MAX_REMEMBERED:
            self.clear()
        try:
            value = self[cell] = self._parse(clean(cell))
        except ValueError as error:
            raise ValueError(f"{self._column}: {error}") from None
        return value


def clean(cell: str) -> str:
    if cell.endswith("-   ") and cell.strip(" $") == "-":
        return "0"  # as a spreadsheet's accounting format writes it
    if not (cell.isascii() and cell.isprintable()):
        cell = re.sub("[\udc80-\udcff]+", _from_code_page, cell.translate(_INVISIBLE))
        cell = unicodedata.normalize("NFKC", cell)
    return " ".join(cell.split())


def _from_code_page(run: re.Match[str]) -> str:
    """A lone byte among ASCII is a Windows-1252 letter. A run is some other script."""
    if len(run[0]) > 1:
        return "\ufffd"
    return run[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def identifier(text: str) -> str:
    """An account or meter number, less the guards that keep a spreadsheet from changing it."""
    if guarded := re.fullmatch(r"""="(.*)"|'(.*)|(\d+)\.0""", text):
        text = guarded[guarded.lastindex or 0].strip()
    if not text:
        raise ValueError("the cell is empty")
    if "\ufffd" in text:
        raise ValueError(f"{quoted(text)} is not UTF-8; name the code page with --encoding")
    if re.fullmatch(r"\d[.,]\d+E\+?\d+|\dE\+\d+|#[A-Z/0]+[!?]?|#+", text, re.IGNORECASE):
        raise ValueError(f"a spreadsheet has spoilt {quoted(text)}; format the column as text")
    return text


def yes_or_no(text: str) -> bool:
    word = text.lower().rstrip(".")
    if word not in _YES | _NO:
        raise ValueError(f"{quoted(text)} is neither yes nor no")
    return word in _YES


def is_estimate(text: str) -> bool:
    """A cell of a column that exists to say so."""
    text = text.lower().rstrip(".")
    return text not in ("a", "act", "actual") and (is_estimate_mark(text) or yes_or_no(text))


def is_estimate_mark(text: str) -> bool:
    """Whether the whole cell is a mark such as "E" or "* This data was estimated"."""
    return bool(_ESTIMATE.fullmatch(text.lower().strip("*.() ")))
