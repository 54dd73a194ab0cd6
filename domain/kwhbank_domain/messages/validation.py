"""What makes a message wrong on its face, whatever else the ledger knows."""

import re
from collections import Counter
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import Any

from msgspec import Struct, structs

from kwhbank_domain import facts as f
from kwhbank_domain.messages.rate_checks import rate_faults
from kwhbank_domain.payment_ids import DATED_REASONS, parse_payment_id
from kwhbank_domain.tariff.rules import Tariff
from kwhbank_domain.units import kwh_text, to_wh

FIRST_YEAR, LAST_YEAR = 1900, 2200
MAX_NAME_LENGTH = 200
MAX_TEXT_LENGTH = 2000
MAX_DECIMALS = 24
MAX_READ_DAYS = 3660
MAX_SHARES = 50_000
MAX_PARTS = 100  # tiers or time-of-use periods
MAX_BILL_LINES = 2000
MAX_ENTRIES = {"shares": MAX_SHARES, "lines": MAX_BILL_LINES}
MAX_COUNT = 2**62
# By the first unit that a field's name ends in. Energy components have none, and are prices.
CEILINGS = {
    "usd_per_kwh": 100,
    "usd_per_kw": 10_000,
    "usd_per_day": 10**7,
    "kwh_per_day": 10**7,
    "kwh": 10**9,
    "kw": 10**8,
    "usd": 10**9,
    "percent": 1000,
    "percent_of_use": 10_000,
    "percent_of_retail": 1000,
    "": 100,
}
FREE_TEXT = ("reason", "detail", "clause", "name", "regulation", "payment")
SIGNED = ("riders",)
SIGNED_IN: dict[type, tuple[str, ...]] = {
    f.AccountOpened: ("opening_surplus_kwh",),
    f.BankAdjusted: ("kwh",),
    f.BankTransferred: ("surplus_kwh",),
    f.CreditAdjusted: ("usd",),
    f.BilledLine: ("usd", "waived_usd"),
}
CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029]")


class Invalid(ValueError):
    """Names the field and what is wrong with it."""


def validate(message: f.Message) -> None:
    check_name("source", message.source)
    check_name("id", message.id)
    kind, _, name = message.subject.partition("/")
    data = message.data
    allowed = f.SUBJECT_KINDS if data.about == "any" else (data.about,)
    if kind not in allowed or not name:
        forms = " or ".join(f"{each}/ID" for each in allowed)
        raise Invalid(f"subject of {message.type} must be {forms}, not {message.subject[:80]!r}")
    check_name("subject", name)
    _check_fields("data", data)
    _check_agreement(message)


def check_name(field: str, text: str) -> None:
    if not text or text != text.strip():
        raise Invalid(f"{field} must not be empty, nor start or end with a space")
    if len(text) > MAX_NAME_LENGTH:
        raise Invalid(f"{field} is longer than {MAX_NAME_LENGTH} characters")
    if not text.isprintable() and CONTROL.search(text):
        raise Invalid(f"{field} has a control character")


def _check_fields(path: str, struct: Struct) -> None:
    signed = SIGNED_IN.get(type(struct), SIGNED)
    for name, value in structs.asdict(struct).items():
        if value is not None and value is not False:
            _check_value(f"{path}.{name.rstrip('_')}", name, value, name in signed)


def _check_value(path: str, name: str, value: Any, signed: bool = False) -> None:
    if isinstance(value, Decimal):
        _check_quantity(path, name, value, signed)
    elif isinstance(value, date):
        _check_year(path, value.year)
    elif isinstance(value, str):
        _check_text(path, name, value)
    elif isinstance(value, Struct):
        _check_fields(path, value)
    elif isinstance(value, dict | tuple):
        _check_entries(path, name, value)
    elif name == "year":
        _check_year(path, value)
    elif name in ("revision", "position", "rank") and not 1 <= value <= MAX_COUNT:
        raise Invalid(f"{path} must be a whole number from 1")


def _check_text(path: str, name: str, text: str) -> None:
    if name == "year_starts":
        _check_year_start(path, text)
    elif name not in FREE_TEXT:
        check_name(path, text)
    elif not text.strip() or len(text) > MAX_TEXT_LENGTH or "\0" in text:
        raise Invalid(f"{path} must be text of 1 to {MAX_TEXT_LENGTH} characters")


def _check_year_start(path: str, text: str) -> None:
    if text == "any" and path.endswith("year_end.year_starts"):
        return
    with suppress(ValueError):
        if re.fullmatch("[0-9]{2}-[0-9]{2}", text) and date.fromisoformat(f"2001-{text}"):
            return
    raise Invalid(f"{path} must be a month and day that every year has, such as 07-01")


def _check_entries(path: str, name: str, entries: dict[str, Any] | tuple[Any, ...]) -> None:
    most = MAX_ENTRIES.get(name, MAX_PARTS)
    if len(entries) > most:
        raise Invalid(f"{path} has more than {most} entries")
    for key, item in entries.items() if isinstance(entries, dict) else enumerate(entries):
        check_name(f"a name in {path}", str(key))
        _check_value(f"{path}[{key}]", name, item)


def _check_year(path: str, year: int) -> None:
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise Invalid(f"{path} must be in the years {FIRST_YEAR} to {LAST_YEAR}")


_ceilings: dict[str, int] = {}


def _check_quantity(path: str, name: str, value: Decimal, signed: bool) -> None:
    if not value.is_finite():
        raise Invalid(f"{path} must be a finite number, not {str(value)[:20]}")
    if value < 0 and not signed:
        raise Invalid(f"{path} must not be negative, and is {str(value)[:40]}")
    if name not in _ceilings:
        _ceilings[name] = next(most for unit, most in CEILINGS.items() if name.endswith(unit))
    if value.copy_abs() > _ceilings[name]:
        raise Invalid(f"{path} is absurd: it must not exceed {_ceilings[name]:,}")
    if abs(value.adjusted()) > MAX_DECIMALS or 10**MAX_DECIMALS % value.as_integer_ratio()[1]:
        raise Invalid(f"{path} has more than {MAX_DECIMALS} decimals")
    if name in ("usd", "waived_usd", "opening_credit_usd") and 100 % value.as_integer_ratio()[1]:
        raise Invalid(f"{path} must be whole cents, and is {value}")


def _check_agreement(message: f.Message) -> None:
    """The fields are each in range; see that they agree."""
    match data := message.data:
        case f.MeterRead():
            _check_range(data.start, data.end)
            if data.time_of_use:
                _check_totals(data, data.time_of_use)
        case f.FacilityRead() | f.AllocationCredited():
            _check_range(data.start, data.end)
        case f.PaymentConfirmed() | f.PaymentReturned() | f.PaymentWrittenOff():
            _check_payment(data.payment, f.name_of(message.subject))
        case f.BillIssued(lines=()):
            raise Invalid("data.lines must not be empty: give a line for the bill's own period")
        case f.SharesSet():
            _check_shares(data.shares)
        case f.RatePublished():
            _check_rate(data)
        case f.TariffPublished():
            _check_tariff(data.tariff)
        case _:
            _check_not_pointless(message)


def _check_not_pointless(message: f.Message) -> None:
    match data := message.data:
        case f.AccountChanged() if data == f.AccountChanged(data.start):
            raise Invalid(f"data needs one of {', '.join(data.__struct_fields__[1:])}")
        case f.MeterReplaced() if data.meter == data.new_meter:
            raise Invalid("data.new_meter must differ from data.meter")
        case f.AccountTerminated() if data.continues_as == f.name_of(message.subject):
            raise Invalid("data.continues_as must name another account")
        case f.CapacityPublished() if (data.peak_demand_kw is None) == (data.limit_kw is None):
            raise Invalid("data needs either peak_demand_kw or limit_kw")
        case f.PricePublished() if (data.year is None) == (data.start is None):
            raise Invalid("data needs either year or start")
        case f.Review() if data.target == message.ref:
            raise Invalid("a message cannot retract or approve itself")
        case f.MessageRetracted() if data.source in f.RESERVED_SOURCES:
            raise Invalid(f"data.source {data.source} is the ledger's own, and not retractable")


def _check_range(start: date, end: date) -> None:
    if end <= start:
        raise Invalid(f"data.end ({end}) must be after data.start ({start})")
    if (end - start).days > MAX_READ_DAYS:
        raise Invalid(f"data.start to data.end is more than {MAX_READ_DAYS} days")


def _check_payment(payment: str, account: str) -> None:
    with suppress(ValueError):
        named, _, cutoff = parse_payment_id(payment)
        if named == account and (cutoff is None or FIRST_YEAR <= cutoff.year <= LAST_YEAR):
            return
    dated = ", ".join(f"{account}:{reason}:DATE" for reason in DATED_REASONS)
    raise Invalid(f"data.payment must be {dated} or {account}:termination")


def _check_totals(read: f.MeterRead, periods: dict[str, f.Flow]) -> None:
    for field in ("delivered_kwh", "received_kwh"):
        parts = [getattr(flow, field) for flow in periods.values()]
        total = getattr(read, field)
        # Parts finer than a Wh may add up exactly, or only once each is rounded.
        if to_wh(total) not in (to_wh(sum(parts, f.ZERO)), sum(map(to_wh, parts))):
            raise Invalid(
                f"data.time_of_use adds up to {kwh_text(to_wh(sum(parts, f.ZERO)))} kWh, "
                f"but data.{field} is {total}"
            )


def _check_shares(shares: tuple[f.Share, ...]) -> None:
    for account, count in Counter(share.account for share in shares).items():
        if count > 1:
            raise Invalid(f"data.shares names account {account} more than once")
    total = sum(share.percent for share in shares)
    if total > 100:
        raise Invalid(f"data.shares add up to {total}%, which is more than 100%")


def _check_rate(rate: f.RatePublished) -> None:
    if fault := next(rate_faults(rate), None):
        raise Invalid(fault)


def _check_tariff(tariff: Tariff) -> None:
    price = tariff.price
    if price is None and tariff.buys_energy:
        raise Invalid("this tariff pays for kWh, so it needs a [price] table")
    if price is not None and (price.series is None) == (price.component is None):
        raise Invalid("[price] needs either series or component")
    if tariff.netting.time_of_use == "together" and tariff.netting.method != "kwh":
        raise Invalid('[netting] time_of_use = "together" needs method = "kwh"')
    if tariff.netting.method == "sale" and (tariff.allocations or tariff.cap):
        raise Invalid('netting method "sale" keeps no bank, so it takes no [allocations] or [cap]')
