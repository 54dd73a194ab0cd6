"""Builders of messages, so that a test shows only the figures that matter.

Each message is later than the one built before it, and has a new id.
"""

from datetime import UTC, datetime, timedelta
from itertools import count

_numbers = count(1)


def message(type, subject, data, **envelope):
    number = next(_numbers)
    time = datetime(2026, 6, 1, tzinfo=UTC) + timedelta(seconds=number)
    data = {name: value for name, value in data.items() if value is not None}
    return {
        "specversion": "1.0",
        "source": "test",
        "id": f"m-{number}",
        "time": time.isoformat(),
        "type": type,
        "subject": subject,
        "data": data,
    } | envelope


def month(text):
    """The start and end of a month written as 2025-01."""
    year, number = map(int, text.split("-"))
    return f"{text}-01", f"{year + number // 12}-{number % 12 + 1:02}-01"


def rate(name="R", usd_per_kwh="0.10", start="2010-01-01", **data):
    data = {"start": start, "energy": {"generation": usd_per_kwh}} | data
    return message("rate.published", f"rate/{name}", data)


def price(year, usd_per_kwh, series="ahic"):
    return message("price.published", f"price/{series}", {"year": year, "usd_per_kwh": usd_per_kwh})


def about(type, account="A", **data):
    return message(type, f"account/{account}", data)


def opened(account="A", tariff="co-3664", start="2025-01-01", **data):
    data = {"tariff": tariff, "start": start, "meter": "M1", "rate_schedule": "R"} | data
    return about("account.opened", account, **data)


def read(period, delivered=0, received=0, account="A", meter="M1", **data):
    """`period` is a month, or a start and an end."""
    start, end = month(period) if isinstance(period, str) else period
    flows = {"delivered_kwh": str(delivered), "received_kwh": str(received)}
    return about("meter.read", account, meter=meter, start=start, end=end, **flows, **data)


def registered(facility="F", tariff="black-hills-off-site", **data):
    data = {
        "tariff": tariff,
        "kw": "20",
        "annual_kwh": "30000",
        "agreement_on": "2023-09-01",
    } | data
    return message("facility.registered", f"facility/{facility}", data)


def shares(percents, start="2025-01-01", facility="F", **data):
    listed = [{"account": name, "percent": str(percent)} for name, percent in percents.items()]
    return message("shares.set", f"facility/{facility}", {"start": start, "shares": listed} | data)


def generated(period, kwh, facility="F", **data):
    start, end = month(period) if isinstance(period, str) else period
    data = {"start": start, "end": end, "generated_kwh": str(kwh)} | data
    return message("facility.read", f"facility/{facility}", data)


def retraction(of, reason="sent in error"):
    data = {"source": of["source"], "id": of["id"], "reason": reason}
    return message("message.retracted", of["subject"], data)


def approval(of, reason="checked against the meter"):
    data = {"source": of["source"], "id": of["id"], "reason": reason}
    return message("message.approved", of["subject"], data)
