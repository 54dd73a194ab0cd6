"""`kwhbank history`."""

import shutil
from collections.abc import Iterable, Iterator
from datetime import date

import click

from kwhbank.cli.options import (
    Name,
    as_of_option,
    database_option,
    format_option,
    known_at_option,
    open_ledger,
)
from kwhbank.cli.output import Layout, show, write_lines
from kwhbank.contracts.plain_text import wrapped
from kwhbank.ledger.queries import KnownAt, When
from kwhbank.ledger.subjects import subject_named
from kwhbank_projections.fields import Item


@click.command()
@click.argument("account", type=Name())
@as_of_option
@known_at_option
@format_option
@database_option
def history(account: str, as_of: date | None, known_at: KnownAt | None, form: str) -> None:
    """Every event of an account, oldest first.

    Each message is shown with its time, and whether it stands. What followed from it is marked
    ">". For another subject, give facility/ID, rate/ID, price/SERIES or tariff/ID as ACCOUNT.
    """
    from kwhbank.explain.history import FIELDS, history

    ledger = open_ledger(create=False)
    items = history(ledger, subject_named(ledger, account), When(as_of, known_at))
    if form == "table":
        write_lines(_lines(items))
    else:
        show(items, form, FIELDS, Layout({}))


def _about(message: Item) -> str:
    winner = message["beaten_by"]
    status = f"BEATEN by {winner['id']} from {winner['source']}" if winner else message["status"]
    status = status.upper() if status in ("held", "retracted") else status
    which = f"{message['type']} {message['id']} from {message['source']}"
    return f"({which}, time {message['time']}: {status})"


def _lines(items: Iterable[Item]) -> Iterator[str]:
    """Events that were stored together share a heading, which leaves the line to the summary."""
    from kwhbank.explain.summaries import rules_cause
    from kwhbank.explain.words import clock

    room, stored = max(60, shutil.get_terminal_size((80, 24)).columns), None
    causes: list[Item] = []  # a corrected rule is named once for the postings that it caused
    for item in items:
        if stored != (item["at"], item["by"]):
            yield from [""] * (stored is not None)
            yield from wrapped(f"Stored {clock(item['at'])}, sent by {item['by']}", "", room)
            stored = item["at"], item["by"]
        lead = f"{item['position']:>6} " + ("" if item["source"] else "> ")
        indent = " " * len(lead)
        first, *rest = wrapped(item["summary"], indent, room)
        yield from (lead + first.lstrip(), *rest)
        if item["source"]:
            yield from wrapped(_about(item), indent, room)
        elif causes != (causes := item["causes"]):
            for line in filter(None, (rules_cause((e["source"], e["id"])) for e in causes)):
                yield from wrapped(f"({line})", indent, room)
    if stored is None:
        yield "No events by then."
