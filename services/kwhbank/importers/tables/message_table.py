"""The rows of a table of any message type, as drafts."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from kwhbank.importers.cells.dates import date_of, month_in, seconds_of
from kwhbank.importers.cells.text import clean
from kwhbank.importers.files.sheets import Sheet
from kwhbank.importers.job import Job, at, quoted
from kwhbank.importers.messages.drafts import Draft
from kwhbank.importers.stops import Refusal, assuming
from kwhbank.importers.tables.conventions import Conventions
from kwhbank.importers.tables.end_dates import ends_are_inclusive
from kwhbank.importers.tables.field_checks import check_columns, found_table
from kwhbank.importers.tables.field_values import data_of, value_of
from kwhbank.importers.tables.fields import SUBJECTS, fields_of, is_price_per_kwh, is_ranged
from kwhbank.importers.tables.message_headers import MessageHeader
from kwhbank.importers.tables.sample import Sample
from kwhbank_domain.facts import type_name

MAX_REFERENCE = 100
_IN_WHOLE_CENTS = re.compile(r"\$ ?\(?\d*\.\d\d\)?$")


class _Row(NamedTuple):
    line: int
    subject: str
    values: dict[str, Any]
    has_percent_sign: bool


class MessageTable:
    """`account` is whose the rows are, if they do not say."""

    def __init__(
        self, sheet: Sheet, line: int, header: MessageHeader, account: str | None, job: Job
    ) -> None:
        self._place, self._header, self._job, self.account = sheet.name, header, job, account
        self.sample = Sample(sheet, line, len(header.names))
        job.tables[sheet.name] = found_table(header, self.sample)
        job.table_types.add(header.type)
        check_columns(header, self.sample, account is not None, sheet.name, job)
        fields = header.fields
        self.times = [n for n, field in fields.items() if field.kind == "date"]
        self.numbers = [n for n, f in fields.items() if f.kind == "number" and not f.several]
        self.notes = [n for n, field in fields.items() if field.key == "reason"]
        # With a row for each entry of a list, one message takes several rows.
        self.has_lists = any(field.lists_above for field in fields.values())
        self.amounts = [n for n in self.numbers if fields[n].lists_above or not self.has_lists]
        self._conventions = Conventions(sheet, line, self.times, self.numbers, job)
        self._key = [f.name for f in fields_of(header.type) if f.required and not f.parts]
        self._prices = [n for n, field in fields.items() if is_price_per_kwh(field)]
        self._rows: list[_Row] = []
        self._spoilt: set[str] = set()  # The subjects that have a bad row.

    def add(self, line: int, cells: Sequence[str]) -> None:
        values: dict[str, Any] = {}
        for n, field in self._header.fields.items():
            try:
                if not (text := clean(cells[n])):
                    continue
                if field.name == "month":
                    start, end = month_in(text, self._conventions.day_first)
                    values = {"start": str(date_of(start)), "end": str(date_of(end))} | values
                else:
                    values[field.name] = value_of(field, text, self._conventions)
            except ValueError as error:
                raise ValueError(f"{self._header.names[n]}: {error}") from None
        if empty := [name for name in self._key if name not in values]:
            raise ValueError(f"{empty[0]}: the cell is empty")
        if len(values.get("reference", "")) > MAX_REFERENCE:
            raise ValueError(f"a reference may have {MAX_REFERENCE} characters")
        marked = any(clean(cells[n]).endswith("%") for n in self.numbers)
        self._rows.append(_Row(line, self._subject(values), values, marked))
        for n in self._prices:
            if price := values.get(self._header.fields[n].name):
                self._check_price(line, self._header.names[n], clean(cells[n]), Decimal(price))

    def _check_price(self, line: int, column: str, text: str, usd_per_kwh: Decimal) -> None:
        """Tariffs print prices in cents, and a currency format saves $0.075 to CSV as $0.08."""
        if abs(usd_per_kwh) >= 1 and "dollar-prices" not in self._job.choices.assume:
            raise Refusal(
                f"{column} is ${usd_per_kwh} for one kWh; if that is in cents, write "
                f"{usd_per_kwh / 100:f}",
                *assuming("dollar-prices"),
                line=line,
            )
        if usd_per_kwh and _IN_WHOLE_CENTS.search(text):
            cause = "a spreadsheet may have rounded it to the cent; xlsx and ods keep every digit"
            self._job.note(at(self._place, line), f"{column} is {quoted(text)}: {cause}")

    def lose(self, line: int, cells: Sequence[str]) -> None:
        """A share set, a rate or a bill is wrong without one of its rows, so all are left out."""
        if not self.has_lists:
            return
        try:
            ids = [(n, f) for n, f in self._header.fields.items() if f.name in SUBJECTS.values()]
            values = {f.name: value_of(f, cells[n], self._conventions) for n, f in ids}
            self._spoilt.add(self._subject(values))
        except ValueError:
            raise Refusal("this row may be part of any other's message", line=line) from None

    def _subject(self, values: dict[str, Any]) -> str:
        about = self._header.type.about
        kinds = SUBJECTS if about == "any" else {about: SUBJECTS[about]}
        named = [f"{kind}/{values[column]}" for kind, column in kinds.items() if column in values]
        named += [values["subject"]] if "subject" in values else []
        has_column = any(field.name == "account" for field in self._header.fields.values())
        if not named and "account" in kinds and self.account and not has_column:
            return f"account/{self.account}"
        if len(named) != 1:
            cause = "fill exactly one" if len(kinds) > 1 else "the cell is empty"
            raise ValueError(f"{', '.join(kinds.values())}: {cause}")
        return named[0]

    def drafts(self) -> Iterator[Draft]:
        self._settle_ends()
        messages: dict[object, list[_Row]] = defaultdict(list)
        for number, row in enumerate(self._rows):
            key = row.subject, row.values.get("reference"), repr([row.values[n] for n in self._key])
            messages[key if self.has_lists else number].append(row)
        stated = frozenset(field.name for field in self._header.fields.values()) | {*self._key}
        for rows in messages.values():
            place, subject = at(self._place, rows[0].line), rows[0].subject
            try:
                data = self._data(rows)
            except ValueError as error:
                self._job.problem(place, str(error))
                continue
            reference = rows[0].values.get("reference")
            yield Draft(subject, type_name(self._header.type), data, place, stated, reference)

    def _data(self, rows: list[_Row]) -> dict[str, Any]:
        if rows[0].subject in self._spoilt:
            raise ValueError(f"a row of {rows[0].subject} is bad, so the others are left out too")
        values = [row.values for row in rows]
        data = data_of(fields_of(self._header.type), values)
        if [value for value in data.values() if isinstance(value, dict | list)] == [{}]:
            empty = next(key for key, value in data.items() if value == {})
            raise ValueError(f"it gives nothing for {empty}")
        percents = [v for row in values for name, v in row.items() if name.endswith("_percent")]
        total = sum(map(Decimal, percents), Decimal())
        if 0 < total <= 1 and not any(row.has_percent_sign for row in rows):
            raise ValueError(
                f"its shares add up to {total.normalize():f}, and may be fractions; "
                "write each with a %"
            )
        return data

    def _settle_ends(self) -> None:
        """A period's end may be written as its last day."""
        names = {field.name for field in self._header.fields.values()}
        if not (is_ranged(self._header.type) and "end" in names and self._rows):
            return
        series: dict[object, set[tuple[int, int]]] = defaultdict(set)
        for row in self._rows:
            start, end = (seconds_of(date.fromisoformat(row.values[n])) for n in ("start", "end"))
            whose = row.subject, row.values.get("facility"), row.values.get("meter")
            series[whose].add((start, end))
        if ends_are_inclusive(series.values(), self._place, self._job):
            for row in self._rows:
                row.values["end"] = str(date.fromisoformat(row.values["end"]) + timedelta(1))
