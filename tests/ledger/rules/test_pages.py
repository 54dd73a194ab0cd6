"""The reference pages name all that the source has."""

import re
from pathlib import Path

import pytest
from msgspec import inspect

from kwhbank.contracts.cloud_events import TYPES
from kwhbank_domain.messages.codes import Code

ROOT = Path(__file__).parents[3]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def test_every_hold_and_rejection_code_has_a_heading_and_every_heading_a_code():
    headings = re.findall(r"^### `(\w+)`$", page("exceptions"), re.MULTILINE)

    assert sorted(headings) == sorted(Code)


def field_names(kind):
    """Of a struct, and of all the structs inside it."""
    for field in getattr(kind, "fields", ()):
        yield field.encode_name
        yield from field_names(field.type)
    inside = (getattr(kind, name, None) for name in ("item_type", "value_type"))
    for each in filter(None, (*getattr(kind, "types", ()), *inside)):
        yield from field_names(each)


def quoted(name):
    return {
        word for span in re.findall(r"`([^`\n]+)`", page(name)) for word in re.findall(r"\w+", span)
    }


@pytest.mark.parametrize("name", TYPES)
def test_every_message_type_and_field_is_on_the_messages_page(name):
    assert f"`{name}`" in page("messages")
    assert set(field_names(inspect.type_info(TYPES[name]))) <= quoted("messages")
