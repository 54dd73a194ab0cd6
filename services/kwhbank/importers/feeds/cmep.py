"""The California Metering Exchange Protocol: a record to a line, of which MEPMD01 has intervals."""

import re
from collections.abc import Iterable, Iterator
from contextlib import closing
from datetime import UTC, datetime
from itertools import islice
from typing import NamedTuple

from kwhbank.importers.cells.dates import DAY, HOUR, YEARS, date_of, seconds_of
from kwhbank.importers.cells.numbers import KWH, parse_number, scaled
from kwhbank.importers.cells.text import clean, identifier
from kwhbank.importers.files.documents import Document
from kwhbank.importers.files.sheets import Sheet, delimited
from kwhbank.importers.job import Job, at, quoted
from kwhbank.importers.spool import Layout, Multiplier, Role, Row, Series, Spool
from kwhbank.importers.stops import FoundColumn, FoundTable, Refusal, Remedy, mapping

MAX_BAD_RECORDS = 10_000
_KINDS = {"KWH": "delivered", "GKWH": "received", "NKWH": "net"}
_CHANNELS = [*_KINDS, *(f"{units}REG" for units in _KINDS)]
# Senders differ in which of these columns holds the utility's account.
_ID_COLUMNS = {4: "sender's customer id", 5: "receiver", 6: "receiver's customer id"}
_NOT_ENERGY = re.compile(r"[GN]?(K?VAR?H?|KW|KQH?|VOLTS?|AMPS?|PF)(REG)?")
_RECORDS_TO_LOOK_AT = 200


class _Heading(NamedTuple):
    """The fields of a record that come before its triples of end time, flag and value."""

    type: str
    version: str
    sender: str
    senders_customer: str
    receiver: str
    receivers_customer: str
    made: str
    meter: str
    purpose: str
    commodity: str
    units: str
    multiplier: str
    interval: str
    triples: str


_WIDTH = len(_Heading._fields)


def read_cmep(document: Document, spool: Spool, job: Job) -> list[Series]:
    sheet = delimited(document, job.choices.encoding)[0]
    reader = _Reader(sheet.name, _account_column(sheet, job), spool, job)
    bad_records = 0
    for line, cells in _records(sheet):
        try:
            reader.add(line, cells)
        except ValueError as error:
            job.problem(at(sheet.name, line), str(error))
            reader.lose()
            if (bad_records := bad_records + 1) > MAX_BAD_RECORDS:
                cause = f"it has over {MAX_BAD_RECORDS:,} bad records, which is the limit"
                raise Refusal(cause) from None
    if "utc-times" not in job.choices.assume:
        job.note(sheet.name, "CMEP has no zone: times are local, unless you --assume utc-times")
    return reader.finished()


def _records(sheet: Sheet) -> Iterator[tuple[int, list[str]]]:
    with closing(sheet.rows()) as rows:
        for line, cells in rows:
            if any(texts := [clean(cell) for cell in cells]):
                yield line, texts


def _account_column(sheet: Sheet, job: Job) -> int | None:
    """The one that is mapped, or else the only one with accounts that the ledger or user names."""
    first = [cells for _, cells in islice(_records(sheet), _RECORDS_TO_LOOK_AT)]
    first = [cells for cells in first if len(cells) >= _WIDTH]
    ids = {n: list(dict.fromkeys(cells[n - 1] for cells in first)) for n in _ID_COLUMNS}
    found = (FoundColumn(n, name, "", tuple(ids[n][:3])) for n, name in _ID_COLUMNS.items())
    job.tables[sheet.name] = FoundTable(tuple(found), ("account",))
    if mapped := [n for n in _ID_COLUMNS if job.meaning(f"column {n}") == "account"]:
        return mapped[0]
    fitting = [n for n in _ID_COLUMNS if job.choices.account in ids[n] or _any_known(ids[n], job)]
    if fitting and all(ids[n] == ids[fitting[0]] for n in fitting):
        return fitting[0]
    if job.choices.account and len({_Heading(*cells[:_WIDTH]).meter for cells in first}) <= 1:
        return None
    filled = [n for n in _ID_COLUMNS if any(ids[n])]
    raise _which_account(filled, Remedy("account", when="it is of one meter", asks_for="ID"))


def _which_account(columns: Iterable[int], *more: Remedy) -> Refusal:
    remedies = [remedy for n in columns for remedy in mapping(f"column {n}", "account")]
    return Refusal("it does not say which of its ids is the account", *remedies, *more)


def _any_known(accounts: list[str], job: Job) -> bool:
    return any(job.lookup([f"account/{account}" for account in accounts]).values())


class _Reader:
    def __init__(self, place: str, account_column: int | None, spool: Spool, job: Job) -> None:
        self._place, self._account_column = place, account_column
        self._spool, self._job = spool, job
        self._layouts: dict[tuple[str, int], Layout] = {}
        self._series: dict[tuple[str | None, str, Layout], Series] = {}
        self._lost = False

    def add(self, line: int, cells: list[str]) -> None:
        if re.fullmatch(r"M(EP)?[A-Z]{2}\d\d", cells[0]) and not cells[0].startswith("MEPMD"):
            self._job.note(self._place, f"{cells[0]} records hold no energy, and are left aside")
            return
        if cells[0] != "MEPMD01" or len(cells) < _WIDTH:
            raise ValueError("it is not a whole MEPMD01 record")
        heading = _Heading(*cells[:_WIDTH])
        if not (units := self._units(heading)):
            return
        multiplier = _scaled(heading.multiplier or "1", "multiplier")
        if multiplier <= 0:
            raise ValueError(f"multiplier: {quoted(heading.multiplier)} is out of range")
        rows = list(_rows(line, heading, cells[_WIDTH:], units.endswith("REG"), multiplier))
        account = identifier(cells[self._account_column - 1]) if self._account_column else None
        key = account, identifier(heading.meter), self._layout(units, multiplier)
        if key not in self._series:
            self._series[key] = Series(*key, section=_CHANNELS.index(units) + 1)
        for row in rows:
            self._spool.add(self._series[key], row)

    def lose(self) -> None:
        """A bad record may have held received energy, so that cannot be taken as zero."""
        self._lost = True

    def finished(self) -> list[Series]:
        series = [one for one in self._series.values() if one.has_rows]
        if self._account_column is None and len({one.meter for one in series}) > 1:
            raise _which_account(_ID_COLUMNS)
        # Received energy is also missing, and not zero, if all its values are flagged N.
        for layout in self._layouts.values():
            layout.lost_export = self._lost or any(u.startswith("G") for u, _ in self._layouts)
        return series

    def _units(self, heading: _Heading) -> str | None:
        units = heading.units.upper()
        if heading.commodity.upper() == "E" and units in _CHANNELS:
            return units
        electric = heading.commodity.upper() in ("E", "")
        if electric and not _NOT_ENERGY.fullmatch(units) and self._job.meaning(units) != "ignore":
            raise Refusal(
                f"the units {quoted(units)} of commodity {quoted(heading.commodity)} are not "
                "KWH, GKWH or NKWH of commodity E",
                *(mapping(units, "ignore") if units else ()),
            )
        self._job.note(self._place, f"records in {quoted(units)} are left aside")
        return None

    def _layout(self, units: str, multiplier: int) -> Layout:
        register = units.endswith("REG")
        key = units, multiplier if register else KWH
        if key not in self._layouts:
            self._layouts[key] = Layout(
                self._place,
                (Role(_KINDS[units.removesuffix("REG")], register="reading" if register else ""),),
                (f"channel {_CHANNELS.index(units) + 1}",),
                utc="utc-times" in self._job.choices.assume,
                multiplier=Multiplier("multiplier", multiplier) if register else None,
                revised=True,
            )
        return self._layouts[key]


def _rows(
    line: int, heading: _Heading, cells: list[str], register: bool, multiplier: int
) -> Iterator[Row]:
    count = int(heading.triples) if re.fullmatch("[0-9]{1,5}", heading.triples) else -1
    # One more field may follow, which is a checksum.
    if count < 0 or len(cells) < 3 * count or any(cells[3 * count + 1 :]):
        raise ValueError(f"it does not have the {quoted(heading.triples)} values that it says")
    made, end = _time(heading.made), None
    for n in range(0, 3 * count, 3):
        written, flag, value = cells[n : n + 3]
        end = _time(written) if written or end is None else _moved(end, heading.interval, 1)
        if flag.upper().startswith("N"):
            continue
        energy = _scaled(value, "value")
        start = end if register else _moved(end, heading.interval, -1)
        energy = energy if register else energy * multiplier // KWH
        yield Row(line, start, end, flag.upper().startswith("E"), [energy, made])


def _scaled(text: str, name: str) -> int:
    try:
        return scaled(parse_number(text, lambda: ".")[0], KWH)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _time(text: str) -> int:
    parts = re.fullmatch(r"(\d{4})(\d\d)(\d\d)([01]\d|2[0-4])([0-5]\d)", text, re.ASCII)
    try:
        year, month, day, hour, minute = map(int, parts.groups() if parts else ())
        if year not in YEARS:
            raise ValueError
        return int(datetime(year, month, day, tzinfo=UTC).timestamp()) + hour * HOUR + minute * 60
    except ValueError:
        raise ValueError(f"{quoted(text)} is not a time written as CCYYMMDDHHMM") from None


def _moved(time: int, interval: str, direction: int) -> int:
    """`interval` is written MMDDHHMM."""
    if not re.fullmatch("(0[0-9]|1[0-2])[0-9]{6}", interval) or not int(interval):
        raise ValueError(f"{quoted(interval)} is not an interval written as MMDDHHMM")
    months, days, hours, minutes = (direction * int(interval[n : n + 2]) for n in (0, 2, 4, 6))
    if months:
        day = date_of(time)
        year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
        time = seconds_of(day.replace(year, month + 1)) + time % DAY
    time += days * DAY + hours * HOUR + minutes * 60
    if date_of(time).year not in YEARS:
        raise ValueError("its times run out of range")
    return time
