"""Facts that the service records about its own operation."""

from kwhbank_domain.facts.base import Ref, Standalone
from kwhbank_domain.messages.codes import Code


class WarningRaised(Standalone, frozen=True, tag="warning.raised"):
    """Something happened around the ledger, such as a restore, that no message could show.

    It is a warning on the message `target`, or else on itself, until that is approved or retracted.
    """

    about = "any"
    code: Code
    detail: str
    target: Ref | None = None
