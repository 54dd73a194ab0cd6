"""Explain an account's figures from an export, with no database."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from io import BufferedIOBase

from kwhbank.audit import loading
from kwhbank.audit.verdict import shown
from kwhbank.audit.verifying import verify_loaded
from kwhbank.errors import Refused
from kwhbank.explain.evidence import Evidence
from kwhbank.ledger.queries import When
from kwhbank.store.log import Log
from kwhbank.store.sqlite import SQLite


@contextmanager
def evidence_in(
    file: BufferedIOBase, name: str, account: str, when: When
) -> Iterator[tuple[Evidence, list[str]]]:
    """The account's evidence, and what the file cannot show. A file with a fault is refused."""
    with loading.loaded(file, name) as export, closing(SQLite(None)) as no_database:
        session, header = export.session, export.header
        if header.account not in (None, account):
            raise Refused(f"{name} is an export of account {shown(header.account)}, not {account}")
        if (verdict := verify_loaded(export)).faults:
            raise Refused(f"{name} does not verify: {verdict.faults[0]}")
        session.execute("CREATE INDEX identities ON stored_events (identity)")
        # With a position, the evidence comes from the log alone. An export has no reports.
        known_at = header.position if when.known_at is None else when.known_at
        evidence = Evidence(Log(no_database), session, account, When(when.as_of, known_at))
        unseen = "a facility's warnings, and " if header.account else ""
        yield evidence, [*verdict.unchecked, f"{unseen}a read that stands on two accounts"]
