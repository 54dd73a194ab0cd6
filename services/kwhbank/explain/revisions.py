"""How a period or a true-up came to be restated: each posting, its cause, and what it changed."""

from collections.abc import Iterable, Iterator
from decimal import Decimal

from kwhbank.explain.evidence import Evidence, Found
from kwhbank.explain.figures import amount_of
from kwhbank.explain.model import Change, Revision, Unit
from kwhbank.explain.outcome_summaries import title_of
from kwhbank.explain.summaries import action_of
from kwhbank.explain.words import price_text
from kwhbank_domain import outcomes as o
from kwhbank_domain.units import kwh_text
from kwhbank_projections.posting_times import stamp

Settled = o.Statement | o.TrueUp
Figures = dict[tuple[str, Unit], str | None]
Posting = tuple[Found[o.Keyed] | None, Found[o.Keyed]]  # with the one before it under its key


def postings(evidence: Evidence, keys: Iterable[str]) -> list[Posting]:
    """The postings under some keys, in the log's order."""
    chains = (evidence.postings.get(key, []) for key in keys)
    pairs = [p for c in chains for p in zip([None, *c], c, strict=False)]
    return sorted(pairs, key=lambda pair: pair[1].position)


def past(evidence: Evidence, *things: list[str]) -> list[Revision]:
    """Every revision of those things that have had more than one. Each is given by its keys."""
    restated = [key for keys in things if len(postings(evidence, keys)) > 1 for key in keys]
    return list(revisions(evidence, postings(evidence, restated)))


def revisions(evidence: Evidence, pairs: Iterable[Posting]) -> Iterator[Revision]:
    for before, after in pairs:
        if isinstance(after.outcome, Settled):
            envelope = after.logged.envelope
            yield Revision(
                title_of(after.outcome),
                after.posting.revision,
                action_of(after.posting),
                after.position,
                stamp(envelope.at),
                envelope.by,
                evidence.causes(after),
                _changes(_figures(before), _figures(after)) if before else [],
            )


def _changes(before: Figures, after: Figures) -> list[Change]:
    changes = []
    for label, unit in after | before:
        # What is not posted counts as nothing, but a price that is not used is not zero.
        nothing = {"kWh": "0.000", "USD": "0.00"}.get(unit)
        old, new = before.get((label, unit), nothing), after.get((label, unit), nothing)
        if old != new and (nothing or ((label, unit) in before and (label, unit) in after)):
            difference = None if old is None or new is None else f"{Decimal(new) - Decimal(old):f}"
            changes.append(Change(label, unit, old, new, difference))
    return changes


def _figures(found: Found[o.Keyed] | None) -> Figures:
    if not (found and found.stands and isinstance(it := found.outcome, Settled)):
        return {}
    wh, cents = _of_statement(it) if isinstance(it, o.Statement) else _of_true_up(it)
    figures: Figures = {(label, "kWh"): kwh_text(amount) for label, amount in wh.items()}
    if it.quote:
        figures["Price", "USD/kWh"] = price_text(it.quote.usd_per_kwh)
    cents["Payment"] = it.payment.cents if it.payment else 0
    return figures | {(label, "USD"): amount_of(amount) for label, amount in cents.items()}


def _of_statement(it: o.Statement) -> tuple[dict[str, int], dict[str, int | None]]:
    wh = {
        "Delivered": it.delivered_wh,
        "Received": it.received_wh,
        "Allocated": it.allocated_wh,
        "Adjusted": it.adjusted_wh,
        "Opening bank": it.opening_bank_wh,
        "Banked": it.banked_wh,
        "Drawn": it.drawn_wh,
        "Overflow": it.overflow_wh,
        "Billed": it.billed_wh,
    }
    for flow in (flow for meter in it.meters for flow in meter.time_of_use):
        label = f"Billed, {flow.period}"
        wh[label] = wh.get(label, 0) + flow.billed_wh
    wh |= {f"Bank for {period}": amount for period, amount in it.books.timed_wh.items()}
    return wh | {"Closing bank": it.books.bank_wh}, {
        "Energy charge": it.energy_cents,
        "Bill credit": it.offset_cents,
        "Fixed charges": it.fixed_cents,
        "Delivery charge": it.delivery_cents,
        "RESA surcharge": it.resa_cents,
        "Credit adjusted": it.credit_adjusted_cents,
        "Credit earned": it.credit_earned_cents,
        "Credit applied": it.credit_applied_cents,
        "Credit carried forward": it.books.credit_cents,
        "Amount due": it.due_cents,
    }


def _of_true_up(it: o.TrueUp) -> tuple[dict[str, int], dict[str, int | None]]:
    wh = {
        "Bank before": it.opening_bank_wh,
        "Annual surplus": it.surplus_wh or 0,
        "Bought": it.bought_wh,
        "Forfeited": it.forfeited_wh,
        "Moved": it.moved_wh,
        "Bank after": it.books.bank_wh,
    }
    return wh, {"Credit before": it.opening_credit_cents, "Credit kept": it.books.credit_cents}
