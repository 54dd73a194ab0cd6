"""Templates, and the headers that every answer carries."""

import re
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from litestar import Response
from litestar.datastructures import Cookie
from markupsafe import Markup, escape

from kwhbank.console import labels, ways_out
from kwhbank.console.links import link, page_of
from kwhbank.explain import text, words
from kwhbank_projections.posting_times import stamp

Context = dict[str, Any]  # what a page hands its template
POLICY = (
    "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; "
    "base-uri 'none'; frame-ancestors 'none'"
)
HEADERS = {
    "Content-Security-Policy": POLICY,
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
ASSETS = {"console.css": "text/css", "icon.svg": "image/svg+xml"}
MINUS, TIMES = "\N{MINUS SIGN}", "\N{MULTIPLICATION SIGN}"


def _signed(figure: str) -> str:
    return "not yet known" if words.UNKNOWN in figure else figure.replace("-", MINUS)


def _typeset(working: str) -> str:
    return working.replace("-", MINUS).replace(" x ", f" {TIMES} ")


def _payment(id: str) -> str:
    """A payment's id in words, without its account: Year end 2026-01-01."""
    found = re.search(r":([a-z_]+)(?::([\d-]{10}))?$", id)
    return f"{found[1].replace('_', ' ').capitalize()} {found[2] or ''}".strip() if found else id


def _is_date(text: str) -> bool:
    """A date input would show any other text as empty."""
    try:
        return date.fromisoformat(text).isoformat() == text
    except ValueError:
        return False


def _sentence(detail: str) -> str:
    """A field's name keeps its case."""
    start = detail[:1] if re.match(r"\w+[._]\w", detail) else detail[:1].upper()
    return start + detail[1:] + ("" if detail.endswith((".", "?")) else ".")


def _less(after: str | None, before: str | None) -> str | None:
    return None if after is None or before is None else f"{Decimal(after) - Decimal(before):f}"


def _dated(sentence: str) -> Markup:
    """Keep each date on one line."""
    return Markup(re.sub(r"\d{4}-\d\d-\d\d", r"<time>\g<0></time>", str(escape(sentence))))


_templates = Environment(
    loader=PackageLoader("kwhbank.console"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.globals |= {
    "link": link,
    "page_of": page_of,
    "labels": labels,
    "ways_out": ways_out,
    "page": None,
}
_templates.filters |= {
    "kwh": lambda amount: _signed(words.grouped(amount)),
    "usd": lambda amount: _signed(words.dollars(amount)),
    "shown": lambda amount, unit: _signed(text.shown(amount, unit)),
    "difference": lambda change: _signed(text.difference(change)),
    "dated": _dated,
    "subject": lambda subject: subject[:1].upper() + subject[1:].replace("/", " ", 1),
    "choices": lambda values: {each: each.replace("_", " ").capitalize() for each in values},
    "moment": stamp,
    "payment": _payment,
    "less": _less,
    "grouped": "{:,}".format,
    "typeset": _typeset,
    "nonzero": lambda amount: amount is None or bool(amount.strip("-0.")),
    "spaced": lambda code: code.replace("_", " ").capitalize(),
    "sentence": _sentence,
    "awaited": words.awaited,
    "clock": words.clock,
    "counted": words.counted,
}
_templates.tests["iso_date"] = _is_date


def page(
    name: str, context: Context, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response[str]:
    html = _templates.get_template(f"{name}.html").render(context)
    sent = HEADERS | dict(headers or {})
    return Response(html, status_code=status, media_type="text/html", headers=sent)


def redirect(address: str, *cookies: Cookie) -> Response[str]:
    headers = HEADERS | {"Location": address}
    return Response("", status_code=303, media_type="text/plain", headers=headers, cookies=cookies)


def asset(name: str) -> Response[str]:
    content = (files("kwhbank.console") / "assets" / name).read_text("utf-8")
    headers = HEADERS | {"Cache-Control": "max-age=300"}
    return Response(content, media_type=ASSETS[name], headers=headers)
