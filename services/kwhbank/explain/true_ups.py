"""The steps of a true-up, an overflow, and the payment that either gives rise to."""

from collections.abc import Iterator

from kwhbank.explain import words
from kwhbank.explain.evidence import Evidence, Found
from kwhbank.explain.figures import energy, money, priced
from kwhbank.explain.model import Citation, Figure, Step
from kwhbank.explain.summaries import title_of
from kwhbank_domain import facts as f
from kwhbank_domain import outcomes as o
from kwhbank_domain.tariff.rules import Tariff
from kwhbank_domain.units import DAY, to_cents

_KEPT_BECAUSE = {
    "election": "The customer elected rollover, so the utility does not buy the bank.",
    "aggregation": "The account's meters are aggregated, so the utility does not buy the bank.",
    "waiver": "The account's waiver says that the utility does not buy the bank.",
}


def true_up(evidence: Evidence, found: Found[o.TrueUp]) -> Iterator[Step]:
    it, tariff = found.outcome, evidence.tariff(found.outcome)
    figures = [energy("Bank before", it.opening_bank_wh), *_surplus(evidence, it)]
    moves = {"bought": it.bought_wh, "forfeited": it.forfeited_wh, "moved": it.moved_wh}
    figures += [energy(verb.capitalize(), wh) for verb, wh in moves.items() if wh]
    terms = [("+", it.opening_bank_wh, "before"), *(("-", wh, verb) for verb, wh in moves.items())]
    figures.append(energy("Bank after", it.books.bank_wh, *terms, result=True))
    text = f"It takes the books as they stood on {it.books.through}. {_ground(it, tariff)}"
    if not it.payment and not it.bought_wh and it.opening_credit_cents == 0:
        text += " Nothing is paid."
    yield Step(title_of(it), text, figures, [it.clause], _cite_ground(evidence, found))
    if it.bought_wh or it.opening_credit_cents != 0:
        yield _value(evidence, found, tariff)


def overflow(evidence: Evidence, found: Found[o.Statement], tariff: Tariff) -> Iterator[Step]:
    statement, quote = found.outcome, found.outcome.quote
    if (owed := statement.payment) and quote and tariff.cap:
        yield Step(
            "Value of the overflow",
            f"The overflow is bought at {words.awaited(quote.name)}.",
            [priced("Value", owed.wh, quote.usd_per_kwh, owed.cents)],
            list(dict.fromkeys([tariff.cap.clause, quote.clause])),
            evidence.cite_quote(quote, statement.end - DAY, found.position),
        )


def _ground(it: o.TrueUp, tariff: Tariff) -> str:
    if it.moved_wh:
        return "The bank follows the customer to their other account."
    if it.surplus_wh is not None:
        why = "The customer elected cash_out, so the" if it.basis == "election" else "The"
        return f"{why} utility buys the annual surplus: at least zero, and at most the bank."
    if it.basis != "tariff":
        end = "It is forfeited." if it.reason == "termination" else "It is kept."
        return f"{_KEPT_BECAUSE[it.basis]} {end}"
    if it.reason == "termination" and tariff.termination.bank == "forfeited":
        return "Under this tariff the bank is forfeited."
    if tariff.netting.method != "kwh" and not it.opening_bank_wh:
        return "This tariff keeps money credit, and there are no kWh to buy."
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
                return it.basis == "election" and fact.elected_on < it.relevant_until
            case f.MeterAdded():
                return it.basis == "aggregation" and fact.start <= it.cutoff
            case f.AccountOpened() | f.AccountChanged():
                return it.basis == "waiver" and bool(fact.waiver) and fact.start <= it.cutoff
        return False

    return evidence.cite_facts(found.position, decides)


def _surplus(evidence: Evidence, it: o.TrueUp) -> Iterator[Figure]:
    if it.surplus_wh is None:
        return
    statements = (each.outcome for each in evidence.statements())
    year = [each for each in statements if each.books.next_cutoff == it.cutoff]
    yield energy(
        f"Annual surplus, over {words.counted(len(year), 'period')}",
        it.surplus_wh,
        ("+", sum(each.received_wh for each in year), "received"),
        ("+", sum(each.allocated_wh for each in year), "allocated"),
        ("-", sum(each.delivered_wh for each in year), "delivered"),
        ("-", sum(each.overflow_wh for each in year), "overflow"),
        ("-", sum(sale.wh for each in year for sale in each.sales), "sold"),
    )


def _value(evidence: Evidence, found: Found[o.TrueUp], tariff: Tariff) -> Step:
    it, sentences, figures, clauses, cited = found.outcome, [], [], [found.outcome.clause], []
    if it.quote:
        sentences.append(f"The kWh are bought at {words.awaited(it.quote.name)}.")
        figures.append(
            priced("Value of the kWh", it.bought_wh, it.quote.usd_per_kwh, it.bought_cents)
        )
        clauses.append(it.quote.clause)
        last_day = max(it.books.through - DAY, it.books.last_start)
        cited = evidence.cite_quote(it.quote, last_day, found.position)
    threshold = tariff.year_end.refund_above_usd if it.reason == "year_end" else None
    if threshold is not None and (it.basis == "tariff" or tariff.netting.method != "money"):
        sentences.append(
            f"A credit above {words.usd(to_cents(threshold))} is refunded whole. Otherwise it is "
            "kept, and offsets later charges."
        )
    elif it.opening_credit_cents != 0:
        sentences.append(f"Money credit is {'paid' if it.books.credit_cents == 0 else 'kept'}.")
    if it.opening_credit_cents != 0:
        figures.append(money("Money credit before", it.opening_credit_cents))
    if it.books.credit_cents != 0:
        figures.append(money("Money credit kept", it.books.credit_cents))
    terms = (
        ("+", it.bought_cents, "for kWh"),
        ("+", it.opening_credit_cents, "credit"),
        ("-", it.books.credit_cents, "kept"),
    )
    figures.append(money("To pay", it.payment.cents if it.payment else 0, *terms, result=True))
    title = f"Value at {'year end' if it.reason == 'year_end' else 'termination'}"
    return Step(title, " ".join(sentences), figures, list(dict.fromkeys(clauses)), cited)
