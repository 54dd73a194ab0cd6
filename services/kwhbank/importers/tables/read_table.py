"""The rows under one header of meter data, into the spool."""

import re
from collections.abc import Sequence
from functools import partial
from operator import itemgetter

from kwhbank.importers.cells.numbers import UNITS
from kwhbank.importers.cells.text import Memo, clean, is_estimate, mentions_estimate
from kwhbank.importers.files.sheets import Sheet
from kwhbank.importers.job import Job, quoted
from kwhbank.importers.spool import Layout, Row, Series, Spool
from kwhbank.importers.tables.column_choice import choose, meaning_of
from kwhbank.importers.tables.columns import ENERGY, TIMES, Column, direction_of
from kwhbank.importers.tables.conventions import Conventions
from kwhbank.importers.tables.row_times import RowTimes
from kwhbank.importers.tables.values import label_in, number_in

_NUMBERS = ENERGY | {"multiplier", "dials", "demand", "check"}
_TOTAL = re.compile(r"(.* |sub-?)?totals?( for .*)?:?", re.IGNORECASE)
_Readers = list[tuple[int, Memo[int | None]]]


class ReadTable:
    """`titles` is what the rows above the header say of its account, meter and unit."""

    def __init__(
        self,
        sheet: Sheet,
        line: int,
        columns: list[Column],
        first_row: Sequence[str],
        titles: dict[str, str],
        spool: Spool,
        job: Job,
    ) -> None:
        self._lost_export = False
        self._place, self._titles, self._spool, self._job = sheet.name, titles, spool, job
        self._chosen = chosen = choose(columns, first_row)
        self.times, self.numbers = self._having(TIMES), self._having(_NUMBERS)
        self._keys = self._having({"account", "meter", "direction", "unit"})
        lone = [chosen[n].role.kind for n in self._having(ENERGY)] == ["usage"]
        self._keys += [n for n in self._having({"notes"}) if lone and _is_type(chosen[n])]
        self._key = itemgetter(*self._keys) if self._keys else lambda cells: ()
        self._section, self._sections_differ = 0, lone
        self._targets: dict[object, tuple[Series, _Readers] | None] = {}
        self._layouts: dict[tuple[str, str], tuple[Layout, _Readers]] = {}
        self._by_name: dict[object, Series] = {}
        names = {" ".join(column.words) for column in columns}
        american = bool(names & {"esiid", "duration"}) or {"type", "start time"} <= names
        self._conventions = Conventions(sheet, line, self.times, self.numbers, job, american)
        inclusive = "inclusive-ends" in job.assumed
        timing = {n: chosen[n] for n in self._having(TIMES | {"duration", "year"})}
        utc = "utc" in titles or any(cell.upper() in ("UTC", "GMT") for cell in first_row)
        self._when = (
            RowTimes(timing, self._conventions.day_first, inclusive, utc) if chosen else None
        )
        flags = {"estimated": is_estimate, "notes": mentions_estimate}
        self._flags = [
            (n, Memo(flags[column.role.kind], column.name))
            for n, column in chosen.items()
            if column.role.kind in flags
        ]
        job.note(sheet.name, _description(columns, chosen))

    def _having(self, kinds: set[str]) -> list[int]:
        return [n for n, column in self._chosen.items() if column.role.kind in kinds]

    def begin_section(self, titles: dict[str, str]) -> None:
        """The header has come again, perhaps over another meter or channel of the same days."""
        self._titles, self._targets = titles, {}
        self._section += self._sections_differ

    def finished(self) -> list[Series]:
        for layout, _ in self._layouts.values():
            layout.lost_export = self._lost_export
            layout.exact_ends = bool(self._when and self._when.exact_ends)
        return [series for series in self._by_name.values() if series.waiting or series.spooled]

    def add(self, line: int, cells: Sequence[str]) -> None:
        if self._when is None:
            raise ValueError
        start, end, utc = self._when.of(cells)
        key = self._key(cells)
        if key not in self._targets:
            self._targets[key] = self._target(cells)
        if not (target := self._targets[key]):
            return
        series, readers = target
        if series.layout.utc is not utc:
            if series.layout.utc is not None:
                raise ValueError("some times in the table have a UTC offset and some have none")
            series.layout.utc = utc
        estimated = False
        for n, flags in self._flags:
            estimated |= flags[cells[n]]
        values = [numbers[cells[n]] for n, numbers in readers]
        self._spool.add(series, Row(line, start, end, estimated, values))

    def lose(self, cells: Sequence[str]) -> None:
        """Where rows name their direction, a bad one must not pass for nothing received."""
        for n in self._keys:
            kind, direction = self._chosen[n].role.kind, direction_of(clean(cells[n]))
            if (kind, direction) == ("notes", "received") or (
                kind == "direction" and direction != "delivered"
            ):
                self._lost_export = True

    def is_blank_interval(self, cells: Sequence[str]) -> bool:
        """Portals leave these for the hour that clocks skip. Any other shows as missing."""
        if self._when is None:
            return True
        try:
            start, end, _ = self._when.of(cells)
        except ValueError:
            return False
        short = any(time % 86400 for time in (start, end))
        return short and not any(clean(cells[n]) for n in self.numbers)

    def _target(self, cells: Sequence[str]) -> tuple[Series, _Readers] | None:
        """Where rows with these identifying cells go: nowhere, for gas or a total."""
        said = dict(self._titles)
        for n in self._keys:
            column, text = self._chosen[n], clean(cells[n])
            if _TOTAL.fullmatch(text):
                return None
            try:
                said |= label_in(column.role.kind, text)
            except ValueError as error:
                raise ValueError(f"{column.name}: {error}") from None
        unit, direction = said.get("unit", ""), said.get("direction", "")
        stated = {self._chosen[n].unit for n in self._having(ENERGY)} - {""}
        if unit and unit not in UNITS and (self._having({"unit"}) or not stated):
            self._job.note(self._place, "rows that are not electrical energy are left aside")
            return None
        if stated and not self._having({"unit"}):
            unit = stated.pop() if len(stated) == 1 else ""  # for the columns that name none
        if (direction, unit) not in self._layouts:
            self._layouts[direction, unit] = self._layout(direction, unit)
        layout, readers = self._layouts[direction, unit]
        name = said.get("account"), said.get("meter"), layout, self._section
        if name not in self._by_name:
            self._by_name[name] = Series(*name)
        return self._by_name[name], readers

    def _layout(self, direction: str, unit: str) -> tuple[Layout, _Readers]:
        columns = [self._chosen[n] for n in self.numbers]
        renamed = {"generation": "received", "usage": direction or "usage"}
        layout = Layout(
            self._place,
            tuple(c.role._replace(kind=renamed.get(c.role.kind, c.role.kind)) for c in columns),
            tuple(column.name for column in columns),
            stamp=self._when.stamp if self._when else "",
            dated_once=self._when.once if self._when else False,
            mapped=any(column.mapped for column in columns),
        )
        readers = []
        for index, (n, column) in enumerate(zip(self.numbers, columns, strict=True)):
            differs = column.unit not in ("", unit) and column.role.kind in ENERGY
            if differs and self._having({"unit"}) and not column.mapped:
                raise ValueError(f"{column.name}: the row gives another unit")
            total = column.role._replace(period="")
            checked = bool(column.role.period) and total in layout.roles
            parse = partial(
                number_in, layout, index, column, unit, checked, self._conventions.decimal_mark
            )
            readers.append((n, Memo(parse, column.name)))
        return layout, readers


def _is_type(column: Column) -> bool:
    return bool({"type", "channel", "register"} & set(column.words))


def _description(columns: list[Column], chosen: dict[int, Column]) -> str:
    if not chosen:
        return "a table that is not of electrical energy is left aside"
    used = ", ".join(f"{quoted(c.name)} as {meaning_of(c.role)}" for c in chosen.values())
    rest = [quoted(c.name) for n, c in enumerate(columns) if n not in chosen and c.name]
    return f"reading {used}" + (f"; ignoring {', '.join(rest[:20])}" if rest else "")
