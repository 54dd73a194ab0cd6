"""The page at /docs: the OpenAPI document, rendered on the server so that it works offline."""

import json
import re
from importlib.resources import files

from jinja2 import Environment
from markupsafe import Markup, escape

from kwhbank.contracts.message_schema import Schema

POLICY = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"


def page(document: Schema) -> str:
    templates = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    templates.filters.update(kind=_kind, prose=_prose, pretty=lambda it: json.dumps(it, indent=2))
    source = files(__package__).joinpath("manual.html").read_text(encoding="utf-8")
    return templates.from_string(source).render(document)


def _prose(text: str) -> Markup:
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _kind(schema: Schema) -> Markup:
    """A schema in a few words, with links to the schemas that it names."""
    match schema:
        case {"$ref": str(reference)}:
            return Markup('<a href="#{0}">{0}</a>').format(reference.rpartition("/")[2])
        case {"allOf": [only]}:
            return _kind(only)
        case {"anyOf": choices} | {"oneOf": choices}:
            return Markup(" or ").join(map(_kind, choices))
        case {"enum": values}:
            return Markup(", ").join(Markup("<code>{}</code>").format(each) for each in values)
        case {"const": value}:
            return Markup("<code>{}</code>").format(value)
        case {"items": dict(item)}:
            return "array of " + _kind(item)
        case {"additionalProperties": dict(value)}:
            return "object of " + _kind(value)
        case {"type": list(kinds)}:
            return escape(" or ".join(kinds))
    return escape(schema.get("format") or schema.get("type") or "any")
