"""Plain words for message types and their fields. One that is not listed goes by its own name."""

import re

from kwhbank.contracts.cloud_events import TYPES

TYPES_NAMED = re.compile("|".join(map(re.escape, TYPES)))
# What a form does, and what its message is called. The forms are offered in this order.
_TYPES = {
    "meter.read": ("Enter a read", "read"),
    "bank.adjusted": ("Adjust the bank", "bank adjustment"),
    "election.made": ("Record an election", "election"),
    "payment.confirmed": ("Record a payment", "payment"),
    "credit.adjusted": ("Adjust money credit", "credit adjustment"),
    "account.terminated": ("End service", "termination"),
    "account.changed": ("Change tariff or system", "account change"),
    "rate.changed": ("Change a meter's rate", "rate change"),
    "meter.replaced": ("Swap a meter", "meter swap"),
    "meter.added": ("Add a meter", "meter addition"),
    "meter.removed": ("Remove a meter", "meter removal"),
    "payment.returned": ("Record a refund or void cheque", "returned payment"),
    "payment.written_off": ("Write off an overpayment", "write-off"),
    "bill.issued": ("Record a bill", "bill"),
    "true_up.requested": ("Request a true-up", "true-up request"),
    "allocation.credited": ("Credit an allocation", "allocation"),
    "account.opened": ("Open an account", "opening"),
    "facility.read": ("Enter a facility's read", "facility read"),
    "shares.set": ("Set shares", "share set"),
    "facility.paid": ("Record a payment to the owner", "payment to the owner"),
    "facility.registered": ("Register a facility", "registration"),
    "rate.published": ("Add a rate", "rate"),
    "price.published": ("Add a price", "price"),
    "capacity.published": ("Set programme capacity", "programme capacity"),
    "message.approved": ("Approve", "approval"),
    "message.retracted": ("Retract", "retraction"),
}
# By a field's key, or by its form or group and its key: its label, and after a bar, a hint.
_FIELDS = {
    "rate": "Rate schedule|Your own code for it, such as R",
    "series": "Price series|Each tariff names the series that it pays by",
    "start": "From",
    "end": "To|The day of the closing read: January runs to 1 February",
    "on": "Date",
    "usd": "Amount, $",
    "kwh": "kWh",
    "kw": "Size, kW",
    "percent": "Share, %",
    "reason": "Reason|Auditors will read it",
    "why": "Why it is corrected|Auditors will read it",
    "choice": "The customer chooses",
    "elected_on": "Date of the election",
    "customer_class": "Customer class|Residential, unless you say otherwise",
    "average_annual_kwh": "Yearly use, kWh|The customer's average, for size limits",
    "annual_kwh": "Yearly output, kWh",
    "opening_bank_kwh": "Opening bank, kWh|Brought from another system",
    "opening_credit_usd": "Opening money credit, $",
    "opening_surplus_kwh": "Surplus so far this year, kWh|Received less delivered",
    "year_starts": "Own year starts|Such as 07-01, where the tariff allows it",
    "system": "Generating system",
    "system/source": "Energy source|Solar, unless you say otherwise",
    "production_meter": "Has a production meter",
    "waiver": "Waiver of a tariff limit",
    "purchase_excess": "Buy the excess|Yes, unless you say otherwise",
    "delivered_kwh": "Delivered, kWh|From the utility to the customer",
    "received_kwh": "Received, kWh|From the customer to the utility",
    "produced_kwh": "Produced, kWh|All that the system made",
    "consumed_kwh": "Its own use, kWh",
    "estimated": "Is an estimate",
    "time_of_use": "Time-of-use periods",
    "time_of_use/name": "Period",
    "period_demand_kw": "Demand by time-of-use period",
    "period_demand_kw/name": "Period",
    "period_demand_kw/": "Demand, kW",
    "period_demand_usd_per_kw": "Demand charges by time-of-use period",
    "period_demand_usd_per_kw/name": "Period",
    "period_demand_usd_per_kw/": "Charge, $ per kW",
    "ends_period": "The swap ends a billing period",
    "rank": "Rank|The order in which credits reach additional meters",
    "continues_as": "Continues as account|Where the customer moves to, if the bank follows",
    "cutoff": "Cutoff|The first day of the new year, such as 1 January",
    "remainder_to": "Account that gets the remainder",
    "agreement_on": "Date of the agreement",
    "delivery_usd_per_kwh": "Delivery charge, $ per kWh",
    "usd_per_kwh": "Price, $ per kWh|In dollars: 2.5 cents is 0.025",
    "energy": "Energy prices, in $ per kWh",
    "bundled": "Or one bundled price|If the rate does not split the first three",
    "shares": "Every account's share from that day",
    "shares/average_annual_kwh": "Yearly use, kWh",
    "customer_usd": "Customer charge, $ a bill",
    "customer_usd_per_day": "Customer charge, $ a day",
    "minimum_usd": "Minimum charge, $ a bill",
    "minimum_usd_per_day": "Minimum charge, $ a day",
    "demand_usd_per_kw": "Demand charge, $ per kW",
    "above_kwh": "Above, kWh a bill",
    "above_kwh_per_day": "Or above, kWh a day",
    "seasons/from": "From|A month and day, such as 06-01",
    "seasons/to": "Up to|Left out of the season, such as 10-01",
    "prorate": "Proration",
    "prorate/changes": "Price a period in parts when prices change",
    "counts": "The read date that belongs to a period",
    "normal_days": "Days in a normal period|The fewest and the most, such as 25; 35",
    "hours": "Hours of the time-of-use periods",
    "demand_hours": "Hours of the demand periods",
    "default": "Period of all other hours",
    "rules/season": "Season|Such as 06-01 to 09-30",
    "rules/days": "Days|Such as weekdays; holidays",
    "rules/hours": "Hours|Such as 15:00 to 19:00",
    "holidays": "Holidays|With ; between them",
    "observed": "Weekend holidays move to a weekday",
    "lines/end": "Period to",
    "payment": "Payment|Its id, such as A-1:year_end:2026-01-01",
    "method": "Method|Cash, unless you say otherwise",
    "account.opened/start": "Net metering starts",
    "account.terminated/end": "Service ends|The day of the last read",
    "bank.adjusted/kwh": "kWh|With a minus to take kWh out",
    "credit.adjusted/usd": "Amount, $|With a minus to take credit away",
    "bill.issued/end": "Period to",
    "meter.replaced/meter": "Old meter",
    "price.published/year": "Calendar year|For a yearly price",
    "price.published/start": "Or in force from|For a tariff that goes by dated prices",
    "bill-run/on": "Date of the bills",
    "through": "Periods that end by|The date of the bills, unless you say otherwise",
    "back_bill_months": "Back-billing limit, months|Older charges are waived",
    "pay-run/on": "Date of the payments",
    "pay-run/minimum_usd": "Smallest payment, $|Smaller ones wait for a later run",
    "add-tariff/start": "In force from",
    "restate": "Or replace its first version, past and all",
}
_UNITS = {"_usd": ", $", "_kwh": ", kWh", "_kw": ", kW"}


def type_names(about: str) -> list[str]:
    """The types that are sent to a kind of subject, the everyday ones first."""
    return [name for name in dict.fromkeys([*_TYPES, *TYPES]) if _about(name) == about]


def title_of(type_name: str) -> str:
    return _TYPES[type_name][0] if type_name in _TYPES else noun_of(type_name).capitalize()


def noun_of(type_name: str) -> str:
    return _TYPES[type_name][1] if type_name in _TYPES else re.sub("[._]", " ", type_name)


def label_and_hint(within: str, key: str) -> tuple[str, str]:
    """`within` is the form's name, or the key of the group that holds the field."""
    label, _, hint = (_FIELDS.get(f"{within}/{key}") or _FIELDS.get(key) or _own(key)).partition(
        "|"
    )
    return label, hint


def _own(key: str) -> str:
    ending = next((each for each in _UNITS if key.endswith(each)), "")
    return key.removesuffix(ending).replace("_", " ").capitalize() + _UNITS.get(ending, "")


def _about(type_name: str) -> str | None:
    return TYPES[type_name].about if type_name in TYPES else None
