"""Whole Wh and whole cents, and the only places where anything is rounded."""

from collections.abc import Sequence
from datetime import timedelta
from decimal import Decimal
from functools import lru_cache

from msgspec import Struct

DAY = timedelta(days=1)


class Value(Struct, frozen=True, omit_defaults=True, gc=False):
    """Base of every record in the domain. Defaults are left out when stored: never change one."""


def half_up(numerator: int, denominator: int) -> int:
    """Divide exactly, and round halves away from zero."""
    if numerator < 0:
        return -half_up(-numerator, denominator)
    return (2 * numerator + denominator) // (2 * denominator)


def to_wh(kwh: Decimal) -> int:
    numerator, denominator = kwh.as_integer_ratio()
    if 1000 % denominator == 0:
        return numerator * (1000 // denominator)
    return half_up(numerator * 1000, denominator)


def to_cents(usd: Decimal, times: Decimal | int = 1) -> int:
    numerator, denominator = usd.as_integer_ratio()
    above, below = times.as_integer_ratio()
    return half_up(numerator * above * 100, denominator * below)


def charge(wh: int, usd_per_kwh: Decimal) -> int:
    """One charge line, in cents."""
    numerator, denominator = usd_per_kwh.as_integer_ratio()
    return half_up(wh * numerator, denominator * 10)


def apportion(total: int, weights: Sequence[int]) -> list[int]:
    """Split by largest remainder, so that the parts add up. Ties go to the earlier part."""
    whole = sum(weights)
    divided = [divmod(total * weight, whole) for weight in weights]
    parts = [part for part, _ in divided]
    by_remainder = sorted(range(len(parts)), key=lambda index: -divided[index][1])
    for index in by_remainder[: total - sum(parts)]:
        parts[index] += 1
    return parts


def known_sum(*amounts: int | None) -> int | None:
    """A total is unknown while any of its parts is."""
    total = 0
    for amount in amounts:
        if amount is None:
            return None
        total += amount
    return total


def plain(number: Decimal) -> Decimal:
    """One spelling for equal numbers, so that stored outcomes do not depend on the sender's."""
    text = f"{number:f}"
    return Decimal(text.rstrip("0").rstrip(".") if "." in text else text)


# A statement shows some thirty amounts, most of them zero or the same as another.
@lru_cache(maxsize=1024)
def kwh_text(wh: int) -> str:
    digits = str(abs(wh)).zfill(4)
    return f"{'-' if wh < 0 else ''}{digits[:-3]}.{digits[-3:]}"


@lru_cache(maxsize=1024)
def usd_text(cents: int) -> str:
    digits = str(abs(cents)).zfill(3)
    return f"{'-' if cents < 0 else ''}{digits[:-2]}.{digits[-2:]}"
