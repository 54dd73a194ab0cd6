"""A form, derived from a struct's fields as the importer's tables are.

An input is named by its path, such as `system.kw` or `shares.0.percent`. An entry of a mapping,
such as a time-of-use period, is a row with a `name` and a `value`.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from kwhbank.console.desk.typed_values import text_of, value_of
from kwhbank.console.labels import label_and_hint
from kwhbank.importers.tables.fields import Field

MAX_ROWS = 1000
FIRST_ROWS = 3  # of a list that must be given
Options = Mapping[str, Mapping[str, str]]  # by a field's key: its likely values, with their labels
_PATH = re.compile(r"\bdata((?:\.\w+|\[[^\]]*\])+)")


@dataclass
class Box:
    """One input."""

    name: str
    label: str
    hint: str
    field: Field
    text: str
    options: Mapping[str, str]
    error: str = ""


@dataclass
class Group:
    """An object's boxes, or a list's rows, each of which is a group too."""

    name: str
    label: str
    field: Field
    members: list["Box | Group"]

    @property
    def is_list(self) -> bool:
        return self.field.kind in ("list", "named")

    @property
    def is_used(self) -> bool:
        return any(box.text for box in self.boxes())

    @property
    def in_order(self) -> list["Box | Group"]:
        """Optional groups, which are shown folded, come last."""
        return sorted(self.members, key=lambda it: isinstance(it, Group) and not it.field.required)

    def boxes(self) -> Iterator[Box]:
        for member in self.members:
            yield from member.boxes() if isinstance(member, Group) else (member,)


class Form:
    """`name` picks the labels. `add` is the list that is to gain an empty row."""

    def __init__(
        self,
        name: str,
        fields: Sequence[Field],
        typed: Mapping[str, str],
        options: Options | None = None,
        add: str = "",
    ) -> None:
        self._typed, self._options, self.added = typed, options or {}, add
        # Each typed name, and the names of the groups and rows that it is in.
        self._paths = {path for each in typed for path in _prefixes(each)}
        self._by_message_path: dict[str, Box | Group] = {}
        self.root = self._object(Field("", "", "object", True, tuple(fields)), "", "", name)
        self.error = ""  # one that belongs to no single box

    @property
    def has_errors(self) -> bool:
        return bool(self.error) or any(box.error for box in self.root.boxes())

    def data(self) -> dict[str, Any]:
        """What was typed, as a message's data. It is whole only if the form has no errors."""
        found: dict[str, Any] = self._read(self.root, "")
        return found

    def blame(self, detail: str) -> None:
        """Show the ledger's complaint beside the first field that it names, in the form's words."""
        named = (self._by_message_path.get(found[1]) for found in _PATH.finditer(detail))
        box = next((each for each in named if isinstance(each, Box)), None)
        words = _PATH.sub(lambda found: self._label_at(found[1]), detail)
        words = re.sub(r"^data\b", "The form", words)
        if box:
            box.error = words
        else:
            self.error = words

    def _label_at(self, path: str) -> str:
        member = self._by_message_path.get(path)
        return f"“{member.label}”" if member and member.label else path.lstrip(".")

    def _member(self, of: Field, name: str, within: str) -> Box | Group:
        label, hint = label_and_hint(within, of.key)
        if of.kind == "object":
            return self._object(of, name, label, of.key or within)
        if of.parts:
            row = Field("", of.name, "object", parts=of.parts)
            names = (f"{name}.{number}" for number in range(self._row_count(of, name)))
            return Group(name, label, of, [self._object(row, each, "", of.key) for each in names])
        return Box(name, label, hint, of, self._typed.get(name, ""), self._options.get(of.key, {}))

    def _object(self, of: Field, name: str, label: str, within: str) -> Group:
        members = [self._member(part, _joined(name, part.key), within) for part in of.parts]
        return Group(name, label, of, members)

    def _row_count(self, of: Field, name: str) -> int:
        count = next((n for n in range(MAX_ROWS) if f"{name}.{n}" not in self._paths), MAX_ROWS)
        return min(MAX_ROWS, max(count, FIRST_ROWS * of.required) + (name == self.added))

    def _read(self, member: Box | Group, path: str) -> Any:
        """`path` is how the ledger would name the member. None is a value that was left out."""
        self._by_message_path[path] = member
        if isinstance(member, Box):
            return _read_box(member)
        if not (member.field.required or member.is_used):
            return None
        if member.is_list:
            return self._read_rows(member, path)
        keyed = ((each.field.key, each) for each in member.members)
        values = {key: self._read(each, f"{path}.{key}" if key else path) for key, each in keyed}
        return {key: value for key, value in values.items() if value is not None}

    def _read_rows(self, group: Group, path: str) -> list[Any] | dict[str, Any]:
        rows = [row for row in group.members if isinstance(row, Group) and row.is_used]
        if group.field.kind == "list":
            return [self._read(row, f"{path}[{number}]") for number, row in enumerate(rows)]
        entries = {}
        for row in rows:
            name = next(row.boxes())
            if name.text in entries:
                name.error = "Another row has this name."
            entries[name.text] = self._read(row, f"{path}[{name.text}]").get("")
        return entries


def filled_in(fields: Sequence[Field], data: Any, name: str = "") -> Iterator[tuple[str, str]]:
    """What would be typed to get a message's data. A rejected one's may have any shape."""
    for each in fields if isinstance(data, dict) else ():
        value, path = data.get(each.key), _joined(name, each.key)
        if each.kind == "object":
            yield from filled_in(each.parts, value, path)
        elif each.parts:
            for number, row in enumerate(_rows(value)):
                yield from filled_in(each.parts, row, f"{path}.{number}")
        elif value is not None:
            yield path, text_of(value)


def _rows(value: Any) -> Sequence[Any]:
    if isinstance(value, dict):
        return [{"name": name, "": entry} for name, entry in value.items()]
    return value if isinstance(value, list | tuple) else ()


def _read_box(box: Box) -> Any:
    try:
        if box.text:
            return value_of(box.field, box.text)
        if box.field.required:
            box.error = "Fill this in."
    except ValueError as error:
        box.error = str(error)
    return None


def _joined(name: str, key: str) -> str:
    return f"{name}.{key or 'value'}" if name else key


def _prefixes(name: str) -> Iterator[str]:
    parts = name[:200].split(".")
    return (".".join(parts[:length]) for length in range(1, len(parts) + 1))
