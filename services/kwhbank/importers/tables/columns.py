"""What a column's name says that it holds.

Every word of a name must be understood. "Delivered kWh last year" is not delivered kWh.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from kwhbank.importers.cells.text import clean
from kwhbank.importers.spool import Role

_SPELLINGS = (
    (r"\bkilo ?watt ?hours?\b|\bk ?wh(rs?|s)?\b|\bk ?w h\b", "kwh"),
    (r"\bmega ?watt ?hours?\b|\bm wh\b", "mwh"),
    (r"\bwatt ?hours?\b", "wh"),
    (r"\bkilo ?watts?\b|\bk w\b", "kw"),
    (r"\b(no|num|nbr|id)\b", "number"),
    (r"\bacct\b", "account"),
    (r"\bmtr\b", "meter"),
    (r"\b(hour|time) of day\b", "time"),
    (r"\bdate ?time\b|\btime ?stamp\b|\bdate and time\b|\bdttm\b|\bdt\b", "date"),
)
# "To" and "from" decide before the verb does: "delivered to grid" is received.
# Sold, bought, excess, credit, in and out depend on whose sheet it is, and so give no direction.
_DIRECTIONS = (
    (r"(?:delivered|sent|supplied|sold) by customer|received by (?:grid|utility)", "received"),
    (r"(?:delivered|sent|supplied|sold) by (?:grid|utility)|received by customer", "delivered"),
    (r"(?:VERB )?(?:(?:from )?(?:customer )?to (?:grid|utility)|from customer)", "received"),
    (r"(?:VERB )?(?:(?:from )?(?:grid |utility )?to customer|from (?:grid|utility))", "delivered"),
    (r"net (?:export(?:ed|s)?|generation|generated|received|surplus|excess)", "net_export"),
    (r"net(?: (?:import(?:ed|s)?|delivered|consumption|consumed))?", "net"),
    (r"surplus generation|feed in|back ?feed|out ?flow|returned", "received"),
    (r"received?|rec(?: ?d|v|vd)?|rcvd?|export(?:ed|s)?|reverse|rev", "received"),
    (r"delivered|delivery|del(?: ?d|v)?|dlvd?|import(?:ed|s)?|forward|fwd|in ?flow", "delivered"),
    (r"(?:solar|pv)(?: (?:generation|generated|production))?|produced|production", "produced"),
    (r"generation|generated|gen", "generation"),
    (r"consumed", "consumed"),
)
_VERB = "(?:delivered|received|sent|supplied|(?:ex|im)port(?:ed)?|returned|sold|bought|purchased)"
_PERIOD = re.compile(
    r"\b(?:(?:summer|winter) )?(?:(?:super ?off|on|off|mid|part|partial|critical) ?)?peak\b"
    r"|\b(?:(?:summer|winter) )?shoulder\b"
)
_UNITS = {"wh", "kwh", "mwh", "kw"}
_OTHER_UNITS = {"w", "mw", "kva", "kvah", "kvar", "kvarh", "therm", "therms", "ccf", "mcf", "gal"}
_QUANTITY = {"usage", "use", "used", "consumption", "energy", "value", "quantity"}
_FILLER = _QUANTITY | {"total", "real", "active", "electric", "electricity", "meter", "metered"}
_FILLER |= {"interval", "grid", "the", "tou", "channel", "actual", "monthly", "daily"}
_AVERAGE = {"average", "avg", "power"}
_REGISTER = {"reading", "readings", "read", "register", "reg", "rdg", "index", "cumulative"}
_EARLIER = {
    "start",
    "starting",
    "begin",
    "beginning",
    "from",
    "previous",
    "prev",
    "prior",
    "opening",
}
_LATER = {"end", "ending", "to", "present", "pres", "current", "curr", "closing", "stop"}
_ALSO_OF_REGISTERS = {"previous", "prev", "prior", "present", "pres", "current"}
_TIME_FILLER = {"usage", "service", "billing", "bill", "period", "interval", "read", "reading"}
_TIME_FILLER |= {"meter", "local", "cycle", "of", "utc", "gmt", "svc", "at"}
ACCOUNT = (
    r"(customer |member |utility |service |billing )?account( number)?|(customer|member) number"
)
_NAMES = {
    "account": ACCOUNT,
    "meter": r"(electric )?meter( serial)?( number)?|serial number|esiid|esi number",
    "period": r"(billing |bill |service |time |usage )?(period|month|dates)|date range",
    "duration": r"(interval )?(duration|length)( in)?( (sec|min|hour|day)\w*)?"
    r"|(number of |billing |service )?days( billed| of service)?",
    "unit": r"(usage )?units?|uom|unit of measure(ment)?",
    "direction": r"(flow |energy )?direction|flow|consumption surplus ?generation",
    "estimated": r"(is )?est(imated?)?( (or )?(actual|read|reading|flag|indicator))?"
    r"|actual (or )?estimated?",
    "notes": r"notes?|comments?|remarks?|memo",
    "type": r"channel|((usage|energy|register|measurement) )?type",
    "quality": r"((read|reading|data) )?(quality|status|type|code)( flag)?",
    "multiplier": r"(meter |billing |kwh |ct )?(multiplier|mult|constant)",
    "dials": r"(number of |meter |register )?(dials|digits)",
    "demand": r"((max|maximum|peak|billed|billing) )?(demand( kw)?|kw( demand)?)",
    "year": r"(billing )?year",
    "ignore": r"ignore",
}
ENERGY = {
    "delivered",
    "received",
    "net",
    "net_export",
    "usage",
    "consumed",
    "produced",
    "generation",
}
LABELS = {"notes", "type", "quality"}
TIMES = {"start", "start_time", "end", "end_time", "date", "time", "period", "read_date"}


class Column(NamedTuple):
    name: str
    role: Role  # Its kind is empty if the name is not understood.
    unit: str = ""
    words: tuple[str, ...] = ()
    mapped: bool = False


def meaning_of(role: Role, more: str = "") -> str:
    """In the words that --map takes. `more` is a unit, "reading" or "quantity"."""
    register = {"": "", "reading": "reading"}.get(role.register, f"{role.register} reading")
    meaning = " ".join(f"{role.kind.replace('_', ' ')} {register} {more}".split())
    return f"{meaning}:{role.period}" if role.period else meaning


@lru_cache(maxsize=4096)
def words_of(name: str) -> str:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", clean(name).replace("#", " number "))
    text = " ".join(re.findall(r"[^\W_]+|\$|%", text.lower()))
    for pattern, spelling in _SPELLINGS:
        text = re.sub(pattern, spelling, text)
    return text


def same_name(name: str) -> str:
    """Equal for On-Peak, on_peak and OnPeak."""
    return re.sub(r"[\W_]", "", name.casefold())


def unit_of(text: str) -> str:
    """The unit named in the text: "other" if it is none of electrical energy or demand."""
    words = set(words_of(text).split())
    if words & _OTHER_UNITS or ("gas" in words and not words & _UNITS):
        return "other"
    return min(words & _UNITS, default="")


def direction_of(text: str) -> str:
    """The direction that a cell names, such as REVERSE or Surplus Generation; empty if none."""
    codes = {"1": "delivered", "d": "delivered", "19": "received", "r": "received", "4": "net"}
    kind = codes.get(text.lower()) or recognise(text).role.kind
    if kind == "usage" and not {"usage", "consumption"} & set(words_of(text).split()):
        return ""
    kind = {"usage": "delivered", "consumed": "delivered", "generation": ""}.get(kind, kind)
    return kind if kind in ENERGY else ""


@lru_cache(maxsize=4096)
def recognise(name: str, meaning: str | None = None, periods: tuple[str, ...] = ()) -> Column:
    """`meaning` is what --map calls the column; `periods` are those of the schedule file."""
    written, _, period = meaning.partition(":") if meaning else (name[:200], "", "")
    text = words_of(written)
    kind = next((kind for kind, pattern in _NAMES.items() if re.fullmatch(pattern, text)), "")
    role = Role(kind or _time_kind(text), period.strip() if kind == "demand" else "")
    if not role.kind:
        role = _energy_role(*_split_period(text, period.strip(), periods))
    unit = unit_of(written) or ("" if meaning is None else unit_of(name))
    return Column(clean(name), role, unit, tuple(text.split()), meaning is not None)


def _time_kind(text: str) -> str:
    if match := re.search(r"\btime period( start| end)?$", text):
        return (match[1] or "period").strip()
    words = set(text.split())
    rest = words - _TIME_FILLER - {"date", "day", "time", "hour"}
    dated, timed = bool(words & {"date", "day"}), bool(words & {"time", "hour"})
    if words & _REGISTER and not dated and not timed:
        return ""
    may_be_a_register = not (dated or timed) and rest & _ALSO_OF_REGISTERS
    suffix = "_time" if timed and not dated else ""
    if rest and rest <= _EARLIER | {"first"} | ({"last"} if "read" in words else set()):
        return "" if may_be_a_register else "start" + suffix
    if rest and rest <= _LATER | {"through", "thru", "last"}:
        return "" if may_be_a_register else "end" + suffix
    if rest or (dated and words & {"bill", "billing", "cycle"}):
        return ""  # A bill is dated some days after its meter was read.
    if dated:
        return "read_date" if words & _REGISTER else "date"
    return "time" if timed else ""


def _split_period(text: str, period: str, periods: tuple[str, ...]) -> tuple[str, str]:
    """The name without its time-of-use period, and that period."""
    for known in sorted(periods, key=len, reverse=True):
        spelt = rf"\b{re.escape(words_of(known))}\b"
        if not period and re.search(spelt, text) and not _longer_period(text, known):
            period, text = known, re.sub(spelt, "", text)
    if not period and (match := _PERIOD.search(text)):
        period = re.sub(r"(?<=[a-z])(peak|off)", r" \1", match[0]).replace(" ", "_")
        period = next((p for p in periods if same_name(p) == same_name(period)), period)
        text = text.replace(match[0], "")
    return text, period


def _energy_role(text: str, period: str) -> Role:
    text = re.sub(r"\bin (?=[km]?wh?\b)|\bthe ", "", text)
    text = re.sub(r"\b(member|consumer)\b", "customer", text)
    text = " ".join(re.sub(r"\b(co ?op(erative)?|company)\b", "utility", text).split())
    kinds = set()
    for pattern, kind in _DIRECTIONS:
        text, found = re.subn(rf"\b(?:{pattern.replace('VERB', _VERB)})\b", "", text)
        kinds |= {kind} if found else set()
    words = set(text.split())
    earlier, later = words & (_EARLIER | {"last", "old"}), words & (_LATER | {"new"})
    rest = words - _FILLER - _UNITS - _OTHER_UNITS - _REGISTER - earlier - later - {"gas"}
    register = (
        "previous" if earlier else "present" if later else "reading" if words & _REGISTER else ""
    )
    if kinds == {"received", "produced"} or kinds == {"received", "generation"}:
        kinds = {"received"}  # "Solar export"
    if "kw" in words and kinds:
        rest -= _AVERAGE
    if words & _UNITS:
        rest -= {"amount"}  # Without a unit, an amount is money.
    if rest or len(kinds) > 1 or (earlier and later):
        return Role("")
    if register and words & {"usage", "use", "used", "consumption"} and not words & _REGISTER:
        return Role("")  # "Previous usage" is last month's, and no register.
    if not (kinds or register or words & (_QUANTITY | _UNITS) or period):
        return Role("")
    return Role(kinds.pop() if kinds else "usage", period, register)


def _longer_period(text: str, known: str) -> bool:
    """A period called "peak" must not claim the column "Off peak kWh"."""
    match = _PERIOD.search(text)
    return match is not None and same_name(known) in same_name(match[0])[1:]
