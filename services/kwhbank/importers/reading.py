"""One file and the user's choices, to messages or to a stop. For callers with no terminal."""

from pathlib import Path
from typing import NamedTuple

from kwhbank.contracts.cloud_events import Received
from kwhbank.importers.choices import Choices
from kwhbank.importers.job import Job, Lookup
from kwhbank.importers.run import messages
from kwhbank.importers.stops import Stop


class Reading(NamedTuple):
    messages: list[Received]  # To record or preview as they are. Repeats come out as duplicates.
    notes: list[str]  # What was not obvious.
    problems: list[str]  # Bad rows, which are left out.


def read_file(
    path: Path, choices: Choices, lookup: Lookup, name: str | None = None
) -> Reading | Stop:
    """Stores nothing. `lookup` is the ledger's `messages`, and `name` what the user calls the file.

    To settle a stop, give `choices.with_option(remedy.option, value)` each value of one of its
    remedies, and read again. Record the messages soon: they are corrections or repeats of what the
    ledger holds now.
    """
    name, stops = name or path.name, list[Stop]()
    reading = Reading([], [], [])

    def keep(kind: str, remark: str) -> None:
        (reading.notes if kind == "note" else reading.problems).append(remark)

    try:
        job = Job(choices, lookup, on_remark=keep, on_stop=stops.append)
    except (ValueError, OSError) as error:
        return Stop(str(choices.time_of_use), str(error))
    reading.messages.extend(messages({str(path.absolute()): name}, job))
    return stops[0] if stops else reading
