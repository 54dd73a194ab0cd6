"""Reads one URDB record, and makes sure that none of its fields is dropped in silence."""

import json
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from typing import Any

from kwhbank.contracts.cloud_events import too_deep
from kwhbank.importers.files.documents import Document, text_of
from kwhbank.importers.job import quoted
from kwhbank.importers.stops import Refusal

Record = dict[str, Any]

MAX_CHARACTERS = 5_000_000
MAX_DEPTH = 10
MAX_DIGITS = 24  # on either side of the decimal point
PRICED = """
    startdate country energyratestructure energyweekdayschedule energyweekendschedule
    flatdemandstructure flatdemandmonths flatdemandunit demandratestructure demandweekdayschedule
    demandweekendschedule demandrateunit fixedchargefirstmeter fixedchargeunits
    fixedchargeeaaddl fixedmonthlycharge mincharge minchargeunits minmonthlycharge
"""
# These name the rate or say who may take it, or matter only to a charge that is refused.
DESCRIPTIVE = """
    label uri name utility eiaid sector servicetype description source sourceparent supersedes
    supercedes revisions latest_update approved is_default phasewiring voltagecategory
    voltageminimum voltagemaximum peakkwcapacitymin peakkwcapacitymax peakkwcapacityhistory
    peakkwhusagemin peakkwhusagemax peakkwhusagehistory coincidentrateunit coincidentrateschedule
    lookbackrange lookbackmonths demandunits
"""
COMMENTS = ("basicinformationcomments", "energycomments", "demandcomments")
ATTRIBUTES = ("energyattrs", "demandattrs", "fixedattrs")
NOTED = ("enddate", "dgrules", "usenetmetering", "demandwindow", *COMMENTS, *ATTRIBUTES)
UNPRICED = {
    "coincidentratestructure": "a charge on demand at the system's peak",
    "demandratchetpercentage": "a demand ratchet",
    "lookbackpercent": "a demand ratchet",
    "demandreactivepowercharge": "a charge on reactive power",
    "annualmincharge": "a yearly minimum",
    "fueladjustmentsmonthly": "a fuel adjustment by month",
}
KNOWN = {*PRICED.split(), *DESCRIPTIVE.split(), *NOTED, *UNPRICED}


def record_in(document: Document, encoding: str | None) -> Record:
    """The file has the API's answer with one item, or the record alone. Null fields are absent."""
    found = _parsed(document, encoding)
    if isinstance(found, dict) and "items" in found:
        found = found["items"]
    records = found if isinstance(found, list) else [found]
    if len(records) != 1:
        raise Refusal(f"it holds {len(records)} rates; give a file with just the one to publish")
    if not isinstance(record := records[0], dict) or "energyratestructure" not in record:
        raise Refusal(
            "it is JSON, but not a URDB rate with its energyratestructure; ask OpenEI's API for "
            "detail=full"
        )
    return {name: value for name, value in record.items() if value is not None}


def unpriced_fields(record: Record) -> Iterator[str]:
    for name, value in record.items():
        if name in UNPRICED and _says_something(value):
            yield f"{name} is {UNPRICED[name]}, which cannot be priced"
        elif name not in KNOWN and _says_something(value):
            yield f"the field {quoted(name)} is unknown and may be a charge; remove it if it is not"


def notes_on(record: Record) -> Iterator[str]:
    """What the record says that a published rate has no place for."""
    if texts := [name for name in ("description", *COMMENTS) if record.get(name)]:
        yield f"free text is not priced: read its {', '.join(texts)} for other charges"
    for name in ATTRIBUTES:
        if attributes := list(_attributes(record.get(name))):
            yield f"{name} is not priced: {'; '.join(attributes)}"
    if (rules := record.get("dgrules", "Net Metering")) != "Net Metering":
        yield f"dgrules is {quoted(str(rules))}, but the account's tariff does the netting"
    if record.get("usenetmetering") is False:
        yield "usenetmetering is false, but the account's tariff does the netting"
    if window := record.get("demandwindow"):
        yield f"demandwindow is {quoted(str(window))} minutes; reads must give their demand for it"


def number(value: object, field: str) -> Decimal:
    """Some exports write numbers as text."""
    try:
        found = Decimal(value) if isinstance(value, Decimal | str) else Decimal("NaN")
    except InvalidOperation:
        found = Decimal("NaN")
    if not found.is_finite():
        raise Refusal(f"{field} must be a number, not {quoted(str(value))}")
    return found


def amount(value: object, field: str) -> Decimal:
    found = number(value, field)
    if found and abs(found.adjusted()) > MAX_DIGITS:
        raise Refusal(f"{field} is absurd: {quoted(str(found))}")
    return found or Decimal(0)


def _parsed(document: Document, encoding: str | None) -> object:
    with text_of(document, encoding, "replace") as stream:
        text = stream.read(MAX_CHARACTERS + 1)
    if len(text) > MAX_CHARACTERS:
        raise Refusal(f"it is JSON of over {MAX_CHARACTERS:,} characters, the limit for a rate")
    if '"specversion"' in text and '"energyratestructure"' not in text:
        raise Refusal("it holds messages as JSON; give it to `kwhbank ingest`")
    if too_deep(text.encode(), MAX_DEPTH):
        raise Refusal(f"it is nested more than {MAX_DEPTH} deep")
    try:
        return json.loads(
            text.strip("\ufeff\x1a"),
            parse_float=Decimal,
            parse_int=Decimal,
            parse_constant=str,
            object_pairs_hook=_without_repeats,
        )
    except json.JSONDecodeError as error:
        raise Refusal(f"it is not valid JSON: {error.msg}", line=error.lineno) from None
    except InvalidOperation:
        raise Refusal("it has a number with an absurd exponent") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> Record:
    for name, count in Counter(name for name, _ in pairs).items():
        if count > 1:
            raise Refusal(f"it has the field {quoted(name)} twice")
    return dict(pairs)


def _says_something(value: object) -> bool:
    """URDB fills the fields that a rate does not use with zeros."""
    if isinstance(value, list | dict):
        return any(map(_says_something, value.values() if isinstance(value, dict) else value))
    return bool(value)


def _attributes(listed: object) -> Iterator[str]:
    """Those that only give a period's number its name are left out."""
    for each in listed if isinstance(listed, list) else filter(None, [listed]):
        for name, value in each.items() if isinstance(each, dict) else [("", each)]:
            if not (name.startswith("TOU-") and str(value).isdigit()):
                yield quoted(f"{name} {value}".strip())
