"""Green Button XML: joins each block of readings to its reading type and usage point."""

import re
from datetime import timedelta, timezone, tzinfo
from decimal import Decimal
from fractions import Fraction
from zoneinfo import ZoneInfo

from kwhbank.importers.cells.dates import DAY, HOUR, YEARS, date_of
from kwhbank.importers.cells.numbers import WH, scaled
from kwhbank.importers.feeds import espi
from kwhbank.importers.feeds.espi import Entry
from kwhbank.importers.files.documents import Document
from kwhbank.importers.job import Job, at, quoted
from kwhbank.importers.spool import Layout, Role, Row, Series, Spool
from kwhbank.importers.stops import FoundColumn, FoundTable, Refusal

MAX_RESOURCES = 100_000
_WATT_HOURS, _GAS = "72", "7"
_KINDS = {"0": "usage", "1": "delivered", "4": "net", "19": "received"}
_KINDS |= {"none": "usage", "forward": "delivered", "net": "net", "reverse": "received"}
_MEANINGS = ("delivered", "received", "net", "ignore")
_POWERS_OF_TEN = {"wh": "0", "kwh": "3", "mwh": "6"}
_TOTAL = {"20", "total"}
_ESTIMATES = {"8", "9", "12"}
_REGISTERS = {"0": "", "4": "", "1": "reading", "3": "reading", "9": "reading"}
_US_RULE = ("360E2000", "B40E2000")
_US_ZONES = {-4: "Halifax", -5: "New_York", -6: "Chicago", -7: "Denver", -8: "Los_Angeles"}
_US_ZONES |= {-9: "Anchorage"}
_VALUE = re.compile(r"[-+]?\d{1,18}(\.\d{1,12})?([eE][-+]?\d\d?)?", re.ASCII)


def read_green_button(document: Document, spool: Spool, job: Job) -> list[Series]:
    feed = _Feed(document.name, spool, job)
    espi.parse(document, job.choices.encoding, feed.add_entry, feed.add_reading)
    if not feed.blocks:
        raise Refusal("it is XML with no Green Button interval readings")
    zones = {_zone(entry.fields) for entry in feed.resources["LocalTimeParameters"].values()}
    zone = zones.pop() if len(zones) == 1 else None
    found, points, channels = [], set(), dict[Entry, int]()
    listed: dict[int, FoundColumn] = {}
    for link, series in feed.blocks.items():
        reading_type, point = feed.described(link)
        number = channels.setdefault(reading_type, len(channels) + 1)
        fields = reading_type.fields
        if not (role := _role(fields, point.fields if point else {})):
            job.note(document.name, f"channel {number} is not energy to settle, and is left aside")
            continue
        power = fields.get("powerOfTenMultiplier", "0")
        if not re.fullmatch(r"[-+]?(\d|1[0-2])", power):
            raise Refusal(f"powerOfTenMultiplier is {quoted(power)}")
        name = f"channel {number}"
        series.layout = Layout(
            document.name, (role,), (name,), Fraction(10) ** int(power), zone, True
        )
        series.section = number
        series.meter = point.link("self").rpartition("/")[2] if point else None
        if fields.get("defaultQuality") in _ESTIMATES:
            series.layout.estimated = True
        points.add(series.meter)
        found.append(series)
        meaning = f"{role.kind} {role.register}".strip()
        listed[number] = FoundColumn(number, name, meaning, (reading_type.link("self")[-40:],))
    job.tables[document.name] = FoundTable(tuple(listed.values()), _MEANINGS)
    if len(points) == 1:
        for series in found:
            series.meter = None  # The portal numbers its usage points, and that is not a meter id.
    return found


class _Feed:
    def __init__(self, place: str, spool: Spool, job: Job) -> None:
        self._place, self._spool, self._job = place, spool, job
        self.blocks: dict[str, Series] = {}
        self.resources: dict[str, dict[str, Entry]] = {
            name: {}
            for name in ("UsagePoint", "MeterReading", "ReadingType", "LocalTimeParameters")
        }
        self._related: dict[tuple[str, str], Entry] = {}
        self._self_described: dict[str, tuple[Entry, Entry]] = {}
        self._block = Series(None, None, Layout(place))

    def add_reading(self, entry: Entry, line: int, reading: dict[str, str]) -> None:
        reading.setdefault("duration", entry.fields.get("secondsPerInterval", ""))
        try:
            start, seconds, value = (_field(reading, n) for n in ("start", "duration", "value"))
            begins, ends = int(start), int(start) + int(seconds)
            in_order = 0 < begins <= ends < min(2**33, begins + 400 * DAY)
            if not (in_order and date_of(begins).year in YEARS and date_of(ends).year in YEARS):
                raise ValueError("its start or duration is out of range")
        except ValueError as error:
            self._job.problem(at(self._place, line), str(error))
            return
        quality = reading.get("quality")
        estimated = None if quality is None else not _ESTIMATES.isdisjoint(quality.split())
        self._spool.add(self._block, Row(line, begins, ends, estimated, [scaled(value, WH)]))

    def add_entry(self, entry: Entry) -> None:
        """An entry's links may follow its readings, so only now is it known whose they are."""
        if self._block.has_rows:
            link = entry.link("up") or entry.link("self").rpartition("/")[0]
            if "unitOfMeasure" in entry.fields:
                link = self._describe_block(entry.fields)
            series = self.blocks.setdefault(link, Series(None, None, self._block.layout))
            self._spool.move(self._block, series)
        if entry.resource in self.resources:
            known = self.resources[entry.resource]
            own = entry.link("self") or f"#{len(known)}"
            first = known.setdefault(own, entry)
            if entry.resource == "ReadingType" and _what_it_measures(first) != _what_it_measures(
                entry
            ):
                raise Refusal(f"two different reading types are called {quoted(own)}")
            for link in (own, *entry.links.get("related", ())):
                self._related[entry.resource, link] = first
        if len(self._related) + len(self.blocks) > MAX_RESOURCES:
            raise Refusal(f"it has over {MAX_RESOURCES:,} linked resources, which is the limit")

    def _describe_block(self, fields: dict[str, str]) -> str:
        """Duke Energy's blocks state their own unit and service. Gives a link for their kind."""
        point, unit = fields.get("servicePointId", ""), fields["unitOfMeasure"].lower()
        electric = fields.get("serviceType", "electric").lower() == "electric"
        reading_type = Entry("ReadingType", fields={"uom": "0"})
        if electric and unit in _POWERS_OF_TEN:
            reading_type.fields = {"uom": _WATT_HOURS, "powerOfTenMultiplier": _POWERS_OF_TEN[unit]}
        link = f"{point} {unit} {electric}"
        self._self_described.setdefault(link, (reading_type, Entry(links={"self": [point]})))
        return link

    def described(self, link: str) -> tuple[Entry, Entry | None]:
        """The reading type and usage point of the blocks with this `up` link."""
        if link in self._self_described:
            return self._self_described[link]
        types, points = self.resources["ReadingType"], self.resources["UsagePoint"]
        reading = self._owner("MeterReading", link) or Entry()
        linked = [types[to] for to in reading.links.get("related", ()) if to in types]
        if len(linked or types) != 1:
            raise Refusal(
                f"some readings are linked to no one reading type, and the file has {len(types)}; "
                "their unit and direction cannot be told"
            )
        point = self._owner("UsagePoint", reading.link("up")) or self._owner("UsagePoint", link)
        if point is None and len(points) == 1:
            [point] = points.values()
        return (linked or list(types.values()))[0], point

    def _owner(self, resource: str, link: str) -> Entry | None:
        """The resource that lists this link, or else the nearest that it lies under."""
        for _ in range(5):
            if link and (entry := self._related.get((resource, link))):
                return entry
            link = link.rpartition("/")[0]
        return None


def _field(reading: dict[str, str], name: str) -> Decimal:
    if not _VALUE.fullmatch(text := reading.get(name, "")) or abs(Decimal(text)) >= 10**18:
        raise ValueError(f"{name}: {quoted(text)} is not a number" if text else f"it has no {name}")
    return Decimal(text)


def _what_it_measures(entry: Entry) -> list[str | None]:
    names = ("uom", "flowDirection", "powerOfTenMultiplier", "accumulationBehaviour")
    return [entry.fields.get(name) for name in names]


def _role(reading_type: dict[str, str], point: dict[str, str]) -> Role | None:
    if point.get("kind", "0") != "0" or reading_type.get("commodity") == _GAS:
        return None
    if not (unit := reading_type.get("uom", "")).isdigit():
        raise Refusal(f"a reading type's unit (uom) is {quoted(unit)}, where 72 means Wh")
    direction = reading_type.get("flowDirection", "0").lower()
    if unit != _WATT_HOURS or direction in _TOTAL:
        return None
    if direction not in _KINDS:
        raise Refusal(f"flowDirection {quoted(direction)} is not a known direction")
    accumulation = reading_type.get("accumulationBehaviour", "0")
    if accumulation not in _REGISTERS:
        raise Refusal(f"accumulationBehaviour {quoted(accumulation)} is no quantity or register")
    return Role(_KINDS[direction], register=_REGISTERS[accumulation])


def _zone(parameters: dict[str, str]) -> tzinfo | None:
    if not re.fullmatch(r"[-+]?[0-4]?\d{1,4}", offset := parameters.get("tzOffset", "")):
        return None
    rule = parameters.get("dstStartRule", "").upper(), parameters.get("dstEndRule", "").upper()
    if parameters.get("dstOffset") == "0" or rule[0] == "FFFFFFFF":
        return timezone(timedelta(seconds=int(offset)))
    hours, rest = divmod(int(offset), HOUR)
    city = _US_ZONES.get(hours) if rule == _US_RULE and not rest else None
    return ZoneInfo(f"America/{city}") if city else None
