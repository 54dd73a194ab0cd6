"""`kwhbank approve` and `kwhbank retract`."""

from collections.abc import Iterator

import click

from kwhbank.cli.options import Name, database_option, sender
from kwhbank.cli.output import write_lines
from kwhbank.cli.preview import (
    Command,
    caution_lines,
    change_lines,
    ledger_for,
    preview_options,
    show_preview,
)
from kwhbank.contracts.plain_text import wrapped
from kwhbank.explain.fact_summaries import fact_summary
from kwhbank.ledger import reviews
from kwhbank.ledger.preview import Preview
from kwhbank_domain import facts as f
from kwhbank_domain.messages.holds import name

DONE = {"approve": "approved", "retract": "retracted"}
# These change no amount due or owed, so the table of changes does not show what a run will now do.
IF_RETRACTED: dict[type, str] = {
    f.BillIssued: "What it billed is unbilled again, and the next bill run will bill it.",
    f.PaymentConfirmed: "That money counts as never paid, so the next pay run may pay it again.",
    f.PaymentReturned: "That money counts as paid again.",
    f.PaymentWrittenOff: "That overpayment is set against the account's payments again.",
}


def _options(command: Command) -> Command:
    decorators = (
        click.argument("id", type=Name()),
        click.option("--reason", required=True, help="Why. It is recorded, for auditors."),
        click.option("--source", type=Name(), help="The message's source, if two have this id."),
        preview_options,
        database_option,
    )
    for decorate in reversed(decorators):
        command = decorate(command)
    return command


@click.command()
@_options
def approve(id: str, reason: str, source: str | None, preview: bool, form: str | None) -> None:
    """Let a doubtful message take effect, or clear its warning.

    ID is the message's, as `kwhbank exceptions` shows it. To undo an approval, retract it.
    """
    _review("approve", id, reason, source, preview, form)


@click.command()
@_options
def retract(id: str, reason: str, source: str | None, preview: bool, form: str | None) -> None:
    """Make a message count as never sent.

    ID is the message's, as `kwhbank history` or `exceptions` shows it. What it had replaced counts
    again. A retraction is final, so try --preview first.
    """
    _review("retract", id, reason, source, preview, form)


def _review(
    verb: reviews.Verb, id: str, reason: str, source: str | None, preview: bool, form: str | None
) -> None:
    ledger = ledger_for(preview, form, create=False)
    done = reviews.review(ledger, verb, id, reason, sender(), source=source, store=not preview)
    message = done.target.message
    if done.effect is None:
        lines = wrapped(f"{name(message)} is {DONE[verb]} already, by {name(done.review)}.")
    else:
        did = f"Would {verb}" if preview else DONE[verb].capitalize()
        lines = wrapped(f"{did} {name(message)}, on {message.subject}:")
        lines += wrapped(fact_summary(message.data), "  ")
        if verb == "retract" and (warning := IF_RETRACTED.get(type(message.data))):
            lines += wrapped(warning)
    click.echo("\n".join(lines), err=form not in (None, "table"))
    if preview and (done.effect or form):
        show_preview(done.effect or Preview(), form)
    elif done.effect:
        write_lines(_what_happened(done, done.effect))


def _what_happened(done: reviews.Reviewed, effect: Preview) -> Iterator[str]:
    yield from (f"Recorded as {name(done.review)}.", "")
    yield from change_lines(effect.changes)
    yield from caution_lines("Cleared", effect.cleared)
    yield from caution_lines("New exceptions", effect.cautions)
    if hold := done.target.hold:
        yield ""
        remedy = reviews.remedy_without_approval(hold)
        yield from wrapped(f"It is still held: {hold.detail} ({hold.code}). {remedy}")
