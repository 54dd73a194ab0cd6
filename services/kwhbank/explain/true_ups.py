"""The steps of a true-up, an overflow, and the payment that either gives rise to."""

from collections.abc import Iterator

from kwhbank.explain import words
from kwhbank.explain.evidence import Evidence, Found
from kwhbank.explain.figures import energy, money, priced
from kwhbank.explain.model import Citation, Figure, Step
from kwhbank.explain.outcome_summaries import title_of
from kwhbank.explain.quotes import average_figures, price_named
from kwhbank.explain.tariff_changes import cite_change
from kwhbank_domain import facts as f
from kwhbank_domain import outcomes as o
from kwhbank_domain.tariff.rules import Tariff
from kwhbank_domain.units import DAY, to_cents

_KEPT_BECAUSE = {
    "election": "The customer elected rollover, so the utility does not buy the bank.",
    "aggregation": "The account's meters are aggregated, so the utility does not buy the bank.",
    "waiver": "The account's waiver says that the utility does not buy the bank.",
}
_CLOSING_READS = {
    "nearest": ", the read nearest to the cutoff",
    "first_after": ", the first read on or after the cutoff",
}
_VALUED_AT = {"year_end": "year end", "termination": "termination", "tariff_change": "the change"}


def true_up(evidence: Evidence, found: Found[o.TrueUp]) -> Iterator[Step]:
    it, tariff = found.outcome, evidence.tariff(found.outcome)
    figures = [energy("Bank before", it.opening_bank_wh), *_surplus(evidence, it)]
    moves = {"bought": it.bought_wh, "forfeited": it.forfeited_wh, "moved": it.moved_wh}
    figures += [energy(verb.capitalize(), wh) for verb, wh in moves.items() if wh]
    terms = [("+", it.opening_bank_wh, "before"), *(("-", wh, verb) for verb, wh in moves.items())]
    figures.append(energy("Bank after", it.books.bank_wh, *terms, result=True))
    closing = _CLOSING_READS.get(tariff.year_end.closing_read, "") * (it.reason == "year_end")
    text = f"It takes the books as they stood on {it.books.through}{closing}. "
    if it.reason == "tariff_change":
        text += f"The new tariff keeps no kWh bank, so {it.tariff} settles it as at termination. "
    text += _ground(it, tariff)
    if not it.payment and not it.bought_wh and it.opening_credit_cents == 0:
        text += " Nothing is paid."
    yield Step(title_of(it), text, figures, [it.clause], _cite_ground(evidence, found))
    if it.quote or it.opening_credit_cents != 0:
        yield _value(evidence, found, tariff)


def overflow(evidence: Evidence, found: Found[o.Statement], tariff: Tariff) -> Iterator[Step]:
    statement, quote = found.outcome, found.outcome.quote
    if (owed := statement.payment) and quote and tariff.cap:
        yield Step(
            "Value of the overflow",
            f"The overflow is bought at {price_named(quote)}.",
            [*average_figures(quote), priced("Value", owed.wh, quote.usd_per_kwh, owed.cents)],
            list(dict.fromkeys([tariff.cap.clause, quote.clause])),
            evidence.cite_quote(quote, statement.end - DAY, found.position),
        )


def _ground(it: o.TrueUp, tariff: Tariff) -> str:
    if it.moved_wh:
        return "The bank follows the customer to their other account."
    if it.surplus_wh is not None:
        why = "The customer elected cash_out, so the" if it.basis == "election" else "The"
        rest = " The rest is forfeited." if it.forfeited_wh else ""
        return f"{why} utility buys the annual surplus: at least zero, and at most the bank.{rest}"
    if it.basis != "tariff":
        end = "It is kept." if it.reason == "year_end" else "It is forfeited."
        return f"{_KEPT_BECAUSE[it.basis]} {end}"
    if tariff.netting.method != "kwh" and not it.opening_bank_wh:
        return "This tariff keeps money credit, and there are no kWh to buy."
    at_termination = tariff.termination.bank == "forfeited"
    if tariff.year_end.forfeits_bank if it.reason == "year_end" else at_termination:
        return "Under this tariff the bank is forfeited."
    if it.reason == "year_end" and tariff.year_end.buys == "nothing":
        return "Under this tariff the bank is kept."
    return "The utility buys the whole bank."


def _cite_ground(evidence: Evidence, found: Found[o.TrueUp]) -> list[Citation]:
    it = found.outcome

    def decides(fact: f.Fact) -> bool:
        match fact:
            case f.AccountTerminated():
                return it.reason == "termination"
            case f.TrueUpRequested():
                return it.reason == "year_end" and fact.cutoff == it.cutoff
            case f.ElectionMade():
                return it.basis == "election" and fact.elected_on <= it.cutoff
            case f.MeterAdded():
                return it.basis == "aggregation" and fact.start <= it.cutoff
            case f.AccountOpened() | f.AccountChanged():
                names_year = it.reason == "year_end" and fact.year_starts == f"{it.cutoff:%m-%d}"
                waives = it.basis == "waiver" and bool(fact.waiver)
                return (names_year or waives) and fact.start <= it.cutoff
        return False

    changed = (
        cite_change(evidence, it.cutoff, found.position) if it.reason == "tariff_change" else []
    )
    return changed + evidence.cite_facts(found.position, decides)


def _surplus(evidence: Evidence, it: o.TrueUp) -> Iterator[Figure]:
    if it.surplus_wh is None:
        return
    statements = (each.outcome for each in evidence.statements())
    year = [each for each in statements if each.books.next_cutoff == it.cutoff]
    terms = [
        ("+", sum(each.received_wh for each in year), "received"),
        ("+", sum(each.allocated_wh for each in year), "allocated"),
        ("-", sum(each.delivered_wh for each in year), "delivered"),
        ("-", sum(each.overflow_wh for each in year), "overflow"),
        ("-", sum(sale.wh for each in year for sale in each.sales), "sold"),
    ]
    # The rest came with the opening, with a moved bank, or from under another tariff.
    own_wh = sum(wh if sign == "+" else -wh for sign, wh, _ in terms)
    terms.append(("+", it.surplus_wh - own_wh, "brought in"))
    yield energy(
        f"Annual surplus, over {words.counted(len(year), 'period')}", it.surplus_wh, *terms
    )


def _value(evidence: Evidence, found: Found[o.TrueUp], tariff: Tariff) -> Step:
    it, sentences, figures, clauses, cited = found.outcome, [], [], [found.outcome.clause], []
    payee = it.payment.payee if it.payment else None
    wh, cents = (it.forfeited_wh, it.donated_cents) if payee else (it.bought_wh, it.bought_cents)
    if it.quote:
        sentences.append(
            f"The kWh are {'valued' if payee else 'bought'} at {price_named(it.quote)}."
        )
        figures += average_figures(it.quote)
        figures.append(priced("Value of the kWh", wh, it.quote.usd_per_kwh, cents))
        clauses.append(it.quote.clause)
        last_day = max(it.books.through - DAY, it.books.last_start)
        cited = evidence.cite_quote(it.quote, last_day, found.position)
    sentences += _fate_of_credit(it, tariff)
    if payee:
        sentences.append(f"The value of what is forfeited is owed to {payee}, not to the customer.")
    credit = {
        "Money credit before": it.opening_credit_cents,
        "Money credit forfeited": it.forfeited_cents,
        "Money credit kept": it.books.credit_cents,
    }
    figures += [money(label, amount) for label, amount in credit.items() if amount != 0]
    terms = (
        ("+", cents, "for kWh"),
        ("+", it.opening_credit_cents, "credit"),
        ("-", it.books.credit_cents, "kept"),
        ("-", 0 if payee else it.forfeited_cents, "forfeited"),
    )
    figures.append(money("To pay", it.payment.cents if it.payment else 0, *terms, result=True))
    title = f"Value at {_VALUED_AT[it.reason]}"
    return Step(title, " ".join(sentences), figures, list(dict.fromkeys(clauses)), cited)


def _fate_of_credit(it: o.TrueUp, tariff: Tariff) -> Iterator[str]:
    threshold = tariff.year_end.refund_above_usd if it.reason == "year_end" else None
    if threshold is not None and (it.basis == "tariff" or tariff.netting.method != "money"):
        yield (
            f"A credit above {words.usd(to_cents(threshold))} is refunded whole. Otherwise it is "
            "kept, and offsets later charges."
        )
    elif it.forfeited_cents != 0:
        yield "Money credit is forfeited."
    elif it.opening_credit_cents != 0:
        yield f"Money credit is {'paid' if it.books.credit_cents == 0 else 'kept'}."
