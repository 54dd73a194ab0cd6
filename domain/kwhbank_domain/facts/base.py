"""What every fact declares: the dates that it matters to, and what it competes on.

`snapshot_dates.py` shows how the two dates are used, and `messages/precedence.py` the competition.
"""

from collections.abc import Hashable
from datetime import date
from decimal import Decimal
from typing import ClassVar

from kwhbank_domain.units import Value

ZERO = Decimal(0)
Ref = tuple[str, str]  # a message's source and id
Matter = tuple[Hashable, ...] | None


class Part(Value, frozen=True, forbid_unknown_fields=True):
    """A message's data, or an object inside it."""


class Data(Part, frozen=True, tag_field="type"):
    about: ClassVar[str] = "account"  # the kind of subject that it is sent to

    @property
    def relevant_until(self) -> date:
        """Once the books are settled through this date, a snapshot need not keep the fact."""
        raise NotImplementedError

    @property
    def affects_from(self) -> date:
        """The books through this date are the same with or without the fact."""
        raise NotImplementedError

    @property
    def competes_on(self) -> Matter:
        """Facts with the same value here correct each other. With None, each one counts.

        Facts about a range of days compete only where their days overlap.
        """
        raise NotImplementedError


class Term(Data, frozen=True):
    """A fact that stays in force, such as an opening. Every snapshot keeps it."""

    @property
    def relevant_until(self) -> date:
        return date.max


class Standalone(Data, frozen=True):
    """A fact that settlement does not depend on, such as a bill. No snapshot need keep it."""

    @property
    def relevant_until(self) -> date:
        return date.min

    @property
    def affects_from(self) -> date:
        return date.max

    @property
    def competes_on(self) -> Matter:
        return None
