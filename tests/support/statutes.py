"""The tariffs that ship but are not built in, and builders of the messages that they need."""

from kwhbank.contracts import tariff_files
from tests.support.books import feed, settled
from tests.support.figures import publish
from tests.support.messages import message

FILES = {name: content.decode() for name, content in tariff_files.shipped_files().items()}
STATUTES = tuple(name for name in FILES if name not in tariff_files.built_in_files())


def with_tariffs(ledger, names=STATUTES):
    for name in names:
        if name in STATUTES:
            publish(ledger, FILES[name])
    return ledger


def settled_with(names, *messages):
    """A ledger in memory that has these tariffs, and has taken some messages."""
    return feed(with_tariffs(settled(), names), *messages)


def edited(name, *changes):
    """A shipped file under the id `own`, with each old text replaced by a new one."""
    text = FILES[name].replace(f'"{name}"', '"own"')
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    return text


def dated_price(start, usd_per_kwh, series="avoided-cost"):
    data = {"start": start, "usd_per_kwh": usd_per_kwh}
    return message("price.published", f"price/{series}", data)
