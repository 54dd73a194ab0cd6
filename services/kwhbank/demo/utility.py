"""The demo's messages. HOME's reads are real; every other figure is made up."""

from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, time, timedelta
from itertools import count
from typing import Any

from msgspec import json

from kwhbank.contracts.cloud_events import decode
from kwhbank.ledger import Ledger, ingestion, queries
from kwhbank_domain.facts import name_of
from kwhbank_projections.reports import UNBILLED

Draft = tuple[date, str, str, dict[str, Any]]  # when it was sent, its type, subject and data
Flows = Sequence[tuple[object, object]]  # each month's delivered and received kWh

# A Wisconsin home from April 2024, summed from the 15-minute data in sentania/sharableScripts
# (MIT licence).
HOME = [
    ("1154.013", "884.440"),
    ("831.575", "1216.997"),
    ("799.039", "1035.815"),
    ("1061.902", "994.652"),
    ("766.501", "848.803"),
    ("930.377", "897.985"),
    ("1186.317", "603.144"),
    ("1283.928", "123.026"),
    ("1747.207", "42.299"),
    ("1764.847", "120.458"),
    ("2096.528", "108.347"),
    ("1571.727", "574.990"),
    ("1436.994", "640.226"),
]
DELIVERED = [520, 450, 400, 330, 300, 380, 470, 440, 350, 360, 450, 540]
RECEIVED = [310, 400, 590, 680, 740, 720, 660, 630, 590, 500, 380, 280]
YEAR = list(zip(DELIVERED, RECEIVED, strict=True))
MISTYPED_ON = date(2026, 2, 12)
CORRECTED_ON = date(2026, 2, 20)


def build(ledger: Ledger) -> int:
    """Tell the ledger two years of messages. Returns the position before the late correction."""
    drafts = [*_rates(), *_homes(), *_apartments(), *_off_site()]
    numbers = count(1)

    def send(day: date, some: Sequence[Draft]) -> None:
        sent = datetime.combine(day, time(8), UTC)
        events = (
            {"specversion": "1.0", "source": "demo", "id": f"m-{next(numbers)}", "time": sent}
            | {"type": name, "subject": subject, "data": _with_lines(ledger, name, subject, data)}
            for _, name, subject, data in some
        )
        ingestion.ingest(ledger, (decode(json.encode(each), "demo") for each in events), "demo")

    for day in sorted({draft[0] for draft in drafts}):
        send(day, [draft for draft in drafts if draft[0] == day])
    send(MISTYPED_ON, [_mistyped_year()])
    with ledger.database.session() as session:
        position = ledger.log.head(session)
    actual = _reads("SUNNY", date(2025, 11, 1), [(610, 340)])
    send(CORRECTED_ON, list(actual))
    return position


def _with_lines(ledger: Ledger, name: str, subject: str, data: dict[str, Any]) -> dict[str, Any]:
    """A bill carries what the ledger lists as unbilled on its day."""
    if name != "bill.issued":
        return data
    unbilled = queries.items(ledger, UNBILLED, {"account": name_of(subject)})
    return data | {"lines": [{"end": each["end"], "usd": each["usd"]} for each in unbilled]}


def _mistyped_year() -> Draft:
    """January 2026's read, with last year's year in its start."""
    days = {"start": date(2025, 1, 1), "end": date(2026, 2, 1)}
    data = {"meter": "M-CAPITOL", "delivered_kwh": 530, "received_kwh": 300} | days
    return MISTYPED_ON, "meter.read", "account/CAPITOL", data


def _rates() -> Iterator[Draft]:
    day = date(2024, 1, 1)
    energy = {"generation": "0.075", "transmission": "0.012", "distribution": "0.041"}
    flat = {"start": day, "customer_usd": "10.00", "energy": energy}
    periods = {"on-peak": {"generation": "0.117"}, "off-peak": {"generation": "0.047"}}
    yield day, "rate.published", "rate/R", flat
    yield day, "rate.published", "rate/R-TOU", flat | {"time_of_use": periods}
    for series, year, price in (
        ("ahic", 2024, "0.02914"),
        ("ahic", 2025, "0.03326"),
        ("avoided-cost", 2024, "0.075"),
    ):
        data = {"year": year, "usd_per_kwh": price}
        yield date(year + 1, 1, 15), "price.published", f"price/{series}", data
    yield day, "capacity.published", "tariff/coop-330", {"year": 2025, "peak_demand_kw": "4000"}


def _homes() -> Iterator[Draft]:
    new_year, april = date(2025, 1, 1), date(2024, 4, 1)
    yield _opened("HOME", "co-3664", april, 20000, system={"kw": "9.8", "annual_kwh": 12600})
    yield from _reads("HOME", april, HOME)

    system = {"kw": "6", "annual_kwh": 9000}
    yield _opened("SUNNY", "co-3664", new_year, 7800, system=system)
    for day, name, subject, data in _reads("SUNNY", new_year, [*YEAR, (530, 300)]):
        yield day, name, subject, data | {"estimated": data["start"].month == 11}
        yield _billed("SUNNY", data["end"])
    paid = {"payment": "SUNNY:year_end:2026-01-01", "usd": "58.21", "paid_on": "2026-02-10"}
    yield date(2026, 2, 10), "payment.confirmed", "account/SUNNY", paid

    yield _opened("EVENING", "co-40-2-124", new_year, 7800, system=system, rate_schedule="R-TOU")
    for day, name, subject, data in _reads("EVENING", new_year, YEAR):
        delivered, received = data["delivered_kwh"], data["received_kwh"]
        peak = {"delivered_kwh": delivered * 2 // 5, "received_kwh": received // 5}
        rest = {field: data[field] - kwh for field, kwh in peak.items()}
        yield day, name, subject, data | {"time_of_use": {"on-peak": peak, "off-peak": rest}}

    yield _opened("CAPITOL", "dc-903", new_year, 7800, system=system)
    yield from _reads("CAPITOL", new_year, YEAR)
    yield _opened("FARM", "coop-330", new_year, 7800, system={"kw": "20", "source": "wind"})
    yield from _reads("FARM", new_year, [(used, made * 2) for used, made in YEAR])
    yield _opened("RANCH", "kc-electric", new_year, 7800, system=system)
    yield from (each for each in _reads("RANCH", new_year, YEAR) if each[3]["start"].month != 11)


def _apartments() -> Iterator[Draft]:
    """A tenant changes on 11 September, and what no unit has a share of goes to the hallway."""
    start, moved, tariff = date(2025, 7, 1), date(2025, 9, 11), "co-3664-multi-unit"
    roof = {"tariff": tariff, "kw": "12", "annual_kwh": 18000, "remainder_to": "HALLWAY"}
    yield start, "facility.registered", "facility/ELM-COURT", roof
    for day, tenant in ((start, "UNIT-2A"), (moved, "UNIT-2B")):
        shares = [{"account": "UNIT-1", "percent": 45}, {"account": tenant, "percent": 40}]
        yield day, "shares.set", "facility/ELM-COURT", {"start": day, "shares": shares}
    yield from _generation("ELM-COURT", start, [1900, 1800, 1600, 1300, 900, 700])
    for account, kwh in (("UNIT-1", 640), ("HALLWAY", 210)):
        yield _opened(account, tariff, start, 8000)
        yield from _reads(account, start, [(kwh, 0)] * 6)
    yield _opened("UNIT-2A", tariff, start, 8000)
    yield from _reads("UNIT-2A", start, [(560, 0), (590, 0), (170, 0)], until=moved)
    yield moved, "account.terminated", "account/UNIT-2A", {"end": moved}
    yield _opened("UNIT-2B", tariff, moved, 8000)
    yield from _reads("UNIT-2B", moved, [(330, 0), (510, 0), (540, 0), (600, 0)])


def _off_site() -> Iterator[Draft]:
    """The library's December credit has not been on a bill."""
    start, tariff = date(2025, 7, 1), "black-hills-off-site"
    field = {"tariff": tariff, "kw": "30", "annual_kwh": 48000, "agreement_on": "2023-09-01"}
    yield start, "facility.registered", "facility/MESA-ARRAY", field
    shares = [{"account": "LIBRARY", "percent": 60}, {"account": "BAKERY", "percent": 30}]
    yield start, "shares.set", "facility/MESA-ARRAY", {"start": start, "shares": shares}
    yield from _generation("MESA-ARRAY", start, [5200, 4900, 4300, 3500, 2600, 2100])
    for account, kwh, last_bill in (("LIBRARY", 2100, 5), ("BAKERY", 1500, 6)):
        yield _opened(account, tariff, start, kwh * 12, customer_class="commercial")
        reads = list(_reads(account, start, [(kwh, 0)] * 6))
        yield from reads
        yield from (_billed(account, data["end"]) for *_, data in reads[:last_bill])


def _opened(account: str, tariff: str, start: date, use_kwh: int, **data: object) -> Draft:
    usual = {"tariff": tariff, "start": start, "meter": f"M-{account}", "rate_schedule": "R"}
    opening = usual | {"average_annual_kwh": use_kwh} | data
    return start, "account.opened", f"account/{account}", opening


def _months(start: date) -> Iterator[tuple[date, date]]:
    while True:
        end = (start.replace(day=28) + timedelta(4)).replace(day=1)
        yield start, end
        start = end


def _reads(account: str, first: date, flows: Flows, until: date = date.max) -> Iterator[Draft]:
    for (start, end), (delivered, received) in zip(_months(first), flows, strict=False):
        dates = {"meter": f"M-{account}", "start": start, "end": min(end, until)}
        data = dates | {"delivered_kwh": delivered, "received_kwh": received}
        yield min(end, until) + timedelta(2), "meter.read", f"account/{account}", data


def _generation(facility: str, first: date, months_kwh: Sequence[int]) -> Iterator[Draft]:
    for (start, end), kwh in zip(_months(first), months_kwh, strict=False):
        data = {"start": start, "end": end, "generated_kwh": kwh}
        yield end + timedelta(1), "facility.read", f"facility/{facility}", data


def _billed(account: str, end: date) -> Draft:
    day = end + timedelta(4)
    return day, "bill.issued", f"account/{account}", {"end": end, "issued_on": day}
