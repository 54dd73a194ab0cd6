"""Finds a table's header, and chooses the columns to use."""

import re
from collections import Counter
from collections.abc import Sequence
from difflib import get_close_matches
from itertools import zip_longest

from kwhbank.importers.cells import clean
from kwhbank.importers.columns import ENERGY, TIMES, Column, direction_of, recognise
from kwhbank.importers.job import Job, Refusal, quoted
from kwhbank.importers.numbers import UNITS
from kwhbank.importers.spool import Role

Chosen = dict[int, Column]

_MONEY = {"$", "usd", "cost", "charge", "charges", "price", "rate", "per", "cents"}
_FACTORS = {"multiplier", "factor"}
_SUSPECTS = _FACTORS | {"received", "export", "reverse", "surplus", "excess", "solar", "net"}


def header_in(cells: Sequence[str], job: Job) -> list[Column] | None:
    """A header names a time and some energy."""
    columns = [_column(cell, job) for cell in cells]
    kinds = {column.role.kind for column in columns}
    if not (kinds & TIMES and kinds & ENERGY):
        return None
    return [
        _column(column.name, job, job.rename(f"column {number}"))
        for number, column in enumerate(columns, 1)
    ]


def stacked(upper: Sequence[str], lower: Sequence[str], job: Job) -> list[Column] | None:
    """A header of two rows: groups above names, or names above units."""
    names, group = [], ""
    for above, below in zip_longest(upper, lower, fillvalue=""):
        group = above.strip() or group
        both = f"{group} {below}" if below.strip() else above
        name = (name for name in (both, below, above) if _column(name, job).role.kind)
        names.append(next(name, f"{above} {below}"))
    return header_in(names, job)


def _column(cell: str, job: Job, meaning: str | None = None) -> Column:
    name = clean(cell)
    meaning = meaning or job.rename(name)
    if meaning is None and not name[:1].isalpha() and not name.startswith(("(", "[", "#")):
        return Column(name, Role(""))
    column = recognise(name, meaning, job.schedule.periods if job.schedule else ())
    if meaning and not column.role.kind:
        raise Refusal(f"--map cannot make {quoted(meaning)} of a column of meter data")
    return column


def choose(columns: list[Column]) -> Chosen:
    """The columns to read, by position. Empty if the table holds no electrical energy."""
    chosen = {
        n: column
        for n, column in enumerate(columns)
        if column.role.kind not in ("", "ignore")
        and not (column.role.kind in ENERGY and column.unit and column.unit not in UNITS)
    }
    if not _kinds(chosen) & ENERGY:
        return {}
    chosen = _with_directions(_with_registers(_with_times(chosen)))
    for role, count in Counter(column.role for column in chosen.values()).items():
        if count > 1 and role.kind != "notes":
            first, second, *_ = (n for n, column in chosen.items() if column.role == role)
            raise Refusal(
                f"{quoted(columns[first].name)} and {quoted(columns[second].name)} both look like "
                f'{meaning_of(role)}; say what one is, as in --map "column {second + 1}=ignore"'
            )
    _check_unknown([column for column in columns if not column.role.kind], chosen)
    return chosen


def meaning_of(role: Role) -> str:
    """In the words that --map takes."""
    register = {"": "", "reading": "reading"}.get(role.register, f"{role.register} reading")
    meaning = f"{role.kind.replace('_', ' ')} {register}".strip()
    return f"{meaning}:{role.period}" if role.period else meaning


def _kinds(chosen: Chosen) -> set[str]:
    return {column.role.kind for column in chosen.values()}


def _without(chosen: Chosen, *kinds: str) -> Chosen:
    return {n: column for n, column in chosen.items() if column.role.kind not in kinds}


def _renamed(chosen: Chosen, **kinds: str) -> Chosen:
    return {
        n: c._replace(role=c.role._replace(kind=kinds.get(c.role.kind, c.role.kind)))
        for n, c in chosen.items()
    }


def _with_times(chosen: Chosen) -> Chosen:
    kinds = _kinds(chosen)
    for column in list(chosen.values()):
        # Southern California Edison: "Energy Received time period", "Usage (kWh)".
        named = re.fullmatch(r"energy (\w+) time period", " ".join(column.words))
        if named and named[1] != "consumption" and direction_of(named[1]):
            chosen = _renamed(chosen, usage=direction_of(named[1]))
    if {"start", "end"} <= kinds:
        return _without(chosen, "period", "date", "read_date", "time", "duration")
    if "read_date" in kinds:
        if "end" in kinds:
            return _without(chosen, "read_date", "period")
        chosen = _renamed(chosen, read_date="date" if kinds & {"time", "start_time"} else "end")
    if kinds & {"date", "start", "end", "read_date"}:
        # Beside a date, a bare "Period" or "Month" is a label.
        chosen = {n: c for n, c in chosen.items() if c.role.kind != "period" or len(c.words) > 1}
    return _without(chosen, "duration") if "period" in _kinds(chosen) else chosen


def _with_registers(chosen: Chosen) -> Chosen:
    energy = [column.role for column in chosen.values() if column.role.kind in ENERGY]
    registers = {role.kind for role in energy if role.register}
    quantities = {role.kind for role in energy if not role.register}
    paired = any(role.register == "previous" for role in energy)
    spanned = {"start", "end"} <= _kinds(chosen) or bool(_kinds(chosen) & {"period", "duration"})
    unnamed = registers == {"usage"} and quantities and "usage" not in quantities
    if unnamed or (registers <= quantities and spanned and not paired):
        return {n: column for n, column in chosen.items() if not column.role.register}
    for n, column in chosen.items():
        if column.role.register and not paired:
            chosen[n] = column._replace(role=column.role._replace(register="reading"))
        elif column.role.register == "reading":
            chosen[n] = column._replace(role=column.role._replace(register="present"))
    roles = {column.role for column in chosen.values()}
    for column in chosen.values():
        pair = {column.role._replace(register=end) for end in ("previous", "present")}
        if paired and column.role.register and not pair <= roles:
            raise Refusal(
                f"{quoted(column.name)} needs both a previous and a present reading; name the "
                f'other with --map "COLUMN={meaning_of(min(pair - roles))}"'
            )
    return chosen


def _with_directions(chosen: Chosen) -> Chosen:
    if any(column.role.period for column in chosen.values()):
        # A total of what was netted period by period cannot be checked against its parts.
        netted = {"net", "net_export", "usage"}
        chosen = {n: c for n, c in chosen.items() if c.role.period or c.role.kind not in netted}
    kinds = _kinds(chosen)
    if kinds & ENERGY == {"usage", "generation", "net"}:
        return _renamed(_without(chosen, "net"), usage="delivered")  # San Diego Gas & Electric
    if "received" in kinds and "delivered" not in kinds and not kinds & {"net", "net_export"}:
        chosen = _renamed(chosen, usage="delivered")
    if {"delivered", "received"} <= _kinds(chosen):
        chosen = _without(chosen, "net", "net_export", "usage", "consumed")
        return _renamed(chosen, generation="produced")
    if "consumed" in kinds and kinds & {"produced", "generation"}:
        return _renamed(chosen, generation="produced")
    if "produced" in kinds and any("consumption" in column.words for column in chosen.values()):
        return _renamed(chosen, usage="consumed")
    for column in chosen.values():
        if column.role.kind == "generation":
            raise Refusal(
                f"{quoted(column.name)} can be what reached the grid or all that was produced; "
                f'give --map "{column.name}=received" or --map "{column.name}=produced"'
            )
    if kinds & {"net", "net_export"}:
        return _without(chosen, "usage", "consumed")
    return _renamed(chosen, consumed="usage")


def _check_unknown(unknown: list[Column], chosen: Chosen) -> None:
    """A misspelt "Recieved kWh" must not read as nothing received."""
    kinds = _kinds(chosen)
    # Columns of time-of-use periods are never known to be all there are, short of a total.
    totals = {column.role.kind for column in chosen.values() if not column.role.period}
    whole = totals & {"received", "net", "net_export", "direction", "generation", "consumed"}
    for column in unknown:
        if _MONEY & set(column.words):
            continue
        like = {m for word in column.words for m in get_close_matches(word, _SUSPECTS, 1, 0.8)}
        factor = like & _FACTORS and "power" not in column.words
        if factor and "multiplier" not in kinds:
            meaning = "multiplier"
        elif not whole and not factor and (column.unit in UNITS or like - {"factor"}):
            meaning = "received"
        else:
            continue
        raise Refusal(
            f"the column {quoted(column.name)} is not understood; say what it holds, as in "
            f'--map "{column.name}={meaning}" or --map "{column.name}=ignore"'
        )
