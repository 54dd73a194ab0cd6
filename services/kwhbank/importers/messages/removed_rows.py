"""Points out messages whose rows have gone from a file that is kept and imported again."""

from collections.abc import Sequence

from kwhbank.importers.job import Job
from kwhbank.importers.messages.comparing import described
from kwhbank.importers.messages.history import SOURCE, History
from kwhbank.importers.messages.identity import Placed
from kwhbank_domain import facts as f


def note_removed_rows(subject: str, given: Sequence[Placed], history: History, job: Job) -> None:
    """`given` is all that this import has for the subject.

    Deleting a row, or moving it to another account, leaves its message in force. A file that
    repeats nothing is only the newest rows, and so is not expected to have the earlier ones.
    """
    repeats = [placed for placed in given if placed.message.time < job.now]
    picked_another = job.choices.account and subject != f"account/{job.choices.account}"
    if not repeats or picked_another or job.failed:
        return
    present = {_topic(placed.message) for placed in given}
    for kind in sorted(job.table_types - {f.MessageRetracted}, key=f.type_name):
        standing = {_topic(message): message for message in history.unretracted(kind)}
        gone = [m for topic, m in standing.items() if topic not in present and m.source == SOURCE]
        if gone and not issubclass(kind, f.Ranged):
            more = f" and {len(gone) - 1} more" if len(gone) > 1 else ""
            job.note(
                subject.replace("/", " ", 1),
                f"no row has the {f.type_name(kind)} {described(gone[-1])}{more}; what was "
                "imported counts until it is withdrawn, as with `kwhbank retract`",
            )


def _topic(message: f.Message) -> object:
    """Equal for messages of which only the newest counts."""
    about = message.data.competes_on
    return message.ref if about is None else (type(message.data), about)
