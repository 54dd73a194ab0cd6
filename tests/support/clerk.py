"""A careless clerk, who makes one mistake in a random utility's messages for one subject.

The mistakes are those that the ledger can know for mistakes. So the clerk leaves alone each
meter's first and latest read, whose outer dates nothing contradicts, and the reads beside a date
that the utility goes on to move anyway, or beside a read that someone approves.
"""

from datetime import date, datetime, timedelta
from decimal import Decimal

READS = ("meter.read", "facility.read")
MULTIPLIER = 40


def mistake(rng, messages, subject):
    """A wrong message, and the right one that it was sent in place of, if any."""
    own = [each for each in messages if each["subject"] == subject]
    kinds = [shifted_date, wrong_year, repeated_opening, stray_multiplier, future_time]
    rng.shuffle(kinds)
    wrong, right = next(filter(None, (kind(rng, own) for kind in kinds)))
    if wrong["time"] != right["time"] or rng.random() < 0.5:
        return wrong, right if wrong["id"] == right["id"] else None
    later = datetime.fromisoformat(right["time"]) + timedelta(hours=rng.choice([1, 2000]))
    return wrong | {"id": f"{right['id']}-again", "time": later.isoformat()}, None


def with_mistakes(messages, mistakes):
    replaced = [right for _, right in mistakes]
    return [each for each in messages if each not in replaced] + [wrong for wrong, _ in mistakes]


def names(exception_id, detail, message):
    """Whether an exception is on a message, or speaks of it."""
    return exception_id == message["id"] or f" {message['id']} from {message['source']}" in detail


def shifted_date(rng, own):
    days = timedelta(rng.choice([-5, -2, -1, 1, 2, 5]))
    return _redated(rng, own, lambda day: day + days)


def wrong_year(rng, own):
    years = timedelta(rng.choice([-365, 365]))
    return _redated(rng, own, lambda day: day + years)


def repeated_opening(rng, own):
    openings = [each for each in own if each["type"] == "account.opened"]
    if not (openings and (reads := _inner_reads(own))):
        return None
    read = rng.choice(reads)
    again = _changed(openings[0], start=read["data"]["start"])
    return again | {"id": f"{again['id']}-again", "time": read["time"]}, openings[0]


def stray_multiplier(rng, own):
    """On a read that shows at least a thirtieth of full power, as any working system's does."""
    systems = [each["data"].get("system") or each["data"] for each in own]
    kw = max((Decimal(each["kw"]) for each in systems if "kw" in each), default=None)
    for read in rng.sample(reads := _inner_reads(own), len(reads)) if kw else ():
        data = read["data"]
        field = "generated_kwh" if "generated_kwh" in data else "received_kwh"
        hours = 24 * (date.fromisoformat(data["end"]) - date.fromisoformat(data["start"])).days
        if "time_of_use" not in data and Decimal(data[field]) * 30 >= kw * hours:
            return _changed(read, **{field: str(Decimal(data[field]) * MULTIPLIER)}), read
    return None


def future_time(rng, own):
    approved = _approved_spans(own)
    facts = [each for each in own if not each["type"].startswith("message.")]
    right = rng.choice(
        [e for e in facts if e["type"] not in READS or _is_apart(_span(e), approved)]
    )
    return right | {"time": "2152" + right["time"][4:]}, right


def _redated(rng, own, move):
    if not (reads := _inner_reads(own)):
        return None
    right, field = rng.choice(reads), rng.choice(["start", "end"])
    wrong = _changed(right, **{field: str(move(date.fromisoformat(right["data"][field])))})
    start, end = wrong["data"]["start"], wrong["data"]["end"]
    # A newer read that shares an end with a held one counts as its correction.
    sent_later = (
        each["data"] for each in own if each["type"] in READS and each["time"] > right["time"]
    )
    mended = any(each[field] == wrong["data"][field] for each in sent_later)
    if start >= end or mended:
        return None
    # An approval replaces the reads that it overlaps, which is what it is for.
    return (wrong, right) if _is_apart(_span(wrong), _approved_spans(own)) else None


def _inner_reads(own):
    retracted = {each["data"]["id"] for each in own if each["type"] == "message.retracted"}
    reads = [each for each in own if each["type"] in READS and each["id"] not in retracted]
    spans = {_span(each) for each in reads}
    starts, ends = ({(meter, span[edge]) for meter, *span in spans} for edge in (0, 1))
    moved = {
        one for one in spans for other in spans if one != other and _shared_days(one, other) > 0
    } | _approved_spans(own)
    return [
        each
        for each, (meter, start, end) in zip(reads, map(_span, reads), strict=True)
        if (meter, start) in ends
        and (meter, end) in starts
        and _is_apart((meter, start, end), moved)
    ]


def _approved_spans(own):
    approved = {each["data"]["id"] for each in own if each["type"] == "message.approved"}
    return {_span(each) for each in own if each["type"] in READS and each["id"] in approved}


def _is_apart(span, others):
    return all(_shared_days(span, other) < 0 for other in others)


def _span(read):
    data = read["data"]
    return data.get("meter"), date.fromisoformat(data["start"]), date.fromisoformat(data["end"])


def _shared_days(one, other):
    """Zero for reads that follow on, and less for those that do not meet."""
    return (min(one[2], other[2]) - max(one[1], other[1])).days if one[0] == other[0] else -1


def _changed(message, **data):
    return message | {"data": message["data"] | data}
