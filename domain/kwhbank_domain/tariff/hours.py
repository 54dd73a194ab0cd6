"""Which time-of-use period each minute of the year belongs to."""

import calendar
import re
from datetime import date, datetime, timedelta
from functools import cache

from kwhbank_domain.facts.rates import Hours

MINUTES_A_DAY = 24 * 60
_MONTHS = "january february march april may june july august september october november december"
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday", "holidays")
_GROUPS = {"weekdays": range(5), "weekends": range(5, 7)}
_ORDINALS = ("first", "second", "third", "fourth", "last")
_HOLIDAY = 7


class Schedule:
    """Raises ValueError, naming the cause, for hours that cannot be read."""

    def __init__(self, hours: Hours) -> None:
        self._hours, rules = hours, hours.rules
        self.periods = tuple(dict.fromkeys([*(rule.period for rule in rules), self._hours.default]))
        if not all(self.periods):
            raise ValueError("a period has an empty name")
        self._rules = [
            (r.period, _season(r.season), _days(r.days), _minutes(r.hours)) for r in rules
        ]
        self._holidays = cache(self._holidays_in)
        self._plan = cache(self._plan_of)
        self._plan_on = cache(self._plan_for_day)
        self._holidays(2024)  # so that a misspelt holiday is found now

    def period(self, start: datetime, minutes: int) -> str | None:
        """The period of an interval that starts at this local time; None if it is in several."""
        day, minute = start.date(), start.hour * 60 + start.minute
        period, until = self._plan_on(day)[minute]
        while minute + minutes > until:
            if until < MINUTES_A_DAY:
                return None
            day, minutes, minute = day + timedelta(1), minute + minutes - until, 0
            following, until = self._plan_on(day)[0]
            if following != period:
                return None
        return period

    def _plan_for_day(self, day: date) -> list[tuple[str, int]]:
        # New Year's Day can be observed on 31 December.
        holiday = any(day in self._holidays(year) for year in (day.year, day.year + 1))
        kind, today = _HOLIDAY if holiday else day.weekday(), (day.month, day.day)
        return self._plan(
            tuple(
                number
                for number, (_, (first, last), days, _) in enumerate(self._rules)
                if kind in days
                and (first <= today <= last if first <= last else not last < today < first)
            )
        )

    def _plan_of(self, rules: tuple[int, ...]) -> list[tuple[str, int]]:
        """For each minute of a day under these rules: its period, and the minute that ends it."""
        plan: list[tuple[str, int]] = []
        for minute in reversed(range(MINUTES_A_DAY)):
            matches = (self._rules[n][0] for n in rules if minute in self._rules[n][3])
            period = next(matches, self._hours.default)
            plan.append(plan[-1] if plan and plan[-1][0] == period else (period, minute + 1))
        return plan[::-1]

    def _holidays_in(self, year: int) -> set[date]:
        days = {_holiday(written, year) for written in self._hours.holidays}
        if self._hours.observed:
            days |= {day + timedelta({5: -1, 6: 1}.get(day.weekday(), 0)) for day in days}
        return days


def _range(text: str, separator: str, example: str) -> list[int]:
    pair = rf"(\d\d?){separator}(\d\d)"
    if not (match := re.fullmatch(rf"{pair} *(?:to|-) *{pair}", text.strip())):
        raise ValueError(f'"{text}" is not written like "{example}"')
    return [int(part) for part in match.groups()]


def _season(text: str) -> tuple[tuple[int, int], tuple[int, int]]:
    first_month, first_day, last_month, last_day = _range(text, "-", "06-01 to 09-30")
    try:
        date(2024, first_month, first_day), date(2024, last_month, last_day)
    except ValueError:
        raise ValueError(f'the season "{text}" is not month-day to month-day') from None
    # A season written to end with February does so in leap years too.
    return (first_month, first_day), (
        last_month,
        29 if (last_month, last_day) == (2, 28) else last_day,
    )


def _days(names: tuple[str, ...]) -> set[int]:
    days: set[int] = set()
    for written in names:
        name = written.strip().lower()
        found = _GROUPS.get(name) or [n for n, day in enumerate(_DAYS) if name in (day, day[:3])]
        if not found:
            raise ValueError(f'"{written}" is not a day, "weekdays", "weekends" or "holidays"')
        days.update(found)
    return days


def _minutes(ranges: tuple[str, ...]) -> set[int]:
    minutes: set[int] = set()
    for text in ranges:
        first_hour, first_minute, last_hour, last_minute = _range(text, ":", "15:00 to 19:00")
        start, end = first_hour * 60 + first_minute, last_hour * 60 + last_minute
        if (
            max(first_minute, last_minute) > 59
            or max(start + 1, end) > MINUTES_A_DAY
            or start == end
        ):
            raise ValueError(f'"{text}" is not a stretch of the day')
        past_midnight = MINUTES_A_DAY if end < start else 0
        minutes.update(minute % MINUTES_A_DAY for minute in range(start, end + past_midnight))
    return minutes


def _holiday(written: str, year: int) -> date:
    text = written.strip().lower()
    try:
        if re.fullmatch(r"(\d{4}-)?\d\d-\d\d", text):
            return date.fromisoformat(text if len(text) > 5 else f"{year}-{text}")
        ordinal, weekday, _, month_name = text.split()
        month, wanted = _MONTHS.split().index(month_name) + 1, _DAYS[:7].index(weekday)
        days = [week[wanted] for week in calendar.monthcalendar(year, month) if week[wanted]]
        return date(year, month, days[-1 if ordinal == "last" else _ORDINALS.index(ordinal)])
    except ValueError:
        raise ValueError(
            f'the holiday "{written}" is not written like "07-04", "2025-04-18" '
            'or "last Monday of May"'
        ) from None
