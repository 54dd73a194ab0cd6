"""A utility's messages for the benchmarks, and a check of the books that they must give."""

import json
import random
from decimal import Decimal

import psycopg

from tests.support.messages import month, opened, price, rate, read

TARIFFS = ["co-3664"] * 6 + ["co-40-2-124", "kc-electric", "coop-330", "dc-903"]
SCHEDULES = ["FLAT"] * 7 + ["TIERED"] * 2 + ["TOU"]
ENERGY = {"generation": "0.07531", "transmission": "0.01204", "distribution": "0.04117"}


class Workload:
    """Reads arrive month by month, so that no two of an account's share a batch."""

    def __init__(self, accounts, first_year=2025, first_month=1):
        self._random = random.Random(accounts)
        self.first_year, self.first_month = first_year, first_month
        self.schedules = {f"A-{n:06}": self._random.choice(SCHEDULES) for n in range(accounts)}
        self.flows_wh = {}  # by month

    def opening(self, prices_through=2030):
        usual = {"energy": ENERGY, "customer_usd": "10.00"}
        tiers = [{"above_kwh": "500", "energy": {"generation": "0.0961"}}]
        periods = {"peak": {"generation": "0.1402"}, "off-peak": {"generation": "0.0488"}}
        yield rate("FLAT", **usual)
        yield rate("TIERED", tiers=tiers, **usual)
        yield rate("TOU", time_of_use=periods, **usual)
        for year in range(self.first_year - 1, prices_through + 1):
            yield from self.prices(year)
        for account, schedule in self.schedules.items():
            system = {"kw": str(self._random.randint(30, 99) / 10), "annual_kwh": "9000"}
            tariff, start = self._random.choice(TARIFFS), self._period(0)[0]
            particulars = {
                "meter": _meter_of(account),
                "rate_schedule": schedule,
                "average_annual_kwh": "9000",
                "system": system,
            }
            yield opened(account, tariff, start, **particulars)

    def prices(self, year):
        return [
            price(year, "0.03326", each) for each in ("ahic", "wholesale-energy", "avoided-cost")
        ]

    def reads(self, months):
        """`months` count from 0. Giving one again corrects it."""
        for number in months:
            period = self._period(number)
            totals = self.flows_wh[number] = [0, 0]
            for account, schedule in self.schedules.items():
                flows = [self._random.randint(150_000, 1_100_000) for _ in totals]
                totals[:] = map(sum, zip(totals, flows, strict=True))
                periods = None
                if schedule == "TOU":
                    peak = [wh // 3 for wh in flows]
                    rest = [wh - part for wh, part in zip(flows, peak, strict=True)]
                    periods = {"peak": _flow(*peak), "off-peak": _flow(*rest)}
                meter = _meter_of(account)
                yield read(period, *map(_kwh, flows), account, meter, time_of_use=periods)

    def check(self, url):
        """Every read is settled and priced, with every Wh that was sent, and nothing is held."""
        with psycopg.connect(url) as connection:
            found = connection.execute(
                "SELECT count(due_cents), sum(delivered_wh), sum(received_wh), "
                "(SELECT count(*) FROM exceptions) FROM billing_statements"
            ).fetchone()
        sent = map(sum, zip(*self.flows_wh.values(), strict=True))
        expected = (len(self.flows_wh) * len(self.schedules), *sent, 0)
        if found != expected:
            raise SystemExit(f"the books are wrong: {found}, and not {expected}")

    def _period(self, number):
        years, index = divmod(self.first_month - 1 + number, 12)
        return month(f"{self.first_year + years}-{index + 1:02}")


def write(path, messages):
    with path.open("w") as file:
        file.writelines(json.dumps(each) + "\n" for each in messages)
    return path


def _meter_of(account):
    return account.replace("A-", "M")


def _kwh(wh):
    return Decimal(wh).scaleb(-3)


def _flow(delivered_wh, received_wh):
    return {"delivered_kwh": str(_kwh(delivered_wh)), "received_kwh": str(_kwh(received_wh))}
