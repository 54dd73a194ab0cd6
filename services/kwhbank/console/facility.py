"""A facility's page: its shares over time, its reads, and where every kWh went."""

from collections.abc import Sequence
from decimal import Decimal

from litestar import get
from litestar.params import FromQuery
from msgspec import json

from kwhbank.console import charts
from kwhbank.console.page_requests import Failure, Html, PageRequest, ThisPage
from kwhbank.console.paging import Number, part_of
from kwhbank.console.rendering import Context
from kwhbank.explain.words import number
from kwhbank.ledger.queries import has_subject
from kwhbank.parameters import Search, Text
from kwhbank_domain.units import kwh_text
from kwhbank_projections import reports
from kwhbank_projections.fields import Item
from kwhbank_projections.sql import Row, Session

READS = 24
SETS = 5
NAMED = 5  # holders that have a colour of their own in the chart
EXCEPTIONS = 12

_percents = json.Decoder(dict[str, Decimal]).decode


@get("/facility", sync_to_thread=True)
def facility(
    page: ThisPage,
    id: FromQuery[Text],
    search: Search = None,
    sets: Number = 0,
    shares: Number = 0,
    reads: Number = 0,
) -> Html:
    name = str(id)
    subject = f"facility/{name}"
    if not has_subject(page.ledger, subject):
        raise Failure(404, f"the ledger has no facility {name}")
    with page.ledger.database.session() as session:
        sql = "SELECT tariff, kw, annual_kwh, remainder_to FROM facilities WHERE owner = ?"
        fields = "tariff", "kw", "annual_kwh", "remainder_to"
        found = [dict(zip(fields, row, strict=True)) for row in session.rows(sql, name)]
        sums = reports.page(session, reports.RECONCILIATIONS, {"facility": name}, 1)[0]
        held, _, more = reports.page(session, reports.EXCEPTIONS, {"subject": subject}, EXCEPTIONS)
        context = {
            "facility": name,
            "registration": found[0] | sums[0] if found and sums else None,
            "exceptions": held,
            "more_exceptions": more,
            **_shares(page, session, name, search or "", sets, shares),
            **_reads(page, session, name, reads),
        }
    return page.show("facility", context)


def _shares(
    page: PageRequest, session: Session, name: str, search: str, sets_part: int, shares_part: int
) -> Context:
    """A table of accounts by share set. Both of its sides are paged."""
    starts = session.rows(
        "SELECT key, start_on FROM sharings WHERE owner = ? ORDER BY 1 DESC", name
    )
    sets = part_of(page, "sets", sets_part, starts, SETS)
    sql = "SELECT percents FROM sharings WHERE owner = ? AND key = ?"
    columns = [_percents(session.rows(sql, name, key)[0][0]) for key, _ in sets.rows]
    holders = sorted({each for column in columns for each in column})
    matching = [each for each in holders if search.lower() in each.lower()]
    shares = part_of(page, "shares", shares_part, matching)
    return {
        "search": search,
        "searchable": len(holders) > len(shares.rows),
        "sets": sets,
        "shares": shares,
        "percents": {
            holder: [number(column[holder]) if holder in column else None for column in columns]
            for holder in shares.rows
        },
        "unassigned": [number(100 - sum(column.values(), Decimal(0))) for column in columns],
    }


def _reads(page: PageRequest, session: Session, name: str, part: int) -> Context:
    sql = (
        "SELECT period_start, period_end, generated_wh, consumed_wh, wh FROM outputs "
        "WHERE owner = ? ORDER BY key DESC"
    )
    reads = part_of(page, "reads", part, session.rows(sql, name), READS)
    if not reads.rows:
        return {"reads": reads, "outputs": [], "charts": []}
    # A piece's key starts with its first day, so these are the pieces of the reads shown.
    pieces = "FROM pieces WHERE owner = ? AND key >= ? AND key < ?"
    span = name, f"piece/{reads.rows[-1][0]}", f"piece/{reads.rows[0][1]}"
    sql = f"SELECT account {pieces} AND account IS NOT NULL GROUP BY 1 ORDER BY sum(wh) DESC, 1"
    named = [account for (account,) in session.rows(f"{sql} LIMIT ?", *span, NAMED)]
    holder = "CASE WHEN account IS NULL OR account IN ? THEN account ELSE '' END"
    sql = f"SELECT period_start, {holder}, sum(wh) {pieces} GROUP BY 1, 2"
    parts = session.rows(sql, named or [""], *span)
    outputs = [_output(read, parts) for read in reads.rows]
    return {"reads": reads, "outputs": outputs, "charts": charts.of_facility(outputs[::-1], named)}


def _output(read: Row, parts: Sequence[Row]) -> Item:
    """`holders` has the kWh of each named account, of all others as "", and unallocated as None."""
    start, end, generated_wh, consumed_wh, wh = read
    holders: dict[str | None, int] = {None: 0}
    for day, holder, part_wh in parts:
        if start <= day < end:
            holders[holder] = holders.get(holder, 0) + int(part_wh)
    return {
        "start": start,
        "end": end,
        "generated_kwh": kwh_text(generated_wh),
        "consumed_kwh": kwh_text(consumed_wh),
        "allocated_kwh": kwh_text(wh - holders[None]),
        "unallocated_kwh": kwh_text(holders[None]),
        "holders": {holder: kwh_text(part_wh) for holder, part_wh in holders.items()},
    }
