"""Chooses the columns to read, or refuses a table whose columns can be taken two ways."""

import re
from collections import Counter
from collections.abc import Sequence
from difflib import get_close_matches

from kwhbank.importers.cells.numbers import UNITS, is_number
from kwhbank.importers.job import Refusal, quoted
from kwhbank.importers.spool import Role
from kwhbank.importers.tables.columns import ENERGY, Column, direction_of

Chosen = dict[int, Column]

_NOT_ENERGY = {"$", "usd", "cost", "charge", "charges", "price", "rate", "per", "cents", "number"}
_NOT_ENERGY |= {"temp", "temperature", "zip"}
_FACTORS = {"multiplier", "factor"}
_SUSPECTS = _FACTORS | {"received", "export", "reverse", "surplus", "excess", "solar", "net"}


def choose(columns: list[Column], first_row: Sequence[str]) -> Chosen:
    """The columns to read, by position. Empty if the table holds no electrical energy."""
    numeric = {n for n, cell in enumerate(first_row) if is_number(cell) and "$" not in cell}
    chosen = {
        n: column
        for n, column in enumerate(columns)
        if column.role.kind not in ("", "ignore")
        and not (column.role.kind in ENERGY and column.unit and column.unit not in UNITS)
    }
    unknown = {n: c for n, c in enumerate(columns) if n not in chosen and not c.mapped and c.name}
    for n, cell in enumerate(first_row):
        # "Register" heads either readings or the words Delivered and Received.
        if n in chosen and chosen[n].words == ("register",) and cell.isalpha():
            chosen[n] = chosen[n]._replace(role=Role("notes"))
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
    _check_unknown(unknown, numeric, chosen)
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
        return _without(chosen, "period", "date", "read_date", "time", "duration", "year")
    if "read_date" in kinds:
        if "end" in kinds:
            return _without(chosen, "read_date", "period", "year")
        chosen = _renamed(chosen, read_date="date" if kinds & {"time", "start_time"} else "end")
    if kinds & {"date", "start", "end", "read_date"}:
        # Beside a date, a bare "Period" or "Month" is a label.
        chosen = {n: c for n, c in chosen.items() if c.role.kind != "period" or len(c.words) > 1}
    return _without(chosen, "duration" if "period" in _kinds(chosen) else "year")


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
        nets = [column.role for column in chosen.values() if column.role.kind == "net"]
        plain = all(not (c.role.period or c.role.register) for c in chosen.values())
        chosen = _renamed(chosen, net="check") if plain and len(nets) == 1 else chosen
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


def _check_unknown(unknown: Chosen, numeric: set[int], chosen: Chosen) -> None:
    """A misspelt "Recieved kWh" must not read as nothing received."""
    kinds = _kinds(chosen)
    # Columns of time-of-use periods are never known to be all there are, short of a total.
    totals = {column.role.kind for column in chosen.values() if not column.role.period}
    whole = totals & {"received", "net", "net_export", "direction", "generation", "consumed"}
    for n, column in unknown.items():
        if _NOT_ENERGY & set(column.words):
            continue
        like = {m for word in column.words for m in get_close_matches(word, _SUSPECTS, 1, 0.8)}
        factor = like & _FACTORS and "power" not in column.words
        partner = n in numeric and "delivered" in kinds  # Who names one direction has two.
        if factor and "multiplier" not in kinds:
            meaning = "multiplier"
        elif not whole and not factor and (column.unit in UNITS or like - {"factor"} or partner):
            meaning = "received"
        else:
            continue
        raise Refusal(
            f"the column {quoted(column.name)} is not understood; say what it holds, as in "
            f'--map "{column.name}={meaning}" or --map "{column.name}=ignore"'
        )
