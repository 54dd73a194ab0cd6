"""Find the subject that a person means."""

from kwhbank.errors import Refused
from kwhbank.ledger.application import Ledger
from kwhbank.ledger.queries import has_subject
from kwhbank_domain.subjects import AGGREGATES


def subject_named(ledger: Ledger, name: str) -> str:
    """An account's id, or KIND/ID. The account is tried first, since its id may hold a slash."""
    kind, _, rest = name.partition("/")
    if has_subject(ledger, f"account/{name}"):
        return f"account/{name}"
    if rest and kind in AGGREGATES:
        require(ledger, kind, rest)
        return name
    hint = f": for the facility, give facility/{name}" * has_subject(ledger, f"facility/{name}")
    raise Refused(f"the ledger has no account {name}{hint}")


def require(ledger: Ledger, kind: str, name: str) -> None:
    if not has_subject(ledger, f"{kind}/{name}"):
        raise Refused(f"the ledger has no {kind} {name}")
