"""The messages of a whole random utility, with all the mess that a real one publishes.

Every message is valid on its face and has its own id. Some are held, as some would be.
"""

import random
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from itertools import cycle, islice, pairwise

from kwhbank.contracts import tariff_files
from tests.support.statutes import STATUTES

TARIFFS = (
    "co-3664",
    "black-hills-off-site",
    "co-3664-multi-unit",
    "dc-903",
    "coop-330",
    "kc-electric",
    "co-40-2-124",
    "black-hills-off-site",
)
# The facility of each tariff that has one.
SHARED = {"black-hills-off-site": "ARRAY", "co-3664-multi-unit": "ROOF", "co-40-2-127": "GARDEN"}
NO_BANK = ("coop-330", "ky-278-466")
ONE_LOCATION = ("kc-electric", "coop-330", "ky-278-466", "md-7-306")
OWN_YEAR = ("mt-69-8-603", "nj-48-3-87", "or-860-039")
PERIODS = {
    "FLAT": (),
    "DEMAND": (),
    "TIERED": (),
    "TOU2": ("off", "peak"),
    "TOU3": ("mid", "off", "peak"),
    "SEASONAL": (),
    "TOU-SEASONAL": ("off", "peak"),
}
FIRST_DAY = date(2024, 8, 1)
DAY = timedelta(days=1)


def tariffs_for(seed):
    """Nine accounts' tariffs. Any three seeds in a row take in all that ship."""
    always = "black-hills-off-site", "co-3664-multi-unit", "black-hills-off-site"
    others = [name for name in (*TARIFFS, *STATUTES) if name not in always]
    return (*always, *others[seed % 3 :: 3])


def scenario(rng: random.Random, accounts: int = 8, tariffs=TARIFFS, office=True) -> list[dict]:
    """Messages in the order of their times, and wholly determined by `rng`.

    The accounts take the `tariffs` in turn, so that eight cover all the built-in ones. Without
    `office`, there are no changes of tariff, approvals, returns or other work by hand.
    """
    utility = _Utility(rng)
    names = [f"A-{number:03}" for number in range(accounts)]
    served = dict(zip(names, islice(cycle(tariffs), accounts), strict=True))
    _rates(utility)
    _prices(utility)
    if set(tariffs) & set(STATUTES):
        _dated_prices(utility)
    read_dates = {
        name: _account(utility, name, tariff, [other for other in names if other != name])
        for name, tariff in served.items()
    }
    for tariff, facility in SHARED.items():
        members = [name for name in names if served[name] == tariff]
        if members:
            _facility(utility, facility, tariff, [*members, "NOT-YET-OPENED"])
    _retractions(utility, 0.02, utility.messages)
    if office:
        _office(utility, read_dates, tariffs)
    return sorted(utility.messages, key=lambda message: message["time"])


class _Utility:
    def __init__(self, rng):
        self.rng, self.messages = rng, []

    def send(self, type, subject, day, /, **data):
        """Publish within three days of `day`, on the hour, so that some times are equal."""
        sent = datetime.combine(day, time(), UTC) + timedelta(hours=self.rng.randrange(0, 72, 6))
        message = {
            "specversion": "1.0",
            "source": self.rng.choice(["cis", "mdm"]),
            "id": f"s-{len(self.messages)}",
            "time": sent.isoformat(),
            "type": type,
            "subject": subject,
            "data": _as_json(data),
        }
        self.messages.append(message)

    def chance(self, share):
        return self.rng.random() < share

    def amount(self, least, most, places=3):
        scale = 10**places
        return Decimal(self.rng.randint(int(least * scale), int(most * scale))).scaleb(-places)

    def day(self, first, last):
        return first + DAY * self.rng.randint(0, max(0, (last - first).days))

    def later(self, day):
        return day + DAY * self.rng.randint(4, 200)


def _as_json(value):
    if isinstance(value, dict):
        return {name: _as_json(each) for name, each in value.items() if each is not None}
    if isinstance(value, list):
        return [_as_json(each) for each in value]
    return str(value) if isinstance(value, date | Decimal) else value


def _monthly(first, months):
    indexes = range(first.month - 1, first.month + months)
    return [first.replace(year=first.year + index // 12, month=index % 12 + 1) for index in indexes]


def _rates(u):
    def price(least, most):
        return u.amount(least, most, 5)

    for schedule, periods in PERIODS.items():
        changed = u.day(date(2024, 10, 1), date(2025, 12, 1))
        versions = [(date(2024, 1, 1), date(2023, 12, 1)), (changed, changed)]
        versions += [(changed, u.later(changed))] * u.chance(0.4)
        for start, sent in versions:
            tiers = [{"above_kwh": kwh, "energy": {"riders": price(0, 0.05)}} for kwh in (90, 300)]
            u.send(
                "rate.published",
                f"rate/{schedule}",
                sent,
                start=start,
                energy={"generation": price(0.04, 0.09), "distribution": price(0.02, 0.06)},
                customer_usd=u.amount(5, 20, 2),
                demand_usd_per_kw=u.amount(1, 9, 2) if schedule == "DEMAND" else None,
                minimum_usd=u.amount(15, 60, 2) if u.chance(0.4) else None,
                tiers=tiers if schedule in ("TIERED", "TOU3") else None,
                time_of_use={name: {"generation": price(0.02, 0.2)} for name in periods} or None,
                prorate=_prorate(u) if u.chance(0.8 if "SEASONAL" in schedule else 0.3) else None,
                **(_seasonal(u, periods, price) if "SEASONAL" in schedule else {}),
            )


def _prorate(u):
    changes = u.chance(0.8)
    return {
        "changes": changes,
        "counts": "closing_day" if changes and u.chance(0.5) else None,
        "normal_days": [29, 31] if u.chance(0.6) else None,
    }


def _seasonal(u, periods, price):
    """Daily charges and two seasons, with tiers and demand by period where there are periods."""
    per, edge = u.rng.choice([("above_kwh", 120), ("above_kwh_per_day", 4)])

    def tiers():
        return [{per: edge * u.rng.randint(1, 3), "energy": {"generation": price(0.05, 0.3)}}]

    summer = {"from": u.rng.choice(["06-01", "05-12"]), "to": "10-01", "demand_usd_per_kw": 2}
    winter = {"from": "11-28", "to": "02-29", "energy": {"distribution": price(0.02, 0.06)}}
    if periods:
        own = {name: {"generation": price(0.02, 0.2), "tiers": tiers()} for name in periods}
        winter |= {"time_of_use": own, "period_demand_usd_per_kw": {"peak": u.amount(1, 9, 2)}}
    else:
        winter["tiers"] = tiers()
    return {
        "seasons": [summer, winter],
        "customer_usd_per_day": u.amount(0, 0.5, 5),
        "minimum_usd_per_day": u.amount(0, 1, 5) if u.chance(0.3) else None,
    }


def _prices(u):
    for series in ("ahic", "avoided-cost", "wholesale-energy"):
        for year in (2023, 2024, 2025):
            times = 0 if year == 2025 and u.chance(0.15) else u.rng.choice([1, 1, 2])
            for _ in range(times):
                price, sent = u.amount(0.02, 0.08, 5), u.later(date(year + 1, 1, 1))
                u.send("price.published", f"price/{series}", sent, year=year, usd_per_kwh=price)
    u.send("capacity.published", "tariff/coop-330", FIRST_DAY, year=2024, peak_demand_kw=900)


def _dated_prices(u):
    for series in ("avoided-cost", "system-average-cost"):
        starts = [u.day(FIRST_DAY, date(2026, 3, 1)) for _ in range(3)]
        for start in [u.rng.choice([date(2023, 1, 1), date(2024, 6, 1)]), *starts]:
            price, sent = u.amount(0.02, 0.08, 5), u.later(start)
            u.send("price.published", f"price/{series}", sent, start=start, usd_per_kwh=price)


def _account(u, name, tariff, others):
    def send(type, day, /, **data):
        u.send(type, f"account/{name}", day, **data)

    first = FIRST_DAY.replace(month=u.rng.randint(8, 12), day=u.rng.choice([1, 1, 12, 28]))
    dates = _monthly(first, u.rng.randint(6, 18))
    if u.chance(0.4):  # an off-cycle read
        dates = sorted({*dates, u.day(first, dates[-1])})
    schedule = u.rng.choice(list(PERIODS))
    opening = {
        "tariff": tariff,
        "start": first,
        "meter": "M1",
        "rate_schedule": schedule,
        "average_annual_kwh": u.rng.choice([900, 9000]) if tariff in SHARED else 9000,
        "system": None if tariff in SHARED else _system(u),
        "opening_credit_usd": u.amount(0, 40, 2) if u.chance(0.2) else None,
    }
    if tariff in OWN_YEAR and u.chance(0.7):
        opening["year_starts"] = u.rng.choice(["01-01", "07-01", "10-01"])
    if tariff in OWN_YEAR and u.chance(0.4):
        changed = u.day(first, dates[-1])
        send("account.changed", u.later(changed), start=changed, year_starts="04-01")
    for day in [first] + [u.later(first)] * u.chance(0.2):
        bank = u.amount(0, 900) if tariff not in NO_BANK and u.chance(0.5) else None
        send("account.opened", day, **opening, opening_bank_kwh=bank)
    if u.chance(0.35):
        moved_to = u.rng.choice(others) if others and u.chance(0.7) else None
        if u.chance(0.4):  # first with the wrong date
            send("account.terminated", dates[-3], end=dates[-2], continues_as=moved_to)
        send("account.terminated", dates[-1], end=dates[-1], continues_as=moved_to)
    _reads(u, send, dates, schedule, tariff)
    _paperwork(u, send, dates, tariff)
    _bills_and_payments(u, send, name, dates, tariff)
    return dates


def _system(u):
    kw = u.amount(0.3, 10, 1)
    return {"kw": kw, "annual_kwh": kw * 1000, "production_meter": u.chance(0.3)}


@dataclass
class _Meters:
    """When the designated meter is swapped and changes its rate, and a barn comes and goes."""

    swap: date = date.max
    changed: date = date.max
    new_schedule: str = ""
    added: date = date.max
    removed: date = date.max
    apart: timedelta = timedelta()  # how long after the house the barn is read


def _meters(u, send, dates, tariff):
    meters = _Meters()
    if u.chance(0.4):
        swap = meters.swap = u.day(dates[1], dates[-2])
        ends = None if tariff in STATUTES else swap in dates
        send("meter.replaced", swap, meter="M1", new_meter="M2", on=swap, ends_period=ends)
    schedule = meters.new_schedule = u.rng.choice(list(PERIODS))
    if u.chance(0.4):
        changed = meters.changed = u.day(dates[1], dates[-1])
        send("rate.changed", changed, meter="M1", rate_schedule=schedule, start=changed)
    if tariff not in ONE_LOCATION and u.chance(0.3):
        added = meters.added = u.day(dates[0], dates[-2])
        asked = added - (65 if tariff in STATUTES else 45) * DAY
        barn = {"meter": "BARN", "start": added, "rate_schedule": schedule}
        send("meter.added", added, **barn, requested_on=asked)
        if u.chance(0.4):
            meters.removed = u.day(added + DAY, dates[-1])
            send("meter.removed", meters.removed, meter="BARN", on=meters.removed)
    return meters


def _spans(u, meters, dates, start, end):
    """The meter, start and end of each read of one period."""
    spans = [("M1" if start < meters.swap else "M2", start, end)]
    if start < meters.swap < end:
        meet = [("M1", start, meters.swap), ("M2", meters.swap, end)]
        spans = meet if u.chance(0.5) else [(meter, start, end) for meter in ("M1", "M2")]
    if meters.added < end and start < meters.removed:
        first_read = max(day for day in dates if day <= meters.added)
        since = first_read if start <= meters.added else start + meters.apart
        spans.append(("BARN", since, end + meters.apart * (end < dates[-1])))
    return [span for span in spans if span[1] < span[2]]


def _reads(u, send, dates, schedule, tariff):
    meters = _meters(u, send, dates, tariff)
    exports = 0 if tariff in SHARED else u.rng.choice([500, 900, 1400])

    def read(meter, start, end, day, **data):
        on_new = meter == "BARN" or meters.changed < period_end
        periods = PERIODS[meters.new_schedule if on_new else schedule]
        flows = _flows(u, periods, 0 if meter == "BARN" else exports)
        send("meter.read", day, meter=meter, start=start, end=end, **flows, **data)

    if tariff in STATUTES:
        meters.apart = DAY * u.rng.choice([-3, 2, 9])
    gap = u.rng.choice(dates[len(dates) // 2 :]) if u.chance(0.12) else None
    for start, period_end in pairwise(dates):
        for span in _spans(u, meters, dates, start, period_end) if start != gap else ():
            if u.chance(0.1):
                read(*span, u.rng.choice([period_end, u.later(period_end)]), estimated=True)
            read(*span, period_end)
            if u.chance(0.1):
                read(*span, u.later(period_end))
    plain = dates[-1] < min(meters.swap, meters.changed, meters.added) and len(dates) > 4
    if plain and u.chance(0.7):  # two periods are read again, with another date between them
        index = u.rng.randrange(len(dates) - 2)
        start, period_end = dates[index], dates[index + 2]
        between, day = u.day(start + DAY, period_end - DAY), u.later(period_end) + 200 * DAY
        read("M1", start, between, day)
        read("M1", between, period_end, day)


def _flows(u, periods, exports):
    parts = max(1, len(periods))
    timed = {
        name: {
            "delivered_kwh": u.amount(0, 900 / parts),
            "received_kwh": u.amount(0, exports / parts),
        }
        for name in periods or [""]
    }
    received = sum(flow["received_kwh"] for flow in timed.values())
    return {
        "delivered_kwh": sum(flow["delivered_kwh"] for flow in timed.values()),
        "received_kwh": received,
        "produced_kwh": received + u.amount(0, 300) if exports and u.chance(0.97) else None,
        "demand_kw": u.amount(1, 12, 1) if u.chance(0.7) else None,
        "period_demand_kw": {"peak": u.amount(1, 9, 1)} if periods and u.chance(0.8) else None,
        "time_of_use": timed if periods else None,
    }


def _paperwork(u, send, dates, tariff):
    first, last = dates[0], dates[-1]
    for _ in range(u.rng.choice([0, 0, 1, 3])):
        on = u.day(first, last)
        send("bank.adjusted", u.later(on), on=on, kwh=u.amount(-400, 400), reason="meter test")
    for _ in range(u.rng.choice([0, 1, 1, 2])):
        on, choice = u.day(first, last), u.rng.choice(["rollover", "cash_out"])
        send("election.made", on, choice=choice, elected_on=on)
    if u.chance(0.3):
        on, system = u.day(first, last), None if tariff in SHARED else _system(u)
        waiver = {"reason": "state park", "purchase_excess": u.chance(0.5)}
        particulars = {"system": system, "waiver": waiver if u.chance(0.3) else None}
        send("account.changed", on, start=on, average_annual_kwh=u.amount(500, 9000), **particulars)
    if tariff in SHARED and u.chance(0.5):
        start = u.day(first - 20 * DAY, last)
        for day in [start + 31 * DAY] + [u.later(start + 31 * DAY)] * u.chance(0.5):
            piece = {"start": start, "end": start + DAY * u.rng.randint(25, 31)}
            terms = {"kwh": u.amount(0, 500), "delivery_usd_per_kwh": Decimal("0.031")}
            send("allocation.credited", day, facility="ELSEWHERE", **piece, **terms)


def _bills_and_payments(u, send, name, dates, tariff):
    for end in dates[1:]:
        if u.chance(0.5):
            issued = end + DAY * u.rng.randint(4, 25)
            send("bill.issued", issued, end=end, issued_on=issued)
    payments, shipped = [(f"{name}:termination", dates[-1])], tariff_files.shipped()
    for year in (2025, 2026):
        cutoff = date(year, shipped[tariff].year_end.cutoff_month if tariff in shipped else 1, 1)
        if u.chance(0.4):
            send("true_up.requested", cutoff, cutoff=cutoff)
        payments.append((f"{name}:year_end:{cutoff}", cutoff))
    for payment, day in payments:
        if u.chance(0.3):
            paid = day + DAY * u.rng.randint(10, 80)
            send("payment.confirmed", paid, payment=payment, usd=u.amount(1, 40, 2), paid_on=paid)


def _facility(u, name, tariff, members):
    def send(type, day, /, **data):
        u.send(type, f"facility/{name}", day, **data)

    agreement = u.rng.choice([date(2023, 9, 1), date(2024, 7, 1)])
    send(
        "facility.registered",
        FIRST_DAY,
        tariff=tariff,
        kw=8,
        annual_kwh=u.rng.choice([1000, 9000]),
        agreement_on=agreement,
        delivery_usd_per_kwh=Decimal("0.02811") if u.chance(0.9) else None,
        remainder_to=u.rng.choice(members) if u.chance(0.4) else None,
    )
    dates = _monthly(FIRST_DAY.replace(day=u.rng.choice([1, 20])), u.rng.randint(8, 16))
    for start in [FIRST_DAY, *(u.day(FIRST_DAY, dates[-1]) for _ in range(u.rng.randint(0, 3)))]:
        shares = [
            {
                "account": account,
                "percent": u.amount(0, 100 / len(members)),
                "average_annual_kwh": 9000 if u.chance(0.5) else None,
            }
            for account in members
            if u.chance(0.85)
        ]
        send("shares.set", u.rng.choice([start, u.later(start)]), start=start, shares=shares)
    for start, end in pairwise(dates):
        for day in [end] + [u.later(end)] * u.chance(0.15):
            moved = end + DAY * u.rng.choice([0, 0, -2, 2]) * (day > end)
            kwh = {"generated_kwh": u.amount(0, 2500), "consumed_kwh": u.amount(0, 150)}
            send("facility.read", day, start=start, end=moved, **kwh)


def _office(u, read_dates, tariffs):
    routine = len(u.messages)
    for name, dates in read_dates.items():
        _office_work(u, name, dates, tariffs)
    _returns_and_write_offs(u)
    _approvals(u)
    _retractions(u, 0.1, u.messages[routine:])


def _office_work(u, name, dates, tariffs):
    """Adjustments to money credit, changes of tariff, and bills that state their lines."""

    def send(type, day, /, **data):
        u.send(type, f"account/{name}", day, **data)

    for _ in range(u.rng.choice([0, 0, 1, 3])):
        on = u.day(dates[0], dates[-1])
        send("credit.adjusted", u.later(on), on=on, usd=u.amount(-30, 40, 2), reason="goodwill")
    for _ in range(u.rng.choice([0, 0, 1, 2])):
        start = u.rng.choice([u.rng.choice(dates[1:]), u.day(dates[1], dates[-1])])
        day = u.rng.choice([start, u.later(start)])
        send("account.changed", day, start=start, tariff=u.rng.choice(tariffs))
    for earlier, end in pairwise(dates[1:]):
        if u.chance(0.15):
            waived = u.amount(0, 9, 2) if u.chance(0.3) else None
            lines = [{"end": end, "usd": u.amount(0, 90, 2)}]
            lines += [{"end": earlier, "usd": u.amount(-9, 9, 2), "waived_usd": waived}]
            issued = end + DAY * u.rng.randint(4, 25)
            send("bill.issued", issued, end=end, issued_on=issued, lines=lines)


def _returns_and_write_offs(u):
    """Some are for more than was paid, or overpaid."""
    for message in [each for each in u.messages if each["type"] == "payment.confirmed"]:
        for type in ("payment.returned", "payment.written_off"):
            if u.chance(0.35):
                on, usd = u.later(_day_sent(message)), u.amount(1, 20, 2)
                data = {"payment": message["data"]["payment"], "usd": usd, "on": on}
                u.send(type, message["subject"], on, **data, reason="cheque query")


def _approvals(u):
    """Of reads and adjustments, some of which are held or have a warning."""
    chances = {"meter.read": 0.02, "facility.read": 0.15, "credit.adjusted": 0.3}
    for message in [each for each in u.messages if u.chance(chances.get(each["type"], 0))]:
        target = {"source": message["source"], "id": message["id"]}
        day = u.later(_day_sent(message))
        u.send("message.approved", message["subject"], day, **target, reason="checked")


def _day_sent(message):
    return datetime.fromisoformat(message["time"]).date()


def _retractions(u, share, messages):
    """Most of what is retracted is sent again under a new id."""
    for message in [each for each in messages if u.chance(share)]:
        day = u.later(_day_sent(message))
        target = {"source": message["source"], "id": message["id"]}
        u.send("message.retracted", message["subject"], day, **target, reason="sent in error")
        if u.chance(0.8):
            u.send(message["type"], message["subject"], day, **message["data"])
