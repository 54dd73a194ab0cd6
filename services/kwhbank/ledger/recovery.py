"""Record that something went wrong around the ledger."""

from datetime import UTC, datetime

from kwhbank.errors import Refused
from kwhbank.ledger import restores
from kwhbank.ledger.application import Ledger
from kwhbank.ledger.incidents import KAFKA, warning
from kwhbank.store import offsets
from kwhbank_domain.messages.codes import Code
from kwhbank_projections import reports


def warn_about_kafka(ledger: Ledger, by: str, code: Code, detail: str) -> bool:
    """Returns whether the warning is new."""
    [result] = ledger.record([warning(KAFKA, code, detail)], by).results
    return result.outcome != "duplicate"


def note_restore(ledger: Ledger, by: str, *, noticed: bool = False) -> str:
    """Record that the ledger has just gone back in time. Returns the warning's words.

    `noticed` says that the consumer found it out, so nobody has seen to the tokens yet.
    """
    with ledger.database.session() as session:
        head = ledger.log.head(session)
        since = restores.time_of(ledger.log, session, head)
    detail = (
        f"by {datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} the ledger had gone back to position {head}. "
        "Kafka's records are read again, but files, HTTP posts, bill runs and pay runs since "
        f"{since:%Y-%m-%dT%H:%M:%SZ} are lost"
    )
    if noticed:
        detail += ". Tokens revoked since then work again, until `kwhbank recover` is run"
    ledger.record([warning(restores.SUBJECT, Code.RESTORED, detail)], by)
    with ledger.database.session(write=True) as session:
        explained = {offsets.EXPLAINED + name: 1 for name in offsets.stored(session)}
        ledger.log.raise_offsets(session, explained)
    return detail


def refuse_until_recovered(ledger: Ledger) -> None:
    """A run would bill and pay a second time whatever a lost run did."""
    with ledger.database.session() as session:
        if reports.count(session, reports.EXCEPTIONS, {"code": Code.RESTORED.value}):
            raise Refused(
                "the ledger was restored, and may have lost bills and payments that went out: "
                "record those, then approve the `restored` warning in `kwhbank exceptions`"
            )
