"""An import's stop as a question, and the clerk's answer as the import's choices."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from kwhbank.contracts.cloud_events import TYPES
from kwhbank.importers.choices import Choices
from kwhbank.importers.message_types import title_of
from kwhbank.importers.stops import Remedy, Stop

# The options that a page may set, and how it says so. `time-of-use` names a path, so is not one.
OPTIONS = {
    "map": "Read {}",
    "assume": "Assume {}",
    "as": "Read it as a table of {}",
    "sheet": "Read only the sheet {}",
    "account": "Use the account {}",
    "meter": "Use the meter {}",
    "rate": "Call the rate {}",
    "time-zone": "Use the time zone {}",
    "cycle-day": "Start periods on day {}",
    "encoding": "Use the encoding {}",
    "partial": "Keep periods that are only partly filled",
    "replace": "Replace what is recorded",
}
_KINDS_OF_TABLE = {name: title_of(kind).lower() for name, kind in TYPES.items()}


class Reply(NamedTuple):
    number: int  # of the remedy
    text: str
    when: str
    asks: bool  # whether the clerk must give a value
    menu: Mapping[str, str]  # the values that it may be, if they are few


def replies(stop: Stop) -> Iterator[Reply]:
    """A remedy that asks for a column's meaning is left to the table of columns."""
    for number, remedy in enumerate(stop.remedies):
        asks = bool(remedy.asks_for)
        if remedy.option in OPTIONS and not (remedy.option == "map" and asks and stop.columns):
            menu = _KINDS_OF_TABLE if asks and remedy.option == "as" else {}
            when = "" if menu else remedy.when
            yield Reply(number, _said(remedy.option, remedy.values), when, asks, menu)


def answered(choices: Choices, stop: Stop, typed: Mapping[str, str]) -> Choices:
    """Raises ValueError for an answer that the importer would not take, or for none."""
    before = choices
    for reply in replies(stop):
        if typed.get("reply") == str(reply.number):
            choices = _with(
                choices, stop.remedies[reply.number], typed.get(f"value.{reply.number}")
            )
    for column in stop.columns:
        if meaning := typed.get(f"column.{column.number}"):
            name = column.name if _is_unique(column.name, stop) else f"column {column.number}"
            choices = choices.with_option("map", f"{name}={meaning}")
    if choices == before:
        raise ValueError("choose an answer, or say what a column holds")
    return choices


def with_named_option(choices: Choices, typed: Mapping[str, str]) -> Choices:
    """For an option that a note names in passing. Raises ValueError if it cannot be taken."""
    if (option := typed.get("option", "")) not in OPTIONS:
        raise ValueError("choose an option")
    return choices.with_option(option, typed.get("option_value", "").strip('"'))


def so_far(choices: Choices) -> list[str]:
    """The choices in words."""
    values = {
        "map": tuple(f"{column}={meaning}" for column, meaning in choices.map.items()),
        "assume": tuple(sorted(choices.assume)),
        "sheet": choices.sheets,
    }
    for option in [each for each in OPTIONS if each not in values]:
        attribute = "as_type" if option == "as" else option.replace("-", "_")
        if (value := getattr(choices, attribute)) != getattr(Choices(), attribute):
            values[option] = (str(value),)
    return [_said(option, given) for option, given in values.items() if given]


def _with(choices: Choices, remedy: Remedy, typed: str | None) -> Choices:
    if remedy.asks_for and not typed:
        raise ValueError("fill in the box beside your answer")
    for value in remedy.values or (typed or "",):
        choices = choices.with_option(remedy.option, value)
    return choices


def _is_unique(name: str, stop: Stop) -> bool:
    return bool(name.strip()) and sum(each.name == name for each in stop.columns) == 1


def _said(option: str, values: tuple[str, ...]) -> str:
    if option == "map":
        pairs = (each.rpartition("=") for each in values)
        values = tuple(f"“{column}” as {meaning}" for column, _, meaning in pairs)
    elif option == "as":
        values = tuple(_KINDS_OF_TABLE.get(each, each) for each in values)
    elif option == "assume":
        values = tuple(each.replace("-", " ") for each in values)
    return OPTIONS[option].format(", ".join(values)).strip()
