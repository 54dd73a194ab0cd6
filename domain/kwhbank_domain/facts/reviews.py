"""Facts about other messages."""

from datetime import date

from kwhbank_domain.facts.base import Matter, Term


class MessageRetracted(Term, frozen=True, tag="message.retracted"):
    """Another message on the same subject counts as never sent."""

    about = "any"
    source: str
    id: str
    reason: str

    @property
    def affects_from(self) -> date:
        return date.min

    @property
    def competes_on(self) -> Matter:
        return None
