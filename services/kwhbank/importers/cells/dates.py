"""Dates and times in their usual spellings."""

import re
from collections.abc import Callable, Collection
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from kwhbank.importers.job import quoted
from kwhbank.importers.stops import Refusal, assuming

HOUR = 3600
DAY = 24 * HOUR
YEARS = range(1971, 2100)
_EPOCH = date(1970, 1, 1).toordinal()
_EPOCH_AS_SERIAL = 25_569
_MONTHS = "january february march april may june july august september october november december"
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cst": -6, "cdt": -5}
_ZONE_HOURS |= {"mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "akst": -9, "akdt": -8, "hst": -10}
_CLOCK = re.compile(
    r"(?:^|(?<=\d)t|,? (?:at |- )?)(?P<hour>\d\d?)"
    r"(?::(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:[.,]\d+)?)?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?"
    rf"(?:(?P<zone>{'|'.join(_ZONE_HOURS)})|(?P<east>[-+]\d\d):?(?P<more>\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(?<![\d:/.-])(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)")
_NAMED = (
    re.compile(r"(?P<d>\d\d?)(?:st|nd|rd|th)?[-. ]*(?P<m>[a-z]{3,})[-., ]*(?P<y>\d{4}|\d\d)"),
    re.compile(r"(?P<m>[a-z]{3,})[-. ]+(?P<d>\d\d?)(?:st|nd|rd|th)?[-, ]+(?P<y>\d{4}|\d\d)"),
    re.compile(r"(?P<y>\d{4})[- ](?P<m>[a-z]{3,})[- ](?P<d>\d\d?)"),
)
_MONTH = (
    re.compile(r"(?P<y>\d{4})[-/]?(?P<m>\d\d)"),
    re.compile(r"(?P<m>\d\d?)[-/](?P<y>\d{4})"),
    re.compile(r"(?P<m>[a-z]{3,})[-., ]+(?P<y>\d{4}|(?<=-)\d\d)"),
)
_LIKE_A_DATE = re.compile(r"\d[-/.]\d+[-/.]\d|\d:\d\d|[a-z]{3}.* \d{4}", re.IGNORECASE)
RANGE = re.compile(r" (?:to|through|thru|-|\u2013) |\u2013|(?<=/\d{4})-|(?<=:\d\d)-(?=\d\d?:\d\d$)")


class Moment(NamedTuple):
    """What a cell says of a time. Days count from 1970, in seconds, and offsets east from UTC."""

    day: int | None = None
    clock: int | None = None
    offset: int | None = None


def seconds_of(day: date) -> int:
    return (day.toordinal() - _EPOCH) * DAY


def date_of(seconds: int) -> date:
    return date.fromordinal(_EPOCH + seconds // DAY)


def parse_moment(written: str, day_first: Callable[[], bool]) -> Moment:
    text = _WEEKDAY.sub("", written.lower().lstrip("'"))
    if not text:
        raise ValueError("the cell is empty")
    try:
        if re.fullmatch(r"\d{1,5}([.,]\d+)?|\d{10}|\d{13}", text):
            return _from_number(text)
        if not (clock := _CLOCK.search(text)):
            return Moment(_day(text, day_first))
        day = _day(text[: clock.start()], day_first) if clock.start() else None
        return Moment(day, _clock(clock), _offset(clock))
    except ValueError:
        raise ValueError(f"{quoted(written)} is not a date or time") from None


def parse_month(text: str) -> tuple[int, int] | None:
    """The start and end of a month written like 2025-01 or Jan 2025."""
    for pattern in _MONTH:
        if match := pattern.fullmatch(text.lower()):
            year, month = _year(match["y"]), _month(match["m"])
            return _midnight(year, month, 1), _midnight(year + month // 12, month % 12 + 1, 1)
    return None


def month_at(day: int) -> tuple[int, int] | None:
    """The month that starts or ends with this day. A spreadsheet keeps "Jan 2025" as one."""
    month = parse_month(f"{date_of(day):%Y-%m}")
    return month if month and day in (month[0], month[1] - DAY) else None


def month_in(text: str, day_first: Callable[[], bool]) -> tuple[int, int]:
    if not (month := parse_month(text)):
        day = parse_moment(text, day_first).day
        if not (month := month_at(day) if day else None):
            raise ValueError(f"{quoted(text)} is neither a month nor a range of dates")
    return month


def looks_like_a_date(text: str) -> bool:
    return bool(_LIKE_A_DATE.search(text[:100]))


def is_month_name(text: str) -> bool:
    return len(text) >= 3 and any(name.startswith(text.lower()) for name in _MONTHS.split())


def _from_number(text: str) -> Moment:
    """Seconds or milliseconds since 1970, an hour of the day, or a spreadsheet's serial number."""
    if text.isdigit() and len(text) <= 2 and int(text) <= 24:
        return Moment(clock=int(text) * HOUR)
    unix = text.isdigit() and len(text) >= 10
    days = Decimal(text.replace(",", "."))
    if days < 1:
        return Moment(clock=round(days * DAY))
    seconds = int(text[:10]) if unix else round((days - _EPOCH_AS_SERIAL) * DAY)
    if date_of(seconds).year not in YEARS:
        raise ValueError
    clock = seconds % DAY
    return Moment(seconds - clock, clock if unix else clock or None, 0 if unix else None)


def _clock(match: re.Match[str]) -> int:
    hour = int(match["hour"])
    if match["half"]:
        if hour > 12:
            raise ValueError
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    seconds = hour * HOUR + int(match["minute"] or 0) * 60 + int(match["second"] or 0)
    if seconds > DAY:
        raise ValueError
    return seconds


def _offset(match: re.Match[str]) -> int | None:
    if east := match["east"]:
        return int(east) * HOUR + int(east[0] + (match["more"] or "0")) * 60
    return _ZONE_HOURS[match["zone"]] * HOUR if match["zone"] else None


def _day(text: str, day_first: Callable[[], bool]) -> int:
    if match := _YEAR_FIRST.fullmatch(text):
        return _midnight(*(int(part) for part in match.groups() if part))
    if match := _YEAR_LAST.fullmatch(text):
        first, second = int(match[1]), int(match[3])
        month, day = (second, first) if first != second and day_first() else (first, second)
        return _midnight(_year(match[4]), month, day)
    for pattern in _NAMED:
        if match := pattern.fullmatch(text):
            return _midnight(_year(match["y"]), _month(match["m"]), int(match["d"]))
    raise ValueError


def _midnight(year: int, month: int, day: int) -> int:
    if year not in YEARS:
        raise ValueError(f"the year {year} is out of range")
    return seconds_of(date(year, month, day))


def _year(text: str) -> int:
    return int(text) + (0 if len(text) == 4 else 2000 if int(text) < 70 else 1900)


def _month(text: str) -> int:
    if text.isdigit():
        return int(text)
    for number, name in enumerate(_MONTHS.split(), 1):
        if name.startswith(text):
            return number
    raise ValueError(f"{quoted(text)} is not a month")


def numeric_dates(cell: str) -> list[str]:
    """The dates in a cell whose day and month could be either way round."""
    return [match[0] for match in _YEAR_LAST.finditer(cell)]


def is_day_first(
    dates: Collection[str], steps: Collection[tuple[str, str]], timed: bool, american: bool
) -> bool:
    """Settles 01/02/2025 by a day above 12, or else by which order makes sense of the steps.

    Steps run from one date to the next: a day in `timed` data, otherwise a billing period.
    """
    fits = [_fitting(steps, order, range(1, 2) if timed else range(20, 71)) for order in (0, 1)]
    sensible = [fits[n] > 2 * fits[1 - n] and 2 * fits[n] >= len(steps) for n in (0, 1)]
    only = [sum(_read(d, n) is not None and _read(d, 1 - n) is None for d in dates) for n in (0, 1)]
    dotted = all("." in text for text in dates)
    # 25-01-31 may have its year first, and one mistyped date must not turn the others round.
    full_years = all(text[-4:].isdigit() for text in dates)
    if only[0] > 3 * only[1]:
        return False
    if only[1] > 3 * only[0] and (dotted or full_years) and not sensible[0]:
        return True
    if not any(only):
        if sensible[1] and (timed or dotted):
            return True
        if not dotted and (sensible[0] or american):
            return False
    example = min(
        dates,
        key=lambda d: (None in (_read(d, 0), _read(d, 1)), _read(d, 0) == _read(d, 1), d),
        default="",
    )
    raise Refusal(
        f'dates such as "{example}" can have the day or the month first',
        *assuming("month-first", "day-first"),
    )


def _read(text: str, day_first: int) -> int | None:
    try:
        return _day(text, lambda: bool(day_first))
    except ValueError:
        return None


def _fitting(steps: Collection[tuple[str, str]], day_first: int, days: range) -> int:
    pairs = [(_read(start, day_first), _read(end, day_first)) for start, end in steps]
    return sum(1 for start, end in pairs if start and end and (end - start) // DAY in days)
