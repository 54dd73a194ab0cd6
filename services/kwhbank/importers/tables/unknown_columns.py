"""A multiplier, or a column of numbers that could be energy, is used or stops the import."""

from collections.abc import Sequence
from difflib import get_close_matches

from kwhbank.importers.cells.numbers import UNITS
from kwhbank.importers.spool import Role
from kwhbank.importers.stops import not_understood
from kwhbank.importers.tables.columns import Column, recognise
from kwhbank.importers.tables.sample import Sample, heading_of

_MONEY = {"$", "usd", "cost", "charge", "charges", "price", "per", "cents", "tax", "due"}
_OTHER_THINGS = {"rate", "number", "temp", "temperature", "zip", "phone", "route", "cycle", "%"}
_FACTORS = {"multiplier", "mult", "factor", "ratio", "constant", "ct", "mf"}
_FLOWS = {"delivered", "received", "import", "export", "forward", "reverse", "solar", "net"}
_FLOWS |= {"generation", "gen", "sold", "bought", "purchased", "surplus", "excess", "credit"}
_FLOWS |= {"in", "out"}
# Words of columns that a sheet works out itself, such as "Bank kWh" or "Last year".
_KEPT_BY_THE_SHEET = {"bank", "banked", "balance", "carried", "carryover", "ytd", "year", "average"}
_FROM_BOTH_DIRECTIONS = {"excess", "surplus", "credit", "credited", "billed", "billable", "net"}
_SETTLE_THE_SIGN = {"received", "net", "net_export", "direction", "generation", "consumed"}


def check_unknown(
    columns: list[Column], unknown: list[int], chosen: Sequence[Role], sample: Sample
) -> None:
    """A misspelt "Recieved kWh" must not read as nothing received."""
    kinds = {role.kind for role in chosen}
    for n in unknown:
        column = columns[n]
        if _is_factor(column) and "multiplier" not in kinds:
            meanings = ["multiplier"]
        elif _could_matter(column, chosen) and _holds_figures(sample, n):
            meanings = _open_meanings(column, chosen)
        else:
            continue
        raise not_understood(heading_of([column.name for column in columns], n), meanings)


def speaks_of_energy(words: Sequence[str]) -> bool:
    return _resembles(words, _FLOWS) or _resembles(words, _FACTORS)


def is_other_than_energy(column: Column) -> bool:
    words = set(column.words)
    if words & _MONEY or column.unit == "other":
        return True
    return bool(words & _OTHER_THINGS) and column.unit not in UNITS


def direction_and_period(column: Column) -> str | None:
    """What a name such as "Night import kWh" most likely means: delivered:night."""
    kinds = {word: recognise(word).role.kind for word in column.words if word not in UNITS}
    directions = [kind for kind in kinds.values() if kind in ("delivered", "received", "net")]
    period = "_".join(word for word, kind in kinds.items() if kind not in directions)
    return f"{directions[0]}:{period}" if len(directions) == 1 and period else None


def _resembles(words: Sequence[str], known: set[str]) -> bool:
    return any(get_close_matches(word, known, 1, 0.85) for word in words)


def _is_factor(column: Column) -> bool:
    other = {"power", "load"} & set(column.words) or is_other_than_energy(column)
    return _resembles(column.words, _FACTORS) and not other


def _could_matter(column: Column, chosen: Sequence[Role]) -> bool:
    words = set(column.words)
    # Only a total settles a direction: an unknown column may be one more time-of-use period.
    totals = {role.kind for role in chosen if not role.period}
    both_directions = bool(totals & {"received", "generation", "direction"})
    if is_other_than_energy(column) or _is_factor(column) or words & _KEPT_BY_THE_SHEET:
        return False
    if (both_directions and words & _FROM_BOTH_DIRECTIONS) or (
        column.unit == "kw" and totals & _SETTLE_THE_SIGN
    ):
        return False
    bare_readings = any(role.register for role in chosen) and "multiplier" not in totals
    if bare_readings or not totals & _SETTLE_THE_SIGN:
        return True
    return column.unit in UNITS or _resembles(column.words, _FLOWS)


def _holds_figures(sample: Sample, column: int) -> bool:
    return sample.has_numbers(column) and not all("$" in v for v in sample.values(column) or [""])


def _open_meanings(column: Column, chosen: Sequence[Role]) -> list[str]:
    kinds = {role.kind for role in chosen}
    if column.unit == "kw" and "demand" in column.words:
        period = "_".join(word for word in column.words if word not in ("demand", "kw"))
        return [f"demand:{period}"]
    if any(role.period for role in chosen) and (meaning := direction_and_period(column)):
        return [meaning]
    reading = " reading" if any(role.register == "reading" for role in chosen) else ""
    meanings = [f"{kind}{reading}" for kind in ("received", "delivered") if kind not in kinds]
    if "usage" in kinds:
        meanings = meanings[:1]
    if kinds & {"produced"} and len(meanings) == 2:
        meanings = ["consumed"]
    if any(role.register for role in chosen) and "multiplier" not in kinds:
        meanings.append("multiplier")
    return meanings
