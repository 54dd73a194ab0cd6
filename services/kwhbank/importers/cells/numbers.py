"""Numbers with either decimal mark, read exactly."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from decimal import ROUND_HALF_UP, Decimal

from kwhbank.importers.cells.text import clean
from kwhbank.importers.job import quoted
from kwhbank.importers.stops import Refusal, assuming

# Energy is counted in millionths of a Wh until a period is added up, and only then rounded.
WH = 10**6
KWH = 1000 * WH
UNITS = {"wh": WH, "kwh": KWH, "mwh": 1000 * KWH}

_ENOUGH_EVIDENCE = 1_000
_NUMBER = re.compile(
    r"(?P<sign>[-+(]?) ?\$? ?(?P<digits>[.,]?\d[\d.,' ]{0,40}?)(?P<exponent>e[-+]?\d\d?)?"
    r" ?(?P<unit>[km]?wh|kw)? ?(?P<closing>[-)]?)",
    re.ASCII,
)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
# A number has one kind of thousands mark, so the comma of 1 835,639 is decimal.
_WRITTEN_WITH = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}([{group}' ])\d{{3}}(\2\d{{3}})*)([{mark}]\d*)?")
    for mark, group in (".,", ",.")
}


def _parts(text: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(text.lower().replace("\u2212", "-").replace("\u2019", "'"))


def is_number(text: str) -> bool:
    return _parts(text) is not None


def parse_number(text: str, decimal_mark: Callable[[], str]) -> tuple[Decimal, str | None]:
    """The number, and the unit if one is typed beside it."""
    parts = _parts(text)
    if not parts or parts["sign"] + parts["closing"] not in ("", "+", "-", "()"):
        raise ValueError(f"{quoted(text)} is not a number" if text else "the cell is empty")
    digits = parts["digits"].strip()
    if not digits.isdigit():
        mark = decimal_mark() if "." in digits or "," in digits else "."
        if not _WRITTEN_WITH[mark].fullmatch(digits):
            raise ValueError(f'{quoted(text)} is not a number whose decimal mark is "{mark}"')
        digits = re.sub(rf"[^\d{mark}]", "", digits).replace(mark, ".")
    number = Decimal(digits + (parts["exponent"] or ""))
    if number >= 10**15:
        raise ValueError(f"{quoted(text)} is too large")
    negative = parts["sign"] == "-" or parts["closing"]
    return -number if negative else number, parts["unit"]


def scaled(number: Decimal, unit: int) -> int:
    return int((number * unit).to_integral_value(ROUND_HALF_UP))


def decimal_mark(cells: Iterable[str], delimiter: str, assumed: frozenset[str]) -> str:
    """Settles 1,234 and 1.234 by the other numbers of the table, then by its delimiter."""
    if assumed & {"decimal-point", "decimal-comma"}:
        return "." if "decimal-point" in assumed else ","
    votes: Counter[str] = Counter()
    unclear: dict[str, str] = {}
    for cell in cells:
        if ("." not in cell and "," not in cell) or not (parts := _parts(clean(cell))):
            continue
        digits = parts["digits"].strip()
        if _EITHER_WAY.fullmatch(digits) and not parts["exponent"]:
            unclear[digits[-4]] = max(digits, unclear.get(digits[-4], ""), key=len)
            continue
        votes.update(mark for mark in ".," if _WRITTEN_WITH[mark].fullmatch(digits))
        if votes.total() >= _ENOUGH_EVIDENCE:
            break
    if not unclear and votes:
        return "," if votes[","] > votes["."] else "."
    if votes["."] > 3 * votes[","]:
        return "."
    # One mistyped comma must not turn an American file's 1.234 into 1234.
    if votes[","] > 3 * votes["."] + (2 if "." in unclear and delimiter != ";" else 0):
        return ","
    # Commas between cells suggest an American 1,234, but 612,500 kWh is unlikely in any file.
    thousands = delimiter in ("", ",") and len(unclear.get(",", "")) < len("100,000")
    if not votes and (not unclear or thousands or (delimiter != ";" and "," not in unclear)):
        return "."
    example = unclear.get(",") or unclear["."]
    raise Refusal(
        f'"{example}" can be {example[:-4]}{example[-3:]} or {example[:-4]} and a fraction',
        *assuming("decimal-point", "decimal-comma"),
    )
