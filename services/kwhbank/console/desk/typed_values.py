"""Between what is typed in a box and a message's value. Nothing is guessed."""

import re
from datetime import date
from typing import Any

from kwhbank.importers.tables.fields import Field

_NUMBER = re.compile(r"[-+]?(?:[1-9][0-9]{0,2}(?:,[0-9]{3})+|[0-9]+|(?=\.))(?:\.[0-9]+)?")
_FLAGS = {"yes": True, "no": False}


def value_of(field: Field, text: str) -> Any:
    """Raises ValueError, with what to type instead. Several values have a ; between them."""
    if field.several and (";" in text or not field.one_is_bare):
        return [_one(field, part.strip()) for part in text.split(";") if part.strip()]
    return _one(field, text)


def text_of(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "; ".join(map(text_of, value)) if isinstance(value, list | tuple) else str(value)


def _one(field: Field, text: str) -> Any:
    match field.kind:
        case "number":
            return _number(field, text)
        case "whole" if not re.fullmatch("[0-9]{1,18}", text):
            raise ValueError("Type a whole number.")
        case "whole":
            return int(text)
        case "date":
            return _date(text)
        case "flag" if text not in _FLAGS:
            raise ValueError("Choose yes or no.")
        case "flag":
            return _FLAGS[text]
    return text


def _number(field: Field, text: str) -> str:
    """It may be pasted from a page, with its minus sign, commas and the field's own unit."""
    bare = text.replace("\N{MINUS SIGN}", "-")
    if field.key == "percent":
        bare = bare.removesuffix("%").strip()
    elif "usd" in field.name or "kw" not in field.name:
        bare = re.sub(r"^([-+]?)\$", r"\1", bare)
    if not (_NUMBER.fullmatch(bare) and bare.strip("+-")):
        raise ValueError("Type a number such as 1234.5, with a point for decimals.")
    return bare.replace(",", "").removeprefix("+")


def _date(text: str) -> str:
    try:
        return date.fromisoformat(text).isoformat()
    except ValueError:
        raise ValueError("Give a real date, such as 2025-01-31.") from None
