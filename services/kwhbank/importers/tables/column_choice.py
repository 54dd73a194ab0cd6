"""Chooses the columns to read, or refuses a table whose columns can be taken two ways."""

import re
from collections import Counter

from kwhbank.importers.cells.numbers import UNITS
from kwhbank.importers.job import quoted
from kwhbank.importers.spool import Role
from kwhbank.importers.stops import Refusal, Remedy, mapping
from kwhbank.importers.tables.columns import ENERGY, LABELS, Column, direction_of, meaning_of
from kwhbank.importers.tables.sample import Sample
from kwhbank.importers.tables.unknown_columns import check_unknown

Chosen = dict[int, Column]


def choose(columns: list[Column], sample: Sample) -> Chosen:
    """The columns to read, by position. Empty if the table holds no electrical energy."""
    units = {column.unit for column in columns if column.role.kind in ENERGY}
    in_kw = "kw" in units and not units & {"", *UNITS}
    chosen = {n: column for n, column in enumerate(columns) if _is_usable(column, in_kw)}
    unknown = [n for n, c in enumerate(columns) if n not in chosen and c.role.kind != "ignore"]
    for n, column in chosen.items():
        # "Register" heads either readings or words such as Delivered and Received.
        if column.words == ("register",) and sample.values(n) and not sample.has_numbers(n):
            chosen[n] = column._replace(role=Role("type"))
    if not _kinds(chosen) & ENERGY:
        return {}
    chosen = _with_directions(_with_registers(_with_times(chosen)))
    for role, count in Counter(column.role for column in chosen.values()).items():
        if count > 1 and role.kind not in LABELS:
            first, second, *_ = (n for n, column in chosen.items() if column.role == role)
            other = ("received",) if role.kind in ("usage", "delivered") else ()
            raise Refusal(
                f"{quoted(columns[first].name)} and {quoted(columns[second].name)} both look like "
                f"{meaning_of(role)}",
                *mapping(f"column {second + 1}", *other, "ignore"),
                *mapping(f"column {first + 1}", "ignore"),
            )
    check_unknown(columns, unknown, [column.role for column in chosen.values()], sample)
    return chosen


def _is_usable(column: Column, in_kw: bool) -> bool:
    """A column in kW is read only if it names a direction, and the table has no kWh."""
    if column.role.kind not in ENERGY:
        return column.role.kind not in ("", "ignore")
    if column.unit == "kw":
        plain = not (column.role.period or column.role.register)
        return in_kw and plain and (column.role.kind != "usage" or column.mapped)
    return column.unit in ("", *UNITS)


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
                f"{quoted(column.name)} needs both a previous and a present reading",
                Remedy("map", asks_for=f'"COLUMN={meaning_of(min(pair - roles))}"'),
                *mapping(column.name, "ignore"),
            )
    return chosen


def _with_directions(chosen: Chosen) -> Chosen:
    if any(column.role.period for column in chosen.values()):
        # A total of what was netted period by period cannot be checked against its parts.
        netted = {"net", "net_export", "usage"}
        chosen = {n: c for n, c in chosen.items() if c.role.period or c.role.kind not in netted}
    kinds = _kinds(chosen)
    if kinds & ENERGY == {"usage", "generation", "net"}:
        return _renamed(chosen, usage="delivered", net="check")  # San Diego Gas & Electric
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
                f"{quoted(column.name)} can be what reached the grid or all that was produced",
                *mapping(column.name, "received", "produced"),
            )
    if kinds & {"net", "net_export"}:
        return _without(chosen, "usage", "consumed")
    return _renamed(chosen, consumed="usage")
