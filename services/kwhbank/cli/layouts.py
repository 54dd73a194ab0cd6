"""How each report fits 80 columns. What does not fit a column goes in a remark under its row."""

from collections.abc import Iterator
from decimal import Decimal

from kwhbank.cli.output import Layout
from kwhbank_projections.fields import Item


def _awaiting(item: Item) -> Iterator[str]:
    if item["awaiting"]:
        yield f"awaiting {item['awaiting']}"


def _amounts(item: Item, **labels: str) -> list[str]:
    """Those of some fields that are known and not zero."""
    return [label.format(item[f]) for f, label in labels.items() if (item[f] or "").strip("0.")]


def _balance(item: Item) -> Iterator[str]:
    parts = _amounts(item, forfeited_kwh="{} kWh forfeited", lapsed_kwh="{} kWh lapsed")
    yield "; ".join([item["status"]] * (item["status"] != "active") + parts + [*_awaiting(item)])


def _statement(item: Item) -> Iterator[str]:
    parts = _amounts(
        item,
        allocated_kwh="{} kWh allocated",
        adjusted_kwh="{} kWh adjusted",
        overflow_kwh="{} kWh overflow",
        credit_adjusted_usd="${} credit adjusted",
        credit_earned_usd="${} credit earned",
        credit_applied_usd="${} credit applied",
    )
    estimated = ["estimated"] * any(meter["estimated"] for meter in item["meters"])
    yield "; ".join([*estimated, *parts, *_awaiting(item)])
    for meter in item["meters"]:
        whose = f"{meter['meter']} " if len(item["meters"]) > 1 else ""
        if whose:
            yield f"{whose}on {meter['rate_schedule']}: {_flow(meter)}"
        for period, flow in meter["time_of_use"].items():
            bank = item["time_of_use_banks_kwh"].get(period, "0.000")
            yield f"{whose}{period}: {_flow(flow)}, bank {bank}"
        yield from (whose + detail for detail in _parts_and_tiers(meter))


def _parts_and_tiers(meter: Item) -> Iterator[str]:
    in_parts = len(meter["parts"]) > 1
    for index, part in enumerate(meter["parts"] if in_parts else [None]):
        lines = [line for line in meter["lines"] if not in_parts or line["part"] == index]
        if part:
            usd = sum((Decimal(line["usd"]) for line in lines), Decimal("0.00"))
            season = f", season {part['season']}" if part["season"] else ""
            days = f"{part['days']} day{'s' * (part['days'] > 1)} from {part['start']}"
            yield f"{days} on {part['rate_schedule']}{season}: energy ${usd}"
        tiers = {(line["above_kwh"], line["period"]): line["kwh"] for line in lines}
        for (above_kwh, period), kwh in tiers.items():
            if above_kwh:
                yield f"tier above {above_kwh} kWh: billed {kwh} {period or ''}"


def _flow(flow: Item) -> str:
    return "delivered {delivered_kwh}, received {received_kwh}, billed {billed_kwh}".format(**flow)


def _payment(item: Item) -> Iterator[str]:
    parts = _amounts(
        item, set_off_usd="${} covered by an overpayment", written_off_usd="${} written off"
    )
    if (item["outstanding_usd"] or "").startswith("-"):
        parts.append(f"${item['outstanding_usd'][1:]} overpaid")
    if item["payee"]:
        parts.append(f"owed to {item['payee']}, not to the customer")
    if item["stopped_by"]:
        parts.append(f"stopped by {item['stopped_by']}")
    yield "; ".join([*parts, *_awaiting(item)])


def _deadline(item: Item) -> Iterator[str]:
    parts = _amounts(item, kwh="{} kWh", usd="${}")
    if days := item["days_late"]:
        part = f"${item['late_usd']} of it " * (item["late_usd"] != item["usd"])
        parts.append(f"{part}{days} day{'s' * (days > 1)} late")
    yield "; ".join([item["item"], *parts, *_awaiting(item)])


def _exception(item: Item) -> Iterator[str]:
    place = f"{item['place']}: " if item["place"] else ""
    yield place + item["detail"] + (f" ({item['clause']})" if item["clause"] else "")
    yield f"Stops: {item['stops']}"
    yield f"Remedy: {item['remedy']}"


def _legs(item: Item) -> Iterator[str]:
    for field, unit in (("kwh", "kWh"), ("usd", "USD")):
        if item[field]:
            yield f"{unit}: " + ", ".join(
                f"{book} {amount}" for book, amount in item[field].items()
            )
    for book, awaited in (item["awaiting"] or {}).items():
        yield f"{book} is awaiting {awaited}"
    yield f"posted at {item['posted_at'][:19].replace('T', ' ')} UTC"


def _difference(item: Item) -> Iterator[str]:
    for amount in _amounts(item, difference_kwh="{} kWh"):
        yield f"{amount} not accounted for: in transit, or replaced by an allocation.credited"
    bought = _amounts(
        item, unallocated_usd="${} for unallocated kWh", outstanding_usd="${} outstanding"
    )
    yield "; ".join([*bought, *_awaiting(item)])


LAYOUTS = {
    "balances": Layout(
        {
            "account": "Account",
            "tariff": "Tariff",
            "settled_through": "Settled\nthrough",
            "bank_kwh": "Bank\nkWh",
            "credit_usd": "Credit\nUSD",
            "outstanding_usd": "Outstanding\nUSD",
        },
        _balance,
        empty="No account is open.",
    ),
    "statements": Layout(
        {
            "start": "Start",
            "end": "End",
            "revision": "Rev",
            "delivered_kwh": "Delivered\nkWh",
            "received_kwh": "Received\nkWh",
            "billed_kwh": "Billed\nkWh",
            "closing_bank_kwh": "Bank\nkWh",
            "due_usd": "Due\nUSD",
        },
        _statement,
        "account",
        "No period is settled.",
    ),
    "payments": Layout(
        {
            "reason": "Reason",
            "cutoff": "Cutoff",
            "kwh": "kWh",
            "usd": "USD",
            "due_on": "Due on",
            "paid_usd": "Paid\nUSD",
            "payable_usd": "Payable\nUSD",
        },
        _payment,
        "account",
        "No payments.",
    ),
    "unbilled": Layout(
        {"account": "Account", "end": "Period\nend", "kind": "Kind", "usd": "USD"},
        _awaiting,
        empty="Everything is billed.",
    ),
    "bills": Layout(
        {
            "account": "Account",
            "issued_on": "Issued on",
            "end": "Period\nend",
            "kind": "Kind",
            "usd": "USD",
            "waived_usd": "Waived\nUSD",
        },
        lambda item: ["the bill was sent without its amounts"] * (item["usd"] is None),
        empty="No bills.",
    ),
    "remittances": Layout(
        {"on": "Date", "payment": "Payment", "action": "Action", "method": "Method", "usd": "USD"},
        lambda item: [item["reason"] or ""],
        "account",
        "No remittances.",
    ),
    "adjustments": Layout(
        {
            "account": "Account",
            "end": "Period\nend",
            "billed_revision": "Billed\nrev",
            "revision": "Latest\nrev",
            "billed_usd": "Billed\nUSD",
            "due_usd": "Now due\nUSD",
            "adjustment_usd": "Adjustment\nUSD",
        },
        _awaiting,
        empty="Nothing billed has changed since.",
    ),
    "allocations": Layout(
        {"start": "Start", "end": "End", "account": "Account", "kwh": "kWh"},
        lambda item: ["unallocated"] * (item["account"] is None),
        "facility",
        "No allocations.",
    ),
    "reconciliations": Layout(
        {
            "facility": "Facility",
            "generated_kwh": "Generated\nkWh",
            "credited_kwh": "= Credited\nkWh",
            "waiting_kwh": "+ Waiting\nkWh",
            "lapsed_kwh": "+ Lapsed\nkWh",
            "unallocated_kwh": "+ Unallocated\nkWh",
        },
        _difference,
        empty="No facility is registered.",
    ),
    "deadlines": Layout(
        {
            "account": "Account",
            "kind": "Kind",
            "due_on": "Due on",
            "status": "Status",
            "met_on": "Met on",
        },
        _deadline,
        empty="No deadlines.",
    ),
    "exceptions": Layout(
        {"subject": "Subject", "state": "State", "code": "Code", "source": "Source", "id": "Id"},
        _exception,
        empty="No exceptions.",
    ),
    "journal": Layout(
        {"position": "Position", "on": "Date", "action": "Action", "revision": "Rev", "item": "Of"},
        _legs,
        "subject",
        "No entries.",
    ),
}
