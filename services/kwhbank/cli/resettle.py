"""`kwhbank resettle`."""

import click

from kwhbank.audit.verdict import counted
from kwhbank.cli.options import Name, database_option, note, sender
from kwhbank.cli.preview import ledger_for, preview_options, show_preview
from kwhbank.errors import Refused
from kwhbank.ledger import Ledger, catalogue, resettling
from kwhbank.ledger.preview import preview_refreshes
from kwhbank.ledger.subjects import subject_named
from kwhbank_domain.facts import kind_of


@click.command()
@click.argument("account", required=False, type=Name())
@preview_options
@database_option
def resettle(account: str | None, preview: bool, form: str | None) -> None:
    """Settle older books again under today's rules.

    After an upgrade that corrects a rule, this appends the differences, with their cause. For one
    facility, give facility/ID in place of ACCOUNT. Running it again is safe.
    """
    ledger = ledger_for(preview, form, create=False)
    subject = subject_named(ledger, account) if account else None
    if subject and kind_of(subject) not in resettling.KINDS:
        raise Refused(f"{subject} is not an account or a facility")
    _note_newer_tariffs(ledger)
    if preview:
        show_preview(preview_refreshes(ledger, resettling.refreshes(ledger, subject)), form)
        return
    differed = resettling.resettle(ledger, sender(), subject)
    if not differed.total():
        click.echo("Today's rules change nothing.")
        return
    accounts = counted(differed["account"], "account")
    facilities = counted(differed["facility"], "facility", "facilities")
    click.echo(f"Resettled {accounts} and {facilities}.")
    click.echo("`kwhbank history` and `kwhbank explain` show each difference and its cause.")


def _note_newer_tariffs(ledger: Ledger) -> None:
    """A correction to a tariff file is not one to the rules, and the ledger keeps its own files."""
    reference = ledger.reference()
    with ledger.database.session() as session:
        outdated = catalogue.outdated_in_use(session, reference)
    for name in outdated:
        note(
            f"A newer file ships for {name}, which resettling does not take. "
            f"`kwhbank tariffs add {name} --restate --preview` lists what it would change."
        )
