"""Random messages that make no sense together: they overlap, contradict and retract each other."""

from datetime import date, timedelta
from itertools import pairwise

from tests.support.figures import (
    added,
    adjusted,
    billed,
    credited,
    elected,
    paid,
    terminated,
    timed,
)
from tests.support.messages import (
    about,
    generated,
    opened,
    price,
    rate,
    read,
    registered,
    retraction,
    shares,
)
from tests.support.utility import TARIFFS

DAYS = [str(date(2025, 10, 13) + timedelta(20 * step)) for step in range(12)]  # one is 1 January


def tangle(rng):
    def day():
        return rng.choice(DAYS)

    def span():
        index = rng.randrange(len(DAYS) - 2)
        return DAYS[index], DAYS[index + rng.choice([1, 1, 2])]

    def kwh():
        return rng.randrange(900)

    def meter():
        return rng.choice(["M1", "M1", "M2", "M3"])

    def account(name):
        tariff = rng.choice(TARIFFS)
        return opened(name, tariff, rng.choice(DAYS[:2]), average_annual_kwh="800")

    periods = {"off": {"generation": "0.05"}, "peak": {"generation": "0.2"}}
    kinds = [
        lambda: account(rng.choice("AB")),
        lambda: read(span(), kwh(), kwh(), estimated=rng.random() < 0.5),
        lambda: read(span(), kwh(), kwh(), meter=meter()),
        lambda: timed(span(), off=(kwh(), kwh()), peak=(kwh(), kwh())),
        lambda: added(meter(), day()),
        lambda: about("meter.replaced", meter=meter(), new_meter="M4", on=day()),
        lambda: about("meter.removed", meter=meter(), on=day()),
        lambda: about("rate.changed", meter=meter(), rate_schedule=rng.choice("RS"), start=day()),
        lambda: about("account.changed", start=day(), average_annual_kwh=str(kwh())),
        lambda: about("true_up.requested", cutoff=rng.choice(["2026-01-01", "2026-03-01", day()])),
        lambda: adjusted(day(), kwh() - 450),
        lambda: elected(rng.choice(["rollover", "cash_out"]), day()),
        lambda: credited(*span(), kwh(), facility=rng.choice("FG")),
        lambda: terminated(day(), continues_as="B"),
        lambda: terminated(day(), "B", continues_as="A"),
        lambda: billed(day(), day()),
        lambda: paid(rng.choice(["A:termination", "A:year_end:2026-01-01"]), "5", day()),
        lambda: generated(span(), kwh()),
        lambda: generated(span(), kwh()),
        lambda: shares({"A": rng.randrange(50), "B": rng.randrange(50)}, day()),
        lambda: rate(start=day(), time_of_use=periods if rng.random() < 0.2 else None),
        lambda: price(rng.choice([2024, 2025]), "0.03", rng.choice(["ahic", "avoided-cost"])),
        lambda: retraction(rng.choice(messages)),
    ]
    messages = [rate(), registered(), account("A"), account("B")]
    for name in "AB":
        messages += [read(each, kwh(), kwh(), name) for each in pairwise(DAYS)]
    for _ in range(rng.randrange(5, 30)):
        messages.append(rng.choice(kinds)())
    return messages
