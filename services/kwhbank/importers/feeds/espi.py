"""Streams the entries of a Green Button (ESPI) feed. Entities and DTDs are forbidden."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from xml.parsers import expat

from kwhbank.importers.files.documents import Document, text_of
from kwhbank.importers.stops import Refusal

MAX_DEPTH = 50
MAX_TOKEN_CHARACTERS = 1_000_000
_MAX_TEXT = 200
_MAX_FIELDS = 200
_BLOCK = 2**16
_RESOURCES = {"UsagePoint", "MeterReading", "ReadingType", "IntervalBlock", "LocalTimeParameters"}


@dataclass(eq=False)
class Entry:
    resource: str = ""
    links: dict[str, list[str]] = field(default_factory=dict)
    fields: dict[str, str] = field(default_factory=dict)  # the first of each name

    def link(self, relation: str) -> str:
        return self.links.get(relation, [""])[0]


OnReading = Callable[[Entry, int, dict[str, str]], None]


def parse(
    document: Document,
    encoding: str | None,
    on_entry: Callable[[Entry], None],
    on_reading: OnReading,
) -> None:
    """Calls `on_reading` with each IntervalReading's line and fields, then `on_entry`."""
    parser = expat.ParserCreate()
    handler = _Handler(parser, on_entry, on_reading)
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = _forbid  # Entities can be declared nowhere else.
    parser.StartElementHandler, parser.EndElementHandler = handler.start, handler.end
    parser.CharacterDataHandler = handler.text
    with text_of(document, encoding, errors="replace") as text:
        block = text.read(_BLOCK)
        # The text is decoded already, and editors leave blank lines above the declaration.
        block = re.sub(r"^\ufeff?(\s*)<\?xml[^>]*>", r"\1", block)
        try:
            while block:
                handler.since_tag += len(block)
                parser.Parse(block, False)
                if handler.since_tag > MAX_TOKEN_CHARACTERS:
                    raise Refusal(f"a tag or text may hold {MAX_TOKEN_CHARACTERS:,} characters")
                block = text.read(_BLOCK)
            parser.Parse("", True)
        except expat.ExpatError as error:
            cause = f"it is not well-formed XML: {expat.ErrorString(error.code)}"
            raise Refusal(cause, line=error.lineno) from None


def _forbid(*_: object) -> None:
    raise Refusal("it has a DOCTYPE; XML entities and DTDs are forbidden")


class _Handler:
    def __init__(
        self, parser: expat.XMLParserType, on_entry: Callable[[Entry], None], on_reading: OnReading
    ) -> None:
        self._parser, self._on_entry, self._on_reading = parser, on_entry, on_reading
        self._entry = Entry()
        self._reading: dict[str, str] | None = None
        self._text = ""
        self._depth = self._line = self.since_tag = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._text, self.since_tag = "", 0
        self._depth += 1
        if self._depth > MAX_DEPTH:
            line = self._parser.CurrentLineNumber
            raise Refusal(f"it is nested over {MAX_DEPTH} deep", line=line)
        if self._reading is not None:
            return
        name = tag.rpartition(":")[2]
        if name == "IntervalReading":
            self._reading, self._line = {}, self._parser.CurrentLineNumber
        elif name == "entry":
            self._finish()
        elif name == "link":
            links = self._entry.links.setdefault(attributes.get("rel", "")[:7], [])
            links.append(attributes.get("href", "").strip().rstrip("/"))
        elif name in _RESOURCES and name != self._entry.resource:
            if self._entry.resource:
                self._finish()  # Some feeds put several resources in one entry, or have none.
            self._entry.resource = name

    def text(self, text: str) -> None:
        self._text = (self._text + text).lstrip()[:_MAX_TEXT]

    def end(self, tag: str) -> None:
        self._depth -= 1
        name, text, self._text = tag.rpartition(":")[2], self._text.strip(), ""
        if self._reading is None:
            if name == "entry" or not self._depth:
                self._finish()
            elif text and len(self._entry.fields) < _MAX_FIELDS:
                self._entry.fields.setdefault(name, text)
        elif name == "IntervalReading":
            self._on_reading(self._entry, self._line, self._reading)
            self._reading = None
        elif name == "quality":
            self._reading[name] = f"{self._reading.get(name, '')} {text}"[-_MAX_TEXT:]
        elif name in ("start", "duration", "value"):
            self._reading[name] = text

    def _finish(self) -> None:
        entry, self._entry = self._entry, Entry()
        self._on_entry(entry)
