"""The steps that set a period's kWh against each other and against the bank."""

from collections.abc import Iterator

from kwhbank.explain.figures import energy
from kwhbank.explain.model import Figure, Step
from kwhbank.explain.words import kwh
from kwhbank_domain import outcomes as o
from kwhbank_domain.tariff.rules import Tariff

_METHODS = {
    "kwh": "A surplus is banked 1:1. A shortfall draws on the bank, and the rest is billed.",
    "money": "A surplus earns money credit and is not banked. A shortfall is billed.",
    "sale": "Nothing is netted: all delivered kWh are billed, and all received kWh earn credit.",
}


def netting(statement: o.Statement, tariff: Tariff) -> Iterator[Step]:
    method, clauses = tariff.netting.method, [tariff.netting.clause]
    periods = sorted({flow.period for meter in statement.meters for flow in meter.time_of_use})
    together = tariff.netting.time_of_use == "together"
    if method != "sale" and not together:
        for period in periods:
            yield Step(f"Time of use: {period}", *_timed(statement, period, method), clauses)
    text = _METHODS[method]
    if statement.allocated_wh and tariff.allocations and tariff.allocations.as_money:
        text += " Allocated kWh that offset nothing are part of the surplus."
    if periods and method != "sale":
        text += " These are the totals over all time-of-use periods."
    yield Step("Netting", text, _totals(statement, method), clauses)
    if len(statement.meters) > 1 and method != "sale":
        yield _by_meter(statement, tariff)
    if together:
        yield from (_one_bank(meter, clauses) for meter in statement.meters if meter.time_of_use)


def closing_bank(statement: o.Statement, tariff: Tariff) -> Iterator[Step]:
    books, opening_wh = statement.books, statement.opening_bank_wh
    if tariff.netting.method != "kwh" and not (opening_wh or books.bank_wh):
        return
    text, clauses = (
        "What the period leaves in the bank, before any true-up.",
        [tariff.netting.clause],
    )
    figures = []
    if statement.cap_wh is not None and tariff.cap:
        text += f" The tariff caps the bank, here at {kwh(statement.cap_wh)} kWh"
        text += ": the overflow leaves it and is paid." if statement.overflow_wh else "."
        clauses.append(tariff.cap.clause)
        if statement.overflow_wh:
            full = "+", books.bank_wh + statement.overflow_wh, "after netting"
            figures.append(
                energy("Overflow", statement.overflow_wh, full, ("-", statement.cap_wh, "cap"))
            )
    if books.timed_wh:
        figures += [energy(f"Bank for {period}", wh) for period, wh in books.timed_wh.items()]
        if untimed_wh := books.bank_wh - sum(books.timed_wh.values()):
            figures.append(energy("Bank with no time", untimed_wh))
    terms = (
        ("+", opening_wh, "opening"),
        ("+", statement.banked_wh, "banked"),
        ("-", statement.drawn_wh, "drawn"),
        ("-", statement.overflow_wh, "overflow"),
    )
    figures.append(energy("Closing bank", books.bank_wh, *terms, result=True))
    yield Step("Closing bank", text, figures, clauses)


def _totals(statement: o.Statement, method: str) -> list[Figure]:
    sold_wh = sum(sale.wh for sale in statement.sales)
    if method == "sale":
        banked = [energy("Allocated, and banked", statement.banked_wh)] * bool(statement.banked_wh)
        return [
            energy("Sold", sold_wh),
            *banked,
            energy("Billed", statement.billed_wh, result=True),
        ]
    net_wh = statement.delivered_wh - statement.received_wh - statement.allocated_wh
    flows = (
        ("+", statement.delivered_wh, "delivered"),
        ("-", statement.received_wh, "received"),
        ("-", statement.allocated_wh, "allocated"),
    )
    moves = {
        "Banked": statement.banked_wh,
        "Sold": sold_wh,
        "Drawn from the bank": statement.drawn_wh,
    }
    rest = (
        ("+", net_wh, "net use"),
        ("+", statement.banked_wh, "banked"),
        ("+", sold_wh, "sold"),
        ("-", statement.drawn_wh, "drawn"),
    )
    return [
        energy("Net use", net_wh, *flows),
        *(energy(label, wh) for label, wh in moves.items() if wh),
        energy("Billed", statement.billed_wh, *rest, result=True),
    ]


def _timed(statement: o.Statement, period: str, method: str) -> tuple[str, list[Figure]]:
    flows = [f for meter in statement.meters for f in meter.time_of_use if f.period == period]
    delivered_wh = sum(flow.delivered_wh for flow in flows)
    received_wh = sum(flow.received_wh for flow in flows)
    billed_wh, net_wh = sum(flow.billed_wh for flow in flows), delivered_wh - received_wh
    opening_wh = statement.opening_timed_wh.get(period, 0)
    closing_wh = statement.books.timed_wh.get(period, 0)
    sold_wh = sum(sale.wh for sale in statement.sales if sale.period == period)
    banked_wh = max(0, -net_wh) - sold_wh
    drawn_wh = min(opening_wh, max(0, net_wh) - billed_wh)
    untimed_wh = max(0, net_wh) - billed_wh - drawn_wh

    text = "These hours are netted by themselves" + (
        ", and have their own bank." if method == "kwh" else "."
    )
    if untimed_wh:
        text += " Credits with no time go to what is still billed, dearest period first."
    moves = {
        "Banked": banked_wh,
        "Sold": sold_wh,
        "Drawn from their own bank": drawn_wh,
        "Covered by credits with no time": untimed_wh,
    }
    rest = (
        ("+", net_wh, "net use"),
        ("+", banked_wh, "banked"),
        ("+", sold_wh, "sold"),
        ("-", drawn_wh, "drawn"),
        ("-", untimed_wh, "with no time"),
    )
    figures = [
        energy("Net use", net_wh, ("+", delivered_wh, "delivered"), ("-", received_wh, "received")),
        *(energy(label, wh) for label, wh in moves.items() if wh),
        energy("Billed", billed_wh, *rest, result=True),
    ]
    if opening_wh or banked_wh:
        bank = (
            ("+", opening_wh, "opening"),
            ("+", banked_wh, "banked"),
            ("-", drawn_wh, "drawn"),
            ("-", opening_wh + banked_wh - drawn_wh - closing_wh, "to flat meters or overflow"),
        )
        figures.append(energy("Left in their bank", closing_wh, *bank))
    return text, figures


def _one_bank(meter: o.MeterBill, clauses: list[str]) -> Step:
    text = (
        "The periods share one bank. Banked kWh leave the cheapest period with a surplus, and "
        "drawn kWh go to the dearest with net use. Generation is charged on what is then left in "
        "each period, and the other components on the billed total."
    )
    figures = []
    for flow in meter.time_of_use:
        net_wh = flow.net_wh or 0
        banked_wh = net_wh - flow.delivered_wh + flow.received_wh
        terms = (
            ("+", flow.delivered_wh, "delivered"),
            ("-", flow.received_wh, "received"),
            ("+", banked_wh, "banked" if banked_wh > 0 else "credited"),
        )
        figures.append(energy(f"Net use, {flow.period}", net_wh, *terms))
    return Step(f"Time of use on meter {meter.meter}", text, figures, clauses)


def _by_meter(statement: o.Statement, tariff: Tariff) -> Step:
    figures = [
        energy(
            f"Billed on meter {meter.meter}",
            meter.billed_wh,
            ("+", meter.delivered_wh, "delivered"),
            ("-", meter.delivered_wh - meter.billed_wh, "credited"),
        )
        for meter in statement.meters
    ]
    first = statement.meters[0].meter
    shared = tariff.aggregation and tariff.aggregation.sharing == "in_proportion"
    others = "in proportion to their use" if shared else "by rank and id, as listed"
    text = f"Credits offset the designated meter, {first}, first, then the others {others}."
    clause = (tariff.aggregation or tariff.netting).clause
    return Step("Credits by meter", text, figures, [clause])
