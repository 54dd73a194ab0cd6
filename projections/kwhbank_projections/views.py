"""Views over the read tables. Those named `billing_*` are public: see docs/billing.md."""

_LATEST = "SELECT max(key) FROM {0} latest WHERE latest.owner = a.owner"

VIEWS = {
    # What a bill names in `bill.issued`, so that the ledger knows which adjustments it carried.
    "billing_position": """
        SELECT value AS position FROM counters WHERE name = 'follower/projections'
    """,
    "billing_statements": """
        SELECT owner AS account, period_start, period_end, revision, tariff, delivered_wh,
            received_wh, allocated_wh, adjusted_wh, opening_bank_wh, banked_wh, drawn_wh,
            overflow_wh, closing_bank_wh, billed_wh, energy_cents, offset_cents, fixed_cents,
            delivery_cents, resa_cents, charges_cents, credit_earned_cents, credit_applied_cents,
            due_cents, closing_credit_cents, awaiting
        FROM statements
    """,
    # A payment restated to nothing is listed only if money was paid on it.
    "billing_payments": """
        SELECT id, account, reason, cutoff, wh, cents, due_on, paid_cents,
            cents - paid_cents AS outstanding_cents, awaiting
        FROM (
            SELECT p.owner || p.id_suffix AS id, p.owner AS account, reason, cutoff, wh, cents,
                due_on, awaiting, (
                    SELECT CAST(coalesce(sum(r.cents), 0) AS bigint) FROM remittances r
                    WHERE r.owner = p.owner AND r.payment = p.owner || p.id_suffix
                ) AS paid_cents
            FROM payments p
            UNION ALL
            SELECT payment, owner, reason, cutoff, 0, 0, due_on, NULL, CAST(sum(cents) AS bigint)
            FROM remittances r
            WHERE NOT EXISTS (
                SELECT 1 FROM payments p
                WHERE p.owner = r.owner AND r.payment = p.owner || p.id_suffix
            )
            GROUP BY owner, payment, reason, cutoff, due_on HAVING sum(cents) <> 0
        ) AS listed
    """,
    # The books are those after the last true-up if it follows the last statement.
    "billing_balances": f"""
        SELECT a.owner AS account, a.tariff,
            CASE WHEN t.reason = 'termination' THEN 'terminated'
                WHEN a.end_on IS NOT NULL THEN 'terminating' ELSE 'active' END AS status,
            coalesce(s.period_end, a.start_on) AS settled_through,
            coalesce(t.bank_wh, s.closing_bank_wh, a.opening_bank_wh) AS bank_wh,
            CASE WHEN t.key IS NOT NULL THEN t.credit_cents
                WHEN s.key IS NOT NULL THEN s.closing_credit_cents
                ELSE a.opening_credit_cents END AS credit_cents,
            coalesce(t.forfeited_wh, 0) AS forfeited_wh,
            (SELECT CAST(coalesce(sum(lapsed_wh), 0) AS bigint) FROM placements l
                WHERE l.owner = a.owner) AS lapsed_wh,
            (SELECT CASE WHEN count(*) = count(cents)
                    THEN CAST(coalesce(sum(cents), 0) AS bigint) END
                FROM payments p WHERE p.owner = a.owner)
            - (SELECT CAST(coalesce(sum(cents), 0) AS bigint) FROM remittances r
                WHERE r.owner = a.owner) AS outstanding_cents,
            coalesce(
                (SELECT min(p.awaiting) FROM payments p WHERE p.owner = a.owner),
                t.awaiting,
                CASE WHEN t.key IS NULL AND s.closing_credit_cents IS NULL THEN s.awaiting END
            ) AS awaiting
        FROM accounts a
        LEFT JOIN statements s ON s.owner = a.owner AND s.key = ({_LATEST.format("statements")})
        LEFT JOIN true_ups t ON t.owner = a.owner AND t.key = ({_LATEST.format("true_ups")})
            AND t.cutoff >= coalesce(s.period_end, a.start_on)
    """,
    "billing_allocations": """
        SELECT owner AS facility, account, period_start, period_end, wh FROM pieces
        UNION ALL
        SELECT facility, owner, period_start, period_end, wh FROM placements WHERE direct = 1
    """,
    # A bill covers its own period at the revision it names, and carries every adjustment to
    # earlier periods that was in the log, with an amount, when it was made. A withdrawn period has
    # an amount once a later one is settled over it; the final bill carries those past termination.
    "billed_revisions": """
        SELECT j.owner, j.key, j.on_date, j.revision, j.action, j.due_cents, (
            SELECT max(CASE WHEN b.period_end = j.on_date AND b.revision IS NOT NULL
                THEN b.revision
                ELSE coalesce(
                    (SELECT max(k.revision) FROM journal k
                        WHERE k.owner = j.owner AND k.key = j.key
                        AND k.position <= b.seen_position
                        AND CASE WHEN k.action <> 'withdrawn'
                            THEN k.due_cents IS NOT NULL AND b.period_end >= j.on_date
                            ELSE b.period_end < j.on_date OR EXISTS (SELECT 1 FROM journal m
                                WHERE m.owner = j.owner AND substr(m.key, 1, 10) = 'statement/'
                                AND m.key > j.key AND m.action <> 'withdrawn'
                                AND m.position BETWEEN k.position AND b.seen_position) END),
                    CASE WHEN b.period_end = j.on_date THEN 1
                        WHEN b.period_end > j.on_date THEN 0 END
                ) END)
            FROM bills b WHERE b.owner = j.owner AND (b.period_end >= j.on_date
                OR b.period_end = (SELECT end_on FROM accounts a WHERE a.owner = j.owner))
        ) AS billed_revision
        FROM journal j
        WHERE substr(j.key, 1, 10) = 'statement/'
            AND NOT EXISTS (SELECT 1 FROM journal k
                WHERE k.owner = j.owner AND k.key = j.key AND k.position > j.position)
            AND (j.revision > 1 OR NOT EXISTS (SELECT 1 FROM bills b
                WHERE b.owner = j.owner AND b.period_end = j.on_date))
    """,
    # A withdrawn period that is yet to be settled again has no adjustment until it is.
    "billing_adjustments": """
        SELECT account, period_end, billed_revision, revision, billed_cents, due_cents,
            due_cents - billed_cents AS adjustment_cents, awaiting
        FROM (
            SELECT r.owner AS account, r.on_date AS period_end, r.billed_revision, r.revision,
                coalesce(billed.due_cents, 0) AS billed_cents,
                CASE WHEN r.action <> 'withdrawn' OR a.settled_through >= r.on_date
                    OR a.status = 'terminated' THEN r.due_cents END AS due_cents,
                CASE WHEN r.action <> 'withdrawn' THEN s.awaiting
                    WHEN a.settled_through >= r.on_date OR a.status = 'terminated' THEN NULL
                    ELSE 'the period to be settled again' END AS awaiting
            FROM billed_revisions r
            LEFT JOIN journal billed ON billed.owner = r.owner AND billed.key = r.key
                AND billed.revision = r.billed_revision
            LEFT JOIN statements s ON s.owner = r.owner AND s.key = r.key
            LEFT JOIN billing_balances a ON a.account = r.owner
            WHERE r.billed_revision < r.revision
        ) AS restated
        WHERE due_cents IS NULL OR due_cents <> billed_cents
    """,
    # A credit is on the first bill, for its period or a later one, made after the credit was.
    # A true-up is listed while it waits for a read or a price; `starts_on` is its cutoff.
    "billing_deadlines": """
        SELECT p.owner AS account, 'bill_credit' AS kind,
            p.facility || ' ' || p.period_start || ' to ' || p.period_end AS item,
            p.period_start AS starts_on, p.bill_due_on AS due_on, (
                SELECT min(b.issued_on) FROM bills b
                WHERE b.owner = p.owner AND b.period_end >= p.credited_through
                    AND b.asserted_at >= p.asserted_at
                    AND (b.revision IS NULL OR b.period_end > p.credited_through
                        OR b.revision >= (SELECT max(k.revision) FROM journal k
                            WHERE k.owner = p.owner AND k.key = 'statement/' || p.credited_through
                            AND k.position <= p.position))
            ) AS met_on,
            CASE WHEN p.credited_through IS NULL
                THEN 'a read to ' || p.period_end || ' or later' END AS awaiting
        FROM placements p WHERE p.bill_due_on IS NOT NULL
        UNION ALL
        SELECT p.owner, CASE WHEN p.cents IS NULL THEN 'true_up' ELSE 'payment' END,
            p.owner || p.id_suffix, p.cutoff, p.due_on, (
                SELECT min(r.paid_on) FROM remittances r
                WHERE r.owner = p.owner AND r.payment = p.owner || p.id_suffix AND p.cents <= (
                    SELECT sum(e.cents) FROM remittances e
                    WHERE e.owner = r.owner AND e.payment = r.payment AND e.paid_on <= r.paid_on)
            ), p.awaiting
        FROM payments p WHERE p.cents IS NULL OR p.cents > 0
        UNION ALL
        SELECT owner, 'true_up', owner || ':year_end:' || next_cutoff, next_cutoff, true_up_due_on,
            NULL, 'a read to ' || next_cutoff || ' or later'
        FROM accounts WHERE true_up_due_on IS NOT NULL
        UNION ALL
        SELECT owner, 'true_up', owner || ':termination', end_on, termination_due_on,
            NULL, 'a read to ' || end_on
        FROM accounts a WHERE end_on IS NOT NULL AND NOT EXISTS (
            SELECT 1 FROM true_ups t WHERE t.owner = a.owner AND t.key = 'true-up/termination')
    """,
    # The facility says what it generated and left unallocated; the accounts say the rest.
    "reconciliations": """
        SELECT facility, tariff, generated_wh, credited_wh, waiting_wh, lapsed_wh, unallocated_wh,
            generated_wh - credited_wh - waiting_wh - lapsed_wh - unallocated_wh AS difference_wh
        FROM (
            SELECT f.owner AS facility, f.tariff,
                (SELECT CAST(coalesce(sum(wh), 0) AS bigint) FROM outputs
                    WHERE owner = f.owner) AS generated_wh,
                CAST(coalesce(sum(CASE WHEN p.credited_through IS NOT NULL
                    THEN p.wh - p.lapsed_wh END), 0) AS bigint) AS credited_wh,
                CAST(coalesce(sum(CASE WHEN p.credited_through IS NULL
                    THEN p.wh - p.lapsed_wh END), 0) AS bigint) AS waiting_wh,
                CAST(coalesce(sum(p.lapsed_wh), 0) AS bigint) AS lapsed_wh,
                (SELECT CAST(coalesce(sum(wh), 0) AS bigint) FROM pieces
                    WHERE owner = f.owner AND account IS NULL) AS unallocated_wh
            FROM facilities f LEFT JOIN placements p ON p.facility = f.owner AND p.direct = 0
            GROUP BY f.owner, f.tariff
        ) AS summed
    """,
    # A rejection is over once a good message is recorded under its identity and subject.
    "open_exceptions": """
        SELECT owner, key, state, source, id, code, detail, clause, place, position
        FROM exceptions x
        WHERE state = 'held' OR NOT EXISTS (
            SELECT 1 FROM stored_events e
            WHERE e.identity = x.source || '\t' || x.id AND e.notification_id > x.position
                AND x.code <> 'conflict' AND x.owner IN ('', e.originator_id))
    """,
}
