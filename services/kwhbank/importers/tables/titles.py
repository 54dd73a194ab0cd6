"""What the rows around a table say of it: "Account Number,0012", "Multiplier: 40", "In Wh"."""

import re
from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

from kwhbank.importers.cells.numbers import KWH, parse_number, scaled
from kwhbank.importers.cells.text import identifier
from kwhbank.importers.job import Job, quoted
from kwhbank.importers.spool import Multiplier
from kwhbank.importers.stops import Refusal, mapping
from kwhbank.importers.tables.columns import recognise, unit_of

_IN_UNIT = re.compile(r"(?:\bin |\()([km]?wh)\b")
_IN_UTC = re.compile(r"\D{0,40}\btime\D{0,40}\b(utc|gmt)\W?")
_NEXT_LABEL = re.compile(r"[ ,;]+(?=(?:account|acct|meter|mult)[^:]{0,15}:)", re.IGNORECASE)
_MENTIONS_MULTIPLIER = re.compile(
    r"\bmult(ipl(iers?|y|ied))?\b|\b[cp]t ratio\b|\bmeter (constant|factor)\b|\(x ?\d+\)",
    re.IGNORECASE,
)
_LABELS = ("account", "meter", "unit", "multiplier")


class Stated(NamedTuple):
    account: str | None = None
    meter: str | None = None
    unit: str = ""
    utc: bool = False
    multiplier: Multiplier | None = None


class Titles:
    def __init__(self, job: Job) -> None:
        self._job = job
        self.stated = Stated()
        self._multipliers: dict[Multiplier, int] = {}  # Each that is not 1, and its line.
        self._mentions: dict[int, str] = {}  # Of a multiplier that could not be read, by line.
        self._multiplier_is_new = self._whose_changed = False

    def read(self, line: int, texts: list[str], above_table: bool) -> bool:
        """True if the row is made of labels and their values."""
        filled = [text[:500] for text in texts if text]
        pairs = [
            (label, value) for label, value in _labelled(filled) if self._take(line, label, value)
        ]
        words = " ".join(filled).lower()
        if above_table and _IN_UTC.fullmatch(words):
            self.stated = self.stated._replace(utc=True)
        elif above_table and not self.stated.unit and (unit := _IN_UNIT.search(filled[0].lower())):
            self.stated = self.stated._replace(unit=unit[1])
        if not any(recognise(label).role.kind == "multiplier" for label, _ in pairs) and (
            pairs or above_table
        ):
            self.notice_multiplier(line, filled)
        return bool(pairs)

    def notice_multiplier(self, line: int, texts: list[str]) -> None:
        for text in filter(_MENTIONS_MULTIPLIER.search, texts):
            if self._job.meaning(text) != "ignore":
                self._mentions[line] = text

    def forget(self, line: int) -> None:
        """That row has turned out to be part of a header."""
        self._mentions.pop(line, None)

    def for_next_rows(self) -> Stated:
        multiplier = self.stated.multiplier
        if multiplier and self._whose_changed and not self._multiplier_is_new:
            raise Refusal(
                f"{quoted(multiplier.name)} is given for an earlier account or meter, and not for "
                "a later one; give each its own, or put them in a column",
                line=self._multipliers[multiplier],
            )
        self._multiplier_is_new = self._whose_changed = False
        return self.stated

    def check_all_used(self, used: Collection[Multiplier | None]) -> None:
        """A multiplier is used, or it stops the import."""
        unused = {line: m.name for m, line in self._multipliers.items() if m not in used}
        for line, text in (unused | self._mentions).items():
            raise Refusal(
                f"{quoted(text)} speaks of a multiplier, which would not be used; write it above "
                'the table as "Multiplier: 40", or in a column',
                *mapping(text, "ignore"),
                line=line,
            )

    def _take(self, line: int, label: str, value: str) -> bool:
        kind = recognise(label).role.kind
        if kind not in _LABELS or self._job.meaning(label) == "ignore":
            return kind in _LABELS
        try:
            if kind == "multiplier":
                self._take_multiplier(line, label, value)
            elif kind == "unit":
                self.stated = self.stated._replace(unit=unit_of(value) or self.stated.unit)
            else:
                self._take_id(kind, identifier(value))
        except ValueError:
            return False
        return True

    def _take_id(self, kind: str, named: str) -> None:
        before = self.stated
        self.stated = (
            before._replace(account=named) if kind == "account" else before._replace(meter=named)
        )
        self._whose_changed |= getattr(before, kind) not in (None, named)

    def _take_multiplier(self, line: int, label: str, value: str) -> None:
        number, _ = parse_number(value.lower().strip("x \u00d7"), lambda: ".")
        if scaled(number, KWH) <= 0:
            raise ValueError
        multiplier = None if number == 1 else Multiplier(label, scaled(number, KWH))
        self.stated, self._multiplier_is_new = self.stated._replace(multiplier=multiplier), True
        if multiplier:
            self._multipliers[multiplier] = line


def _labelled(filled: list[str]) -> list[tuple[str, str]]:
    """The two cells of a row of two, or each label that ends in a colon with what follows it."""
    parts = [
        part.strip()
        for text in filled
        for piece in _NEXT_LABEL.split(text)
        for part in re.split("(?<=:)", piece, maxsplit=1)
        if part.strip()
    ]
    if len(filled) == 2 and ":" not in filled[0]:
        return [(filled[0], filled[1])]
    if not parts[0].endswith(":") and any(re.search(r"\d[-/.]\d+[-/.]\d", text) for text in filled):
        return []  # A bad row of data, whose note has a colon.
    pairs = pairwise(parts)
    return [(a.rstrip(": "), b) for a, b in pairs if a.endswith(":") and not b.endswith(":")]
