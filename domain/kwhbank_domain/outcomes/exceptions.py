"""Messages that need someone's attention."""

from datetime import date

from kwhbank_domain.facts import Ref
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.outcomes.base import Keyed


class Hold(Keyed, frozen=True, tag="hold"):
    """A recorded message cannot take effect yet."""

    ref: Ref
    code: Code
    detail: str
    until: date  # the message's own `relevant_until`
    clause: str | None = None

    @property
    def key(self) -> str:
        return "hold/" + ("parked" if self.code == Code.PARKED else "\t".join(self.ref))

    @property
    def relevant_until(self) -> date:
        return self.until


class MessageWarning(Keyed, frozen=True, tag="warning"):
    """A recorded message is suspicious, or did not do what its sender meant. The books go on."""

    ref: Ref
    code: Code
    detail: str
    until: date  # the message's own `relevant_until`
    clause: str | None = None

    @property
    def key(self) -> str:
        return f"warning/{self.code}/" + "\t".join(self.ref)

    @property
    def relevant_until(self) -> date:
        return self.until


class Approval(Keyed, frozen=True, tag="approval"):
    """The message `target` is approved. This clears the warnings that only projections can see."""

    target: Ref

    @property
    def key(self) -> str:
        return "approval/" + "\t".join(self.target)
