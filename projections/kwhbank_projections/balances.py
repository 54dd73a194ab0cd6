"""Balances: each account's kWh bank, money credit and money outstanding."""

from datetime import date
from typing import Literal

from kwhbank_projections.projection import Projection
from kwhbank_projections.report import Report, equal
from kwhbank_projections.rows import Columns

AccountStatus = Literal["active", "terminating", "terminated"]


class Balance(Columns):
    """An account's books. Money is null while it waits for what `awaiting` names."""

    account: str
    tariff: str
    status: AccountStatus
    settled_through: date
    bank_wh: int
    credit_cents: int | None
    forfeited_wh: int
    lapsed_wh: int
    outstanding_cents: int | None
    awaiting: str | None


_LATEST = "SELECT max(key) FROM {0} latest WHERE latest.owner = a.owner"
# The books are those after the last statement, or after the last true-up if that follows it.
_VIEW = f"""
    SELECT a.owner AS account, a.tariff,
        CASE WHEN t.reason = 'termination' THEN 'terminated'
            WHEN a.end_on IS NOT NULL THEN 'terminating' ELSE 'active' END AS status,
        coalesce(s.period_end, a.start_on) AS settled_through,
        coalesce(t.bank_wh, s.closing_bank_wh, a.opening_bank_wh) AS bank_wh,
        CASE WHEN t.key IS NOT NULL THEN t.credit_cents
            WHEN s.key IS NOT NULL THEN s.closing_credit_cents
            ELSE a.opening_credit_cents END AS credit_cents,
        (SELECT coalesce(max(forfeited_wh), 0) FROM true_ups so_far
            WHERE so_far.owner = a.owner) AS forfeited_wh,
        (SELECT CAST(coalesce(sum(lapsed_wh), 0) AS bigint) FROM bill_credits l
            WHERE l.owner = a.owner) AS lapsed_wh,
        (SELECT CASE WHEN count(*) = count(outstanding_cents)
                THEN CAST(coalesce(sum(outstanding_cents), 0) AS bigint) END
            FROM payments p
            WHERE p.account = a.owner AND p.reason <> 'beneficiary') AS outstanding_cents,
        coalesce(
            (SELECT min(p.awaiting) FROM payments p WHERE p.account = a.owner),
            t.awaiting,
            CASE WHEN t.key IS NULL AND s.closing_credit_cents IS NULL THEN s.awaiting END
        ) AS awaiting
    FROM accounts a
    LEFT JOIN statements s ON s.owner = a.owner AND s.key = ({_LATEST.format("statements")})
    LEFT JOIN true_ups t ON t.owner = a.owner AND t.key = ({_LATEST.format("true_ups")})
        AND t.on_date >= coalesce(s.period_end, a.start_on)
"""

BALANCES = Report(
    "balances",
    Balance,
    "billing_balances",
    ("account",),
    equal("account", "tariff", "status") | {"search": "lower(account) LIKE ? ESCAPE '!'"},
)
PROJECTION = Projection(views={"billing_balances": _VIEW}, reports=(BALANCES,))
