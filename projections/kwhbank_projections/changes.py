"""The rows of a preview. They are never stored."""

from typing import Literal

from kwhbank_projections.rows import Columns


class Change(Columns):
    """A statement or a payment that would change. One that does not exist counts as zero.

    A statement has its amount due and its billed kWh, and the bank and money credit that it
    closes with. A payment has what is owed to the customer, and for how many kWh. An amount is
    null while it awaits a rate or a price.
    """

    account: str
    item: str  # statement/ and the period's end, or a payment's id
    before_cents: int | None
    after_cents: int | None
    before_wh: int
    after_wh: int
    kind: Literal["statement", "payment"]
    action: Literal["posted", "restated", "withdrawn"]
    bank_before_wh: int | None
    bank_after_wh: int | None
    credit_before_cents: int | None
    credit_after_cents: int | None
