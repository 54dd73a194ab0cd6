"""Charts as inline SVG. Pygal lays them out, and the console's stylesheet paints them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from math import ceil
from typing import Any
from xml.etree.ElementTree import Element

import pygal  # type: ignore[import-untyped]
from markupsafe import Markup
from pygal.style import Style  # type: ignore[import-untyped]

from kwhbank.explain.words import dollars, grouped
from kwhbank_domain.units import DAY
from kwhbank_projections.fields import Item

Series = tuple[str, str, list[str | None]]  # its name, its colour's class, and each period's amount
# A drawing scales with its text, so a phone gets one of its own: width, height and most labels.
HALF, WHOLE, NARROW = (520, 220, 6), (1080, 240, 12), (330, 190, 4)


@dataclass(frozen=True)
class Chart:
    title: str
    legend: list[tuple[str, str]]
    wide: Markup
    narrow: Markup


def of_account(statements: Sequence[Item]) -> list[Chart]:
    if not statements:
        return []

    def column(field: str) -> list[str | None]:
        return [each[field] for each in statements]

    flows = [
        ("Delivered", "delivered", column("delivered_kwh")),
        ("Received", "received", column("received_kwh")),
        ("Allocated", "allocated", column("allocated_kwh")),
    ]
    bank, credit = column("closing_bank_kwh"), column("closing_credit_usd")
    if _any(credit) and not _any(bank):
        held = "Money credit at each period's end, USD", [("Credit", "bank", credit)]
    else:
        held = "Bank at each period's end, kWh", [("Bank", "bank", bank)]
    used = [each for each in flows if _any(each[2])] or flows[:1]
    return [
        _chart(pygal.Bar, *held, statements, HALF),
        _chart(pygal.Bar, "Energy in each period, kWh", used, statements, HALF),
    ]


def of_facility(outputs: Sequence[Item], named: Sequence[str]) -> list[Chart]:
    holders: list[tuple[str | None, str, str]] = [
        *((account, account, f"holder-{index}") for index, account in enumerate(named)),
        ("", "All other accounts", "others"),
        (None, "Unallocated", "unallocated"),
    ]
    series = [
        (name, colour, [each["holders"].get(holder, "0.000") for each in outputs])
        for holder, name, colour in holders
    ]
    used = [each for each in series if _any(each[2])] or series[-1:]
    return [_chart(pygal.StackedBar, "Each read as shared out, kWh", used, outputs, WHOLE)]


def _any(amounts: Sequence[str | None]) -> bool:
    return any(amount and amount.strip("0.") for amount in amounts)


def _chart(
    kind: Any, title: str, series: list[Series], periods: Sequence[Item], size: tuple[int, int, int]
) -> Chart:
    wide, narrow = (_drawn(kind, title, series, periods, *each) for each in (size, NARROW))
    return Chart(title, [(name, colour) for name, colour, _ in series], wide, narrow)


def _drawn(
    kind: Any,
    title: str,
    series: list[Series],
    periods: Sequence[Item],
    width: int,
    height: int,
    labels: int,
) -> Markup:
    chart = kind(
        width=width,
        height=height,
        style=Style(label_font_size=12, major_label_font_size=12),
        css=[],
        js=[],
        margin=8,
        show_legend=False,
        truncate_label=-1,
        min_scale=3,
        max_scale=6,
        range=None if any(_any(amounts) for _, _, amounts in series) else (0, 100),
        value_formatter=lambda value: f"{value:,.10g}",
        disable_xml_declaration=True,
    )
    every = ceil(len(periods) / labels)
    chart.x_labels = [
        f"{date.fromisoformat(each['end']) - DAY:%b %Y}" if index % every == 0 else ""
        for index, each in enumerate(periods)
    ]
    show = dollars if title.endswith("USD") else lambda amount: f"{grouped(amount)} kWh"
    for name, _, amounts in series:
        bars = [
            {
                "value": float(amount or 0),
                "tooltip": f"{name}, {each['start']} to {each['end']}: {show(amount)}",
            }
            for each, amount in zip(periods, amounts, strict=True)
        ]
        chart.add(name, bars)
    chart.add_xml_filter(lambda root: _bare(root, title, [colour for _, colour, _ in series]))
    return Markup(chart.render(is_unicode=True))


def _bare(root: Element, title: str, colours: list[str]) -> Element:
    """Take out pygal's script and styles, which the Content-Security-Policy would refuse."""
    for parent in list(root.iter()):
        if series := re.match(r"series serie-(\d+)", parent.get("class", "")):
            parent.set("class", colours[int(series[1])])
        for child in list(parent):
            is_comment = not isinstance(child.tag, str)
            unwanted = child.tag in ("defs", "desc") or (parent is root and child.tag == "title")
            if is_comment or unwanted or "tooltip-overlay" in child.get("class", ""):
                parent.remove(child)
    root.attrib.update({"role": "img", "aria-label": f"{title}. The table below has the figures."})
    return root
