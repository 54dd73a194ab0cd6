"""What every outcome declares."""

from datetime import date

from kwhbank_domain.units import Value


class Keyed(Value, frozen=True, tag_field="kind"):
    @property
    def key(self) -> str:
        """The name under which the outcome is posted and restated, within its subject."""
        raise NotImplementedError

    @property
    def relevant_until(self) -> date:
        """As for a fact: by default every snapshot keeps it, and with `date.min` none need."""
        return date.max
