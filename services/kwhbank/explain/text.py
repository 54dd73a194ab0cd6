"""An explanation as plain text, 80 columns wide."""

import re
import textwrap
from collections.abc import Iterator

from kwhbank.contracts.plain_text import WIDTH, wrapped
from kwhbank.explain import words
from kwhbank.explain.model import Change, Citation, Explanation, Figure, Revision, Step, Unit

_AMOUNT = 19  # the column of figures, at the right
_INDENT = "    "
_GLUE = "\N{NO-BREAK SPACE}"


def lines(it: Explanation) -> Iterator[str]:
    revision = f", revision {it.revision}" if it.revision else ""
    yield from wrapped(f"{it.title}{revision}")
    tariff = f", tariff {it.tariff} ({it.regulation}), version {it.tariff_version}"
    yield from wrapped(f"Account {it.account}{tariff if it.tariff else ''}")
    yield ""
    yield from wrapped(it.summary)
    if it.awaiting:
        names = " and ".join(map(words.awaited, it.awaiting))
        yield ""
        yield from wrapped(f"Awaiting {names}. The amounts that need it fill in by themselves.")
    for number, step in enumerate(it.steps, start=1):
        yield ""
        yield from _step(number, step)
    if it.revisions:
        yield from ("", "Revisions")
    for each in it.revisions:
        yield ""
        yield from _revision(each)


def shown(amount: str | None, unit: Unit) -> str:
    if amount is None:
        return "not yet known"
    if unit.startswith("USD"):
        return words.dollars(amount) + unit.removeprefix("USD")
    return f"{words.grouped(amount)} {unit}"


def difference(change: Change) -> str:
    if change.difference is None:
        return ""
    return "+" * (not change.difference.startswith("-")) + shown(change.difference, change.unit)


def _step(number: int, step: Step) -> Iterator[str]:
    yield from wrapped(step.title, _INDENT, lead=f"{number}.".ljust(len(_INDENT)))
    yield from wrapped(step.text, _INDENT)
    for figure in step.figures:
        yield from _figure(figure)
    if step.clauses:
        yield from wrapped("; ".join(step.clauses), " " * 13, lead=f"{_INDENT}Clause:  ")
    for message in step.messages:
        yield from _citation("Message:", message)


def _figure(figure: Figure) -> Iterator[str]:
    indent, room = _INDENT + "  ", WIDTH - _AMOUNT
    label = wrapped(figure.label, indent, room)
    if figure.working:
        # A line breaks before an operator, never between a number and its name.
        working = re.sub(r" (?![-+x] )", _GLUE, f"= {figure.working}")
        if len(label[-1]) + 1 + len(working) <= room:
            label[-1] += f" {working}"
        else:
            label += textwrap.wrap(
                working, room, initial_indent=indent + "  ", subsequent_indent=indent + "    "
            )
    *above, last = (line.replace(_GLUE, " ") for line in label)
    amount = shown(figure.amount, figure.unit)
    yield from above
    yield f"{last} {amount:>{max(0, WIDTH - len(last) - 1)}}"


def _citation(lead: str, it: Citation) -> list[str]:
    elsewhere = "" if it.subject.startswith("account/") else f"{it.subject}, "
    text = f"{it.summary} ({elsewhere}{it.id} from {it.source}, position {it.position})"
    return wrapped(text, " " * 13, lead=f"{_INDENT}{lead:9}")


def _revision(it: Revision) -> Iterator[str]:
    yield from wrapped(f"{it.of}, revision {it.revision}", "  ")
    stored = f"{words.clock(it.at)}, at position {it.position}, sent by {it.by}"
    yield from wrapped(f"{it.action.capitalize()} {stored}", _INDENT)
    for cause in it.causes:
        yield from _citation("Cause:", cause)
    if it.changes:
        yield f"{'Before':>46}{'After':>17}{'Change':>17}"
    elif it.revision > 1:
        yield f"{_INDENT}No total changed, only what the figures rest on."
    for change in it.changes:
        *above, label = wrapped(change.label, _INDENT + "  ", room=29)
        cells = shown(change.before, change.unit), shown(change.after, change.unit)
        yield from above
        yield f"{label:29} {cells[0]:>16} {cells[1]:>16} {difference(change):>16}".rstrip()
