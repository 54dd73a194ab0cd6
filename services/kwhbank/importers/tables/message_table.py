"""The rows of a table of accounts, as `account.opened` messages."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any

from kwhbank.importers.cells.dates import date_of, parse_moment
from kwhbank.importers.cells.numbers import parse_number
from kwhbank.importers.cells.text import clean, identifier, yes_or_no
from kwhbank.importers.files.sheets import Sheet
from kwhbank.importers.job import Draft, Job, Refusal, at, quoted
from kwhbank.importers.tables.columns import words_of
from kwhbank.importers.tables.conventions import Conventions

_OPENING = "((opening|starting|beginning|initial) )?"
FIELDS = {
    "account": r"(customer |member )?account( number)?|(customer|member) number",
    "tariff": r"tariff( number)?",
    "start": r"(service )?start( date)?|opened( on)?|(open|opening) date",
    "meter": r"(designated )?meter( serial)?( number)?",
    "rate_schedule": r"rate( schedule| code)?|schedule",
    "customer_class": r"(customer )?class",
    "average_annual_kwh": r"(average|avg) (annual|yearly)( use| usage| consumption)?( kwh)?",
    "system_kw": r"system( size)? kw|system size|(size |capacity )?kw",
    "system_annual_kwh": r"(system )?(annual|yearly) (output|production|generation)( kwh)?"
    r"|system (annual|yearly) kwh|annual kwh",
    "system_source": r"(system |energy )?source",
    "system_service_entrance_kw": r"(system )?service entrance( kw)?",
    "system_production_meter": r"(system )?production meter",
    "waiver_reason": r"waiver( reason)?",
    "waiver_purchase_excess": r"(waiver )?purchase excess",
    "opening_bank_kwh": rf"{_OPENING}(bank(ed)?( balance)?( kwh)?|(balance )?kwh( bank| balance)?)",
    "opening_credit_usd": rf"{_OPENING}((credit( balance)?|balance) (usd|\$)|credit)",
}
_REQUIRED = ("account", "tariff", "start", "meter", "rate_schedule")
_SUSPECT_WORDS = ("opening", "bank", "balance", "credit", "kwh")


def account_header_in(cells: Sequence[str], job: Job) -> list[str] | None:
    """The field that each column holds, or an empty name, if the row heads a table of accounts."""
    fields = []
    for cell in cells:
        meaning = job.rename(clean(cell))
        words = words_of(meaning or cell[:200]) if meaning or not cell[:1].isdigit() else ""
        known = (field for field, pattern in FIELDS.items() if re.fullmatch(pattern, words))
        fields.append("ignore" if meaning == "ignore" else next(known, ""))
    return fields if {"account", "tariff"} <= set(fields) else None


class AccountTable:
    def __init__(self, sheet: Sheet, line: int, names: Sequence[str], job: Job) -> None:
        self.drafts: list[Draft] = []
        self._place = sheet.name
        fields, names = account_header_in(names, job) or [], [clean(name) for name in names]
        self._columns = {n: (f, names[n]) for n, f in enumerate(fields) if f in FIELDS}
        for field in FIELDS:
            if fields.count(field) > 1 or (field in _REQUIRED and field not in fields):
                raise Refusal(
                    f"a table of accounts needs one column of {field}, and has "
                    f'{fields.count(field)}; say which with --map "COLUMN={field}" or =ignore'
                )
        ignored = [name for name, field in zip(names, fields, strict=True) if name and not field]
        for name in ignored:
            # A balance under a name that is not understood must not open as zero.
            if any(get_close_matches(w, _SUSPECT_WORDS, 1, 0.8) for w in words_of(name).split()):
                raise Refusal(
                    f"the column {quoted(name)} is not understood; say what it holds with "
                    f'--map "{name}=opening_bank_kwh", =opening_credit_usd or =ignore'
                )
        self.times = [fields.index("start")]
        self.numbers = [n for n, f in enumerate(fields) if f.endswith(("_kw", "_kwh", "_usd"))]
        self._conventions = Conventions(sheet, line, self.times, self.numbers, job)
        used = ", ".join(f"{quoted(name)} as {field}" for field, name in self._columns.values())
        rest = f"; ignoring {', '.join(map(quoted, ignored[:20]))}" if ignored else ""
        job.note(sheet.name, f"reading {used}{rest}")

    def add(self, line: int, cells: Sequence[str]) -> None:
        data: dict[str, Any] = {}
        for n, (field, name) in self._columns.items():
            if not (text := clean(cells[n])) and field not in _REQUIRED:
                continue
            try:
                value = self._value(field, text)
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from None
            group, _, part = field.partition("_")
            if group in ("system", "waiver"):
                data.setdefault(group, {})[part] = value
            else:
                data[field] = value
        account = data.pop("account")
        self.drafts.append(Draft(account, "account.opened", data, at(self._place, line)))

    def _value(self, field: str, text: str) -> str | bool:
        if field == "start":
            if (day := parse_moment(text, self._conventions.day_first).day) is None:
                raise ValueError(f"{quoted(text)} is not a date")
            return date_of(day).isoformat()
        if field.endswith(("_kw", "_kwh", "_usd")):
            number, typed = parse_number(text, self._conventions.decimal_mark)
            unit = "usd" if "$" in text else typed
            if unit and not field.endswith(f"_{unit}"):
                raise ValueError(f"{quoted(text)} is not in the column's unit")
            return f"{number.normalize():f}"
        if field in ("system_production_meter", "waiver_purchase_excess"):
            return yes_or_no(text)
        if field in ("tariff", "customer_class", "system_source"):
            return identifier(text).lower().rstrip(".")
        return text if field == "waiver_reason" else identifier(text)
