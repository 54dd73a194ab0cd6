"""The rows under one header of meter data, into the spool."""

import re
from collections.abc import Sequence
from functools import partial
from operator import itemgetter

from kwhbank.importers.cells.dates import DAY
from kwhbank.importers.cells.numbers import UNITS
from kwhbank.importers.cells.text import Memo, clean, is_estimate, is_estimate_mark
from kwhbank.importers.files.sheets import Sheet
from kwhbank.importers.job import Job, quoted
from kwhbank.importers.spool import Layout, Multiplier, Row, Series, Spool
from kwhbank.importers.stops import FoundTable, Refusal, mapping
from kwhbank.importers.tables.column_choice import Chosen, choose
from kwhbank.importers.tables.columns import ENERGY, LABELS, TIMES, Column, direction_of, meaning_of
from kwhbank.importers.tables.conventions import Conventions
from kwhbank.importers.tables.row_times import RowTimes
from kwhbank.importers.tables.sample import Sample
from kwhbank.importers.tables.titles import Stated
from kwhbank.importers.tables.values import Labels, number_in, with_label

MEANINGS = (
    *("account", "meter", "start", "end", "date", "time", "duration", "period"),
    *("delivered", "received", "net", "net export", "consumed", "produced", "direction", "unit"),
    *("delivered reading", "received reading", "net reading", "multiplier", "dials"),
    *("delivered previous reading", "delivered present reading"),
    *("received previous reading", "received present reading"),
    *("demand", "estimated", "ignore"),
)
_NUMBERS = ENERGY | {"multiplier", "dials", "demand", "check"}
_TOTAL = re.compile(r"(.* |sub-?)?totals?( for .*)?:?", re.IGNORECASE)
_Readers = list[tuple[int, Memo[int | None]]]


class ReadTable:
    """`stated` is what the rows above the header say of it."""

    def __init__(
        self, sheet: Sheet, line: int, columns: list[Column], stated: Stated, spool: Spool, job: Job
    ) -> None:
        self._place, self._stated, self._spool, self._job = sheet.name, stated, spool, job
        self.sample = Sample(sheet, line, len(columns))
        job.tables[sheet.name] = found_table(columns, dict(enumerate(columns)), self.sample)
        self._chosen = chosen = choose(columns, self.sample)
        job.tables[sheet.name] = found_table(columns, chosen, self.sample)
        self.times, self.numbers = self._having(TIMES), self._having(_NUMBERS)
        self.amounts, self.notes = self._having(ENERGY), self._having({"notes"})
        undirected = {chosen[n].role.kind for n in self.amounts} == {"usage"}
        labels = {"account", "meter", "direction", "unit", *(["type"] if undirected else [])}
        self._keys = self._having(labels)
        self._key = itemgetter(*self._keys) if self._keys else lambda cells: ()
        self._section, self._sections_differ = 0, undirected and len(self.amounts) == 1
        self._lost_export = False
        self._targets: dict[object, tuple[Series, _Readers] | None] = {}
        self._layouts: dict[tuple[str, str, Multiplier | None], tuple[Layout, _Readers]] = {}
        self._by_name: dict[object, Series] = {}
        names = {" ".join(column.words) for column in columns}
        american = bool(names & {"esiid", "duration"}) or {"type", "start time"} <= names
        self._conventions = Conventions(sheet, line, self.times, self.numbers, job, american)
        self._when = self._row_times() if chosen else None
        self._flags = [
            (n, Memo(self._is_marked if c.role.kind in LABELS else is_estimate, c.name))
            for n, c in chosen.items()
            if c.role.kind in LABELS | {"estimated"}
        ]
        if description := _description(columns, chosen):
            job.note(sheet.name, description)

    def _having(self, kinds: set[str]) -> list[int]:
        return [n for n, column in self._chosen.items() if column.role.kind in kinds]

    def _row_times(self) -> RowTimes:
        assumed = self._job.choices.assume
        timing = {n: self._chosen[n] for n in self._having(TIMES | {"duration", "year"})}
        in_a_column = {"UTC", "GMT"} & {c.upper() for row in self.sample.rows[:1] for c in row}
        utc = self._stated.utc or bool(in_a_column) or "utc-times" in assumed
        return RowTimes(timing, self._conventions.day_first, "inclusive-ends" in assumed, utc)

    def _is_marked(self, text: str) -> bool:
        """Free text never changes a figure: "replaces the estimate" marks nothing."""
        marked = is_estimate_mark(text)
        if not marked and "estimat" in text.lower():
            advice = "a note does not mark a read as estimated: an Estimated column does"
            self._job.note(self._place, advice)
        return marked

    def begin_section(self, stated: Stated) -> None:
        """The header has come again, perhaps over another meter or channel of the same days."""
        self._stated, self._targets = stated, {}
        self._section += self._sections_differ

    def finished(self) -> list[Series]:
        for layout, _ in self._layouts.values():
            layout.lost_export = self._lost_export
            layout.exact_ends = bool(self._when and self._when.exact_ends)
        return [series for series in self._by_name.values() if series.has_rows]

    def add(self, line: int, cells: Sequence[str]) -> None:
        if self._when is None:
            raise ValueError
        start, end, utc = self._when.of(cells)
        key = self._key(cells)
        if key not in self._targets:
            self._targets[key] = self._target(line, cells)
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
        values = []
        for n, numbers in readers:  # Quicker than a comprehension, for so few.
            values.append(numbers[cells[n]])
        self._spool.add(series, Row(line, start, end, estimated, values))

    def lose(self, line: int, cells: Sequence[str]) -> None:
        """If the bad row may be of received energy, that is then missing, and is not zero."""
        for n in self._keys:
            kind, text = self._chosen[n].role.kind, clean(cells[n])
            direction = direction_of(self._job.meaning(text) or text)
            if (kind, direction) == ("type", "received") or (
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
        return bool(start % DAY or end % DAY) and not any(clean(cells[n]) for n in self.numbers)

    def _labels(self, line: int, cells: Sequence[str]) -> Labels | None:
        """None for a row of totals."""
        labels = Labels(self._stated.account, self._stated.meter)
        for n in self._keys:
            column, text = self._chosen[n], clean(cells[n])
            if _TOTAL.fullmatch(text):
                return None
            try:
                labels = with_label(labels, column, text, self._job)
            except ValueError as error:
                raise ValueError(f"{column.name}: {error}") from None
            except Refusal as refusal:
                refusal.line = line
                raise
        return labels

    def _target(self, line: int, cells: Sequence[str]) -> tuple[Series, _Readers] | None:
        """Where rows with these identifying cells go: nowhere, for gas or a total."""
        if not (labels := self._labels(line, cells)):
            return None
        in_header = {self._chosen[n].unit for n in self.amounts} - {""}
        # Columns that name no unit take the row's, or their neighbour's, or the title's.
        unit = labels.unit or (min(in_header) if len(in_header) == 1 else "")
        unit = unit or ("" if in_header else self._stated.unit)
        if unit and unit not in UNITS and unit not in in_header:
            self._job.note(self._place, "rows that are not electrical energy are left aside")
            return None
        if labels.unit and in_header - {labels.unit}:
            raise ValueError("the row and the header give different units")
        key = labels.direction, unit, self._stated.multiplier
        if key not in self._layouts:
            self._layouts[key] = self._layout(*key)
        layout, readers = self._layouts[key]
        name = labels.account, labels.meter, layout, self._section
        if name not in self._by_name:
            self._by_name[name] = Series(*name)
        return self._by_name[name], readers

    def _layout(
        self, direction: str, unit: str, multiplier: Multiplier | None
    ) -> tuple[Layout, _Readers]:
        columns = [self._chosen[n] for n in self.numbers]
        if multiplier and (in_column := self._having({"multiplier"})):
            raise Refusal(
                "it has a multiplier both in its title and in a column",
                *mapping(multiplier.name, "ignore"),
                *mapping(self._chosen[in_column[0]].name, "ignore"),
            )
        renamed = {"generation": "received", "usage": direction or "usage"}
        layout = Layout(
            self._place,
            tuple(c.role._replace(kind=renamed.get(c.role.kind, c.role.kind)) for c in columns),
            tuple(column.name for column in columns),
            stamp=self._when.stamp if self._when else "",
            dated_once=self._when.once if self._when else False,
            quantities=frozenset(c.name for c in columns if "quantity" in c.words and c.mapped),
            multiplier=multiplier,
            power=unit == "kw",
        )
        readers = []
        for index, (n, column) in enumerate(zip(self.numbers, columns, strict=True)):
            checked = bool(column.role.period) and column.role._replace(period="") in layout.roles
            mark = self._conventions.decimal_mark
            parse = partial(number_in, layout, index, column, unit, checked, mark)
            readers.append((n, Memo(parse, column.name)))
        return layout, readers


def found_table(columns: list[Column], chosen: Chosen, sample: Sample) -> FoundTable:
    meanings = [meaning_of(chosen[n].role) if n in chosen else "" for n in range(len(columns))]
    return FoundTable(sample.columns([column.name for column in columns], meanings), MEANINGS)


def _description(columns: list[Column], chosen: Chosen) -> str:
    """Only what a column's name does not say by itself."""
    if not chosen:
        return "a table that is not of electrical energy is left aside"
    remarks = []
    for n, column in chosen.items():
        kind = {"generation": "received"}.get(column.role.kind, column.role.kind)
        if kind in ENERGY and column.unit == "kw":
            remarks.append(f"reading {quoted(column.name)} as each interval's average power")
        elif kind in ENERGY and kind != columns[n].role.kind:
            remarks.append(f"reading {quoted(column.name)} as {kind}")
    unused = [c for n, c in enumerate(columns) if n not in chosen and c.name and not c.mapped]
    if unused:
        remarks.append(f"ignoring {', '.join(quoted(column.name) for column in unused[:20])}")
    return "; ".join(remarks)
