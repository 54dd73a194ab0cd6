"""Facts about other messages."""

from datetime import date

from kwhbank_domain.facts.base import Matter, Ref, Term


class Review(Term, frozen=True):
    """Someone's decision about another message on the same subject."""

    about = "any"
    source: str
    id: str
    reason: str

    @property
    def target(self) -> Ref:
        return self.source, self.id

    @property
    def affects_from(self) -> date:
        return date.min

    @property
    def competes_on(self) -> Matter:
        return None


class MessageRetracted(Review, frozen=True, tag="message.retracted"):
    """Another message on the same subject counts as never sent."""


class MessageApproved(Review, frozen=True, tag="message.approved"):
    """A doubtful message on the same subject takes effect, and its warnings are cleared."""
