"""Tables of every message type, through the one mapping that is derived from the structs."""

import csv
import io
import json
import tempfile
from datetime import date, timedelta
from decimal import Decimal
from itertools import count
from pathlib import Path

import msgspec
import openpyxl
import pytest
from msgspec import inspect

from kwhbank.contracts.cloud_events import TYPES
from kwhbank.importers.choices import Choices
from kwhbank.importers.job import Job
from kwhbank.importers.message_types import title_of, type_named
from kwhbank.importers.sources import read_path
from kwhbank.importers.spool import Spool
from kwhbank.importers.tables.fields import columns_of, field_named
from kwhbank_domain import facts as f
from tests.importers.support import dry_run, workbook

EXAMPLES = Path(__file__).parents[2] / "examples"


def example(shape, name, numbers):
    """A value with every field filled and two entries in every list, and the rows that say it."""
    if isinstance(shape, inspect.UnionType):
        return example(shape.types[0], name, numbers)
    if isinstance(shape, inspect.StructType):
        value, shared, own = {}, {}, []
        for field in shape.fields:
            column = f"{name}_{field.encode_name}".lstrip("_")
            value[field.encode_name], rows = example(field.type, column, numbers)
            shared |= rows[0] if len(rows) == 1 else {}
            own += rows if len(rows) > 1 else []
        return value, [shared | row for row in own or [{}]]
    if isinstance(shape, inspect.DictType):
        entries = {f"n{next(numbers)}": example(shape.value_type, name, numbers) for _ in "ab"}
        rows = [{f"{name}_name": key} | row for key, (_, rows) in entries.items() for row in rows]
        return {key: value for key, (value, _) in entries.items()}, rows
    if isinstance(shape, inspect.CollectionType | inspect.TupleType):
        shapes = getattr(shape, "item_types", None) or [shape.item_type] * 2
        values, rows = zip(*(example(each, name, numbers) for each in shapes), strict=True)
        if isinstance(shapes[0], inspect.StructType):
            return list(values), [row for some in rows for row in some]
        nested = isinstance(values[0], list)
        return list(values), [{name: json.dumps(values) if nested else "; ".join(map(str, values))}]
    n = next(numbers)
    value = {
        inspect.DateType: str(date(2025, 1, 1) + timedelta(10 * n)),
        inspect.DecimalType: f"{n}.25",
        inspect.IntType: n,
        inspect.BoolType: True,
        inspect.StrType: f"t{n}",
        inspect.LiteralType: getattr(shape, "values", [None])[-1],
    }[type(shape)]
    return value, [{name: value}]


def drafts_of(rows, tag):
    with Path("table.csv").open("w") as saved:
        writer = csv.DictWriter(saved, list({name: 0 for row in rows for name in row}))
        writer.writeheader()
        writer.writerows(rows)
    said = []
    job = Job(
        Choices(as_type=tag, assume=frozenset({"dollar-prices"})),
        on_remark=lambda *text: said.append(text),
        on_stop=said.append,
    )
    with tempfile.TemporaryFile() as scratch:
        found = list(read_path("table.csv", "table.csv", Spool(scratch), job))
    assert not job.failed, said
    return found[0][1]


class Block(f.Part, frozen=True):
    above_kwh: Decimal
    usd_per_kwh: Decimal | None = None


class Season(f.Part, frozen=True):
    first: str = msgspec.field(name="from")
    blocks: tuple[Block, ...] = ()
    demand: dict[str, Decimal] | None = None


class Invented(f.Data, frozen=True, tag="thing.invented"):
    on: date
    normal_days: tuple[int, int] | None = None
    hours: tuple[tuple[int, ...], ...] = ()
    seasons: tuple[Season, ...] = ()


@pytest.mark.parametrize("tag", [*TYPES, "thing.invented"])
def test_every_field_of_every_type_is_read_from_a_table(tag, monkeypatch):
    monkeypatch.setitem(TYPES, "thing.invented", Invented)
    kind = TYPES[tag]
    about = "account" if kind.about == "any" else kind.about
    data, rows = example(inspect.type_info(kind), "", count(1))
    [draft] = drafts_of([{{"price": "series"}.get(about, about): "007"} | r for r in rows], tag)
    assert (draft.subject, draft.type) == (f"{about}/007", tag)
    assert msgspec.convert(draft.data, kind, strict=False) == msgspec.convert(data, kind)


@pytest.mark.parametrize("tag", TYPES)
def test_every_type_and_column_is_known_by_its_name_in_any_case(tag):
    kind = TYPES[tag]
    assert type_named(title_of(kind)) is type_named(tag.upper()) is kind
    for field in columns_of(kind):
        assert field_named(field.name.replace("_", " ").title(), kind) == field


@pytest.mark.parametrize(
    ("text", "kind", "data"),
    [
        (
            'Acct #,Payment,Amount,Date Paid\n7,7:termination,"$1,200.50",Jan 5 2026',
            "payment.confirmed",
            {"payment": "7:termination", "usd": "1200.5", "paid_on": "2026-01-05"},
        ),
        (
            "Account,Date,kWh,Reason\n7,2025-03-15,(40),Meter test",
            "bank.adjusted",
            {"on": "2025-03-15", "kwh": "-40", "reason": "Meter test"},
        ),
        (
            "Member No.,Member name,Election,Date\n7,A Member,Rollover,2025-03-15",
            "election.made",
            {"choice": "rollover", "elected_on": "2025-03-15"},
        ),
        (
            "Rate,Effective,Customer Charge,Generation $/kWh,Tier above kWh,Tier generation\n"
            "R,1/1/2025,10,0.1,500,0.2\nR,1/1/2025,,,900,0.3",
            "rate.published",
            {
                "start": "2025-01-01",
                "energy": {"generation": "0.1"},
                "customer_usd": "10",
                "tiers": [
                    {"above_kwh": "500", "energy": {"generation": "0.2"}},
                    {"above_kwh": "900", "energy": {"generation": "0.3"}},
                ],
            },
        ),
        (
            "Facility,From,Account,Share\nF,2025-01-01,01,60%\nF,2025-01-01,02,39.5",
            "shares.set",
            {
                "start": "2025-01-01",
                "shares": [
                    {"account": "01", "percent": "60"},
                    {"account": "02", "percent": "39.5"},
                ],
            },
        ),
        (
            "Facility,From,To,Generated kWh\nF,2025-01-01,2025-01-31,900",
            "facility.read",
            {"start": "2025-01-01", "end": "2025-02-01", "generated_kwh": "900"},
        ),
        (
            "Facility,Month,Output kWh\nF,Jan 2025,900",
            "facility.read",
            {"start": "2025-01-01", "end": "2025-02-01", "generated_kwh": "900"},
        ),
        (
            "Series,Year,Price\nahic,2025,$0.025",
            "price.published",
            {"year": 2025, "usd_per_kwh": "0.025"},
        ),
    ],
)
def test_columns_in_usual_words_decide_the_type(read, text, kind, data):
    run = read(text)
    assert (run.status, len(run.events), run.data(kind)) == (0, 1, [data]), run.said


SHARES = "facility,start,account,percent\nF,2025-01-01,1,{}\n{},2025-01-01,2,{}\n"
RATE = "rate,start,customer_usd,generation,tiers_above_kwh,tiers_energy_generation\n"


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        ("account,date\n7,2025-06-15", (), "--as account.terminated"),
        ("account,end,kWh Sold\n7,2025-06-15,5", (), '"kWh Sold" may be energy'),
        ("account,date,kWh,Why\n7,2025-06-15,5,x", ("--as", "adjustments"), '--map "Why=reason"'),
        ("Cust,When,Qty\n7,2025-06-15,5", ("--as", "bank.adjusted"), '--map "Cust=account"'),
        ("account,on,kwh,reason,Extra\n7,2025-06-15,5,x,9", (), '--map "Extra=ignore"'),
        ("account,on,kwh,reason\n7,2025-06-15,$5,x", (), "not in the column's unit"),
        ("account,on,kwh,reason\n,,Wh,\n7,2025-06-15,5,x", (), "its figures are in wh"),
        ("Prices in cents\nseries,year,price\nahic,2025,2.5", (), "its figures are in cents"),
        (b"account,on,kwh,reason\n7,2025-06-15,5,\xcf\xf0\xee", (), "--encoding"),
        ("account,choice,date\n7,keep,2025-06-15", (), '"keep" is not one of'),
        ("account,choice,date\nA,rollover,soon", (), '"soon" is not a date'),
        (SHARES.format("n/a", "F", 40), (), "so the others are left out too"),
        (SHARES.format(60, "", 40), (), "may be part of any other's message"),
        (SHARES.format(0.6, "F", 0.4), (), "may be fractions"),
        (SHARES.format(60, "F", 50), (), "110"),
        (f"{RATE}R,2025-01-01,10,.1,5,.2\nR,2025-01-01,12,.1,9,.3", (), "10 in one of its rows"),
        ("rate,start,customer_usd\nR,2025-01-01,10", (), "it gives nothing for energy"),
        (
            "rate,start,Supply (cents)\nR,2025-01-01,7.5",
            ("--as", "rates", "--map", "Supply (cents)=generation"),
            "is not in dollars",
        ),
        ("series,year,price\nahic,2025,0.02\nahic,2025,0.03", (), "so both are left out"),
    ],
)
def test_a_doubtful_table_gives_no_message_and_says_why(read, text, options, said):
    run = read(text, *options)
    assert (run.status, run.events) == (1, [])
    assert said in run.said


def test_a_row_of_units_under_the_header_makes_no_difference(read):
    text = SHARES.format(60, "F", 40)
    assert (
        read(text.replace("\n", "\n,,,%\n", 1)).data("shares.set")
        == read(text).data("shares.set")
        != []
    )


def test_a_reason_is_no_waiver_unless_its_column_says_so(read):
    run = read("account,tariff,start,meter,rate,Reason\n7,co-3664,2025-01-01,M,R,New panels")
    assert "waiver" not in run.data("account.opened")[0]


def test_a_name_decides_the_type_but_does_not_turn_reads_into_bills():
    Path("Terminations 2025.csv").write_text("account,date\n7,2025-06-15")
    Path("bills.csv").write_text("account,meter,start,end,net kWh\n7,M,2025-01-01,2025-02-01,5")
    Path("adjustments.csv").write_text("account,date,kWh,notes\n7,2025-01-15,5,a\n7,2025-01-16,5,b")
    assert dry_run("Terminations 2025.csv").data("account.terminated") == [{"end": "2025-06-15"}]
    assert dry_run("bills.csv").totals == (5, 0)
    assert '--map "notes=reason"' in dry_run("adjustments.csv").said


def test_a_percentage_cell_is_read_as_it_shows(read):
    rows = [["facility", "start", "account", "percent"], ["F", date(2025, 1, 1), "1", 0.255]]
    book = openpyxl.load_workbook(io.BytesIO(workbook({"Shares": rows})))
    book.active["D2"].number_format = "0.0%"
    book.save(saved := io.BytesIO())
    assert read(saved.getvalue()).data("shares.set")[0]["shares"][0]["percent"] == "25.5"


def test_the_example_tables_say_what_the_example_messages_say():
    imported = dry_run(EXAMPLES / "rates.csv", EXAMPLES / "prices.csv").events
    written = map(json.loads, (EXAMPLES / "rates.jsonl").read_text().splitlines())

    def facts(events):
        return [(e["subject"], msgspec.convert(e["data"], TYPES[e["type"]])) for e in events]

    assert facts(imported) == facts(written)
