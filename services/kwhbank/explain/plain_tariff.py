"""A tariff in sentences, each with its clause, for an analyst to check against the law."""

from calendar import month_name
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from kwhbank.explain.words import number, per_kwh, since, usd
from kwhbank_domain.tariff.rules import Limits, Price, Rule, Tariff, YearEnd
from kwhbank_domain.units import to_cents


class Paragraph(NamedTuple):
    heading: str
    text: str
    clause: str


_CLOSING_READS = {
    "last_before": "The last read on or before that day closes the year.",
    "nearest": "The read nearest to that day closes the year.",
    "first_after": "The first read on or after that day closes the year.",
}
_PURCHASES = {
    "bank": "The utility buys the whole bank.",
    "surplus": "The utility buys the year's surplus, up to what is in the bank.",
}


def paragraphs(tariff: Tariff) -> Iterator[Paragraph]:
    credit = (tariff.credit or tariff.netting) if _has_money_credit(tariff) else None
    delivery = tariff.allocations.delivery if tariff.allocations else None
    unallocated = tariff.allocations.unallocated if tariff.allocations else None
    parts: list[tuple[str, Rule | None, Iterator[str]]] = [
        ("Each period", tariff.netting, _netting(tariff)),
        ("Money credit", credit, _credit(tariff)),
        ("Price", tariff.price, _price(tariff.price)),
        ("Cap", tariff.cap, _cap(tariff)),
        ("Year end", tariff.year_end, _year_end(tariff)),
        ("Elections", tariff.elections, _elections(tariff)),
        ("Termination", tariff.termination, _termination(tariff)),
        ("Additional meters", tariff.aggregation, _aggregation(tariff)),
        ("Allocations", tariff.allocations, _allocations(tariff)),
        ("Delivery charge", delivery, _delivery(tariff)),
        ("Unallocated kWh", unallocated, iter(["The utility buys them at the price."])),
        ("RESA surcharge", tariff.resa, _resa(tariff)),
        ("Programme", tariff.programme, _programme(tariff)),
    ]
    for heading, rule, sentences in parts:
        if rule:
            yield Paragraph(heading, " ".join(sentences), rule.clause)
    for rule, sentence in _limits(tariff.limits):
        yield Paragraph("Limit", sentence, rule.clause)


def day_of_year(text: str) -> str:
    """Write 07-01 as 1 July."""
    return f"{int(text[3:])} {month_name[int(text[:2])]}"


def _either(items: Sequence[str]) -> str:
    return " or ".join(filter(None, [", ".join(items[:-1]), items[-1]])) if items else "none"


def _has_money_credit(tariff: Tariff) -> bool:
    keeps_small_sums = tariff.year_end.refund_above_usd is not None
    return tariff.netting.method != "kwh" or keeps_small_sums or tariff.credit is not None


def _netting(tariff: Tariff) -> Iterator[str]:
    rule = tariff.netting
    if rule.method == "sale":
        yield "Nothing is netted: all delivered kWh are billed."
        yield "All received kWh earn money credit at the price."
        return
    yield "Delivered and received kWh are netted, and a shortfall is billed."
    if rule.method == "kwh":
        yield "A surplus is banked 1:1, and offsets later use."
    elif rule.surplus_at == "price":
        yield "A surplus earns money credit at the price."
    else:
        percent = number(rule.percent_of_retail)
        yield f"A surplus earns money credit at {percent}% of the retail energy rate."
    apart = rule.time_of_use == "apart"
    yield f"Time-of-use periods are netted {'one by one' if apart else 'together'}."


def _credit(tariff: Tariff) -> Iterator[str]:
    if tariff.credit and tariff.credit.offsets == "bill":
        yield "It offsets the whole bill."
    else:
        yield "It offsets energy charges, and never the customer, demand or minimum charge."
    yield "What is left is carried forward."


def _price(rule: Price | None) -> Iterator[str]:
    if rule is None:
        return
    if rule.component:
        source = f"the {rule.component} part of the customer's retail rate"
    else:
        source = f"the price in series {rule.series}"
    if rule.basis == "average":
        yield f"A kWh is bought at {source}, averaged over the last 12 months."
    elif rule.component or rule.is_dated:
        yield f"A kWh is bought at {source}, as in force on the period's last day."
    else:
        yield f"A kWh is bought at {source} for the previous calendar year."
    if rule.series:
        yield f"Each price is published with a {'start' if rule.is_dated else 'year'}."


def _cap(tariff: Tariff) -> Iterator[str]:
    if rule := tariff.cap:
        yield f"The bank holds at most {number(rule.percent)}% of average annual use."
        yield f"The overflow is bought at the price, and paid within {rule.due_days} days."


def _year_end(tariff: Tariff) -> Iterator[str]:
    rule = tariff.year_end
    yield from _year(rule)
    if rule.buys != "nothing":
        yield _PURCHASES[rule.buys]
    if rule.forfeits_bank:
        yield "kWh left in the bank are forfeited."
    elif rule.buys == "nothing" and tariff.netting.method == "kwh":
        yield "The bank is kept."
    yield from _credit_at_year_end(tariff)
    if rule.beneficiary:
        yield f"The value of what is forfeited is owed to {rule.beneficiary}."
    if tariff.pays_customer_at_year_end or rule.beneficiary:
        since = "the year" if rule.due_from == "cutoff" else "the period that closes the year"
        yield f"Payment is due {rule.due_days} days after the last day of {since}."


def _year(rule: YearEnd) -> Iterator[str]:
    yield f"A new year starts on {day_of_year(rule.usual_start)}."
    if rule.year_starts == "any":
        yield "An account may name any other day, in year_starts."
    elif others := [day_of_year(each) for each in rule.year_starts if each != rule.usual_start]:
        yield f"An account may name {_either(others)} instead, in year_starts."
    yield _CLOSING_READS[rule.closing_read]


def _credit_at_year_end(tariff: Tariff) -> Iterator[str]:
    rule = tariff.year_end
    if rule.refund_above_usd is not None:
        least = usd(to_cents(rule.refund_above_usd))
        yield f"What it buys becomes money credit, which is paid only if it is above {least}."
    elif rule.pays_credit:
        yield "Money credit is paid."
    elif rule.forfeits_credit:
        yield "Money credit is forfeited."
    elif _has_money_credit(tariff):
        yield "Money credit is kept."


def _elections(tariff: Tariff) -> Iterator[str]:
    if tariff.offers("rollover"):
        kept = "bank" if tariff.netting.method == "kwh" else "credit"
        yield f"A customer who elects rollover keeps the {kept} at year end."
    if tariff.offers("cash_out"):
        yield "From a customer who elects cash_out, the utility buys each year's surplus."


def _termination(tariff: Tariff) -> Iterator[str]:
    rule, can_be_kept = tariff.termination, tariff.elections or tariff.aggregation
    if tariff.keeps_bank:
        bank = "The bank" if tariff.netting.method == "kwh" else "Any bank of kWh from elsewhere"
        yield f"{bank} is {'bought at the price' if rule.bank == 'paid' else 'forfeited'}."
    if rule.follows_customer:
        yield "It moves instead, if the customer continues as another account."
    elif rule.bank == "paid" and can_be_kept and not rule.pays_kept_bank:
        yield (
            "A bank that an election or aggregation keeps is not bought: it moves if the customer "
            "continues as another account, and is otherwise forfeited."
        )
    if rule.forfeits_credit or _has_money_credit(tariff):
        yield f"Money credit is {'forfeited' if rule.forfeits_credit else 'paid'}."
    if rule.bank == "paid" or (_has_money_credit(tariff) and not rule.forfeits_credit):
        yield f"Payment is due within {rule.due_days} days."


def _aggregation(tariff: Tariff) -> Iterator[str]:
    if (rule := tariff.aggregation) is None:
        return
    others = "in order of rank" if rule.sharing == "in_order" else "in proportion to their use"
    yield f"Credits offset the designated meter first, then the others {others}."
    if rule.max_meters is not None:
        yield f"An account may have at most {rule.max_meters} at a time."
    if rule.notice_days:
        yield f"Each needs {rule.notice_days} days' notice."
    if rule.keeps_bank:
        yield "While one is in service, the bank is kept at year end."


def _allocations(tariff: Tariff) -> Iterator[str]:
    if (rule := tariff.allocations) is None:
        return
    rest = "earns money credit as a surplus does" if rule.as_money else "is banked"
    yield f"An account's share of a facility's kWh offsets its use, and the rest {rest}."
    if rule.share_percent_of_use is not None:
        percent = number(rule.share_percent_of_use)
        yield f"A share's yearly output is at most {percent}% of average annual use."
    if rule.bill_within_days is not None:
        yield f"It must be on a bill within {rule.bill_within_days} days of being generated."


def _delivery(tariff: Tariff) -> Iterator[str]:
    yield "Each allocated kWh bears the charge that its facility's agreement states."
    if tariff.allocations and tariff.allocations.delivery:
        for each in tariff.allocations.delivery.locked:
            charge = per_kwh(each.usd_per_kwh)
            yield f"It is {charge} for agreements before {each.agreements_before}."


def _resa(tariff: Tariff) -> Iterator[str]:
    if (rule := tariff.resa) is None:
        return
    for dated in rule.percents:
        start, percent = since(dated.start), number(dated.percent)
        yield f"From {start}, an account with its own system pays {percent}%."
    yield "With a production meter, that is of the energy charge that its credits saved."
    rate = f"rate {rule.rate_schedule}" if rule.rate_schedule else "its own energy rate"
    bands = [f"{number(it.kwh)} kWh up to {number(it.up_to_kw)} kW" for it in rule.proxies]
    yield f"Without one, from {number(rule.from_kw)} kW, it is of {rate} on {_either(bands)}."


def _programme(tariff: Tariff) -> Iterator[str]:
    percent = tariff.programme.percent_of_peak if tariff.programme else None
    cap = "a published limit" if percent is None else f"{number(percent)}% of last year's peak"
    yield f"Connected capacity is reported against {cap}. Nothing is held for it."


def _limits(limits: Limits) -> Iterator[tuple[Rule, str]]:
    if size := limits.size:
        homes = size.residential_kw
        but = "" if homes is None else f", or {number(homes)} kW for a residential customer"
        yield size, f"A system is at most {number(size.kw)} kW{but}."
    if output := limits.output:
        percent = number(output.percent_of_use)
        yield output, f"A system's yearly output is at most {percent}% of average annual use."
    if limits.service_entrance:
        yield limits.service_entrance, "A system is no larger than the service entrance."
    if metering := limits.production_meter:
        yield metering, f"A system above {number(metering.above_kw)} kW needs a production meter."
    if sources := limits.sources:
        yield sources, f"A system's source is {_either(sources.allowed)}."
    if limits.one_location:
        yield limits.one_location, "An account has no additional meters."
