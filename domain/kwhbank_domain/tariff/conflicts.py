"""Settings that make no sense together. A file with any is refused when it is added.

These are not part of a message's validation, so a ledger that has such a tariff still verifies.
"""

from collections.abc import Iterator

from kwhbank_domain.tariff.rules import Tariff


def conflicts(tariff: Tariff) -> list[str]:
    """What is wrong, and what to set instead."""
    checks = _netting, _without_a_bank, _year_end, _termination, _price, _choices
    return [problem for check in checks for found, problem in check(tariff) if found]


Checks = Iterator[tuple[object, str]]  # whether a problem is there, and its description


def _netting(tariff: Tariff) -> Checks:
    rule, allocations = tariff.netting, tariff.allocations
    yield (
        rule.method != "money" and (rule.surplus_at == "price" or rule.percent_of_retail != 100),
        'netting.surplus_at and percent_of_retail value a surplus, so they need method = "money"',
    )
    yield (
        rule.surplus_at == "price" and rule.percent_of_retail != 100,
        'netting.percent_of_retail does not apply with surplus_at = "price": remove one',
    )
    yield (
        allocations and allocations.as_money and rule.method != "money",
        'allocations.as_money values kWh as a surplus, so it needs netting.method = "money"',
    )


def _without_a_bank(tariff: Tariff) -> Checks:
    """A tariff that turns its surplus into money has no kWh to buy, cap or forfeit."""
    method, year_end, allocations = tariff.netting.method, tariff.year_end, tariff.allocations
    if method == "kwh" or (allocations and not allocations.as_money):
        return
    because = f'netting.method = "{method}" turns a surplus into money credit, so'
    yield (
        year_end.buys == "surplus" or (year_end.buys == "bank" and not year_end.refunds_credit),
        f'{because} year_end.buys = "{year_end.buys}" would pay nothing: set buys = "nothing", '
        "and pays_credit = true to pay the credit",
    )
    yield (
        year_end.forfeits_bank and not year_end.forfeits_credit,
        f"{because} year_end.forfeits_bank would take nothing: set forfeits_credit = true",
    )
    yield (
        tariff.offers("cash_out"),
        f"{because} a cash_out election would pay nothing: remove it",
    )
    yield tariff.cap, f"{because} there is no bank for [cap] to limit: remove it"
    yield (
        tariff.termination.follows_customer,
        f"{because} termination.follows_customer would move nothing: remove it",
    )


def _year_end(tariff: Tariff) -> Checks:
    rule = tariff.year_end
    yield (
        rule.buys == "bank" and rule.forfeits_bank,
        'year_end.buys = "bank" leaves nothing for forfeits_bank: remove one',
    )
    yield (
        rule.pays_credit and rule.refund_above_usd is not None,
        "year_end.pays_credit pays all credit, and refund_above_usd only some: remove one",
    )
    yield (
        rule.refunds_credit and rule.forfeits_credit,
        "year_end cannot both pay money credit and forfeit it: remove one",
    )
    yield (
        rule.beneficiary and not (rule.forfeits_bank or rule.forfeits_credit),
        "year_end.beneficiary gets what is forfeited, so it needs forfeits_bank or forfeits_credit",
    )
    yield (
        rule.beneficiary and tariff.pays_customer_at_year_end,
        "a year end pays either the customer or year_end.beneficiary, not both",
    )


def _termination(tariff: Tariff) -> Checks:
    rule = tariff.termination
    yield (
        rule.pays_kept_bank and rule.bank != "paid",
        'termination.pays_kept_bank needs bank = "paid"',
    )


def _price(tariff: Tariff) -> Checks:
    if (rule := tariff.price) is None:
        return
    yield (
        not tariff.buys_energy,
        "nothing in this tariff is paid at [price]: remove it, or to value each period's surplus "
        'at it, set netting.method = "money" and surplus_at = "price"',
    )
    yield (
        rule.component and rule.basis == "previous_year",
        'price.basis = "previous_year" needs a series, not a component',
    )
    yield (
        rule.component and tariff.allocations and tariff.allocations.unallocated,
        "a facility has no retail rate, so [allocations.unallocated] needs price.series",
    )


def _choices(tariff: Tariff) -> Checks:
    elections, aggregation, sources = tariff.elections, tariff.aggregation, tariff.limits.sources
    shares = aggregation and aggregation.sharing == "in_proportion"
    yield elections and not elections.choices, "elections.choices is empty: remove [elections]"
    yield sources and not sources.allowed, "limits.sources.allowed is empty: no system could join"
    yield (
        aggregation and tariff.limits.one_location,
        "[limits.one_location] allows no additional meter, so [aggregation] cannot apply",
    )
    yield (
        shares and tariff.netting.method == "sale",
        'netting.method = "sale" gives meters no kWh credits for aggregation.sharing to share',
    )
    yield (
        shares and tariff.netting.time_of_use == "together",
        'aggregation.sharing = "in_proportion" needs netting.time_of_use = "apart"',
    )
