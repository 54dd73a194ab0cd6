"""Lists, a page at a time. A cursor grants nothing, so it is checked and needs no signature."""

from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Iterable, Sequence
from datetime import date
from itertools import islice
from typing import Annotated

import msgspec
from litestar.di import NamedDependency

from kwhbank.api.problems import Problem
from kwhbank.api.reading import Answer, FromLog, Reader
from kwhbank.ledger import Ledger, queries
from kwhbank.ledger.queries import NOW, When
from kwhbank.parameters import Cursor, about
from kwhbank_domain.messages.validation import MAX_COUNT
from kwhbank_projections import reports
from kwhbank_projections.fields import Item
from kwhbank_projections.reports import Filters, Report
from kwhbank_projections.sql import Row, Session

DEFAULT_PAGE, MAX_PAGE = 100, 1000
_decode = msgspec.json.Decoder(list[str | int]).decode


class Pager:
    """The dependency `pager`: the page of a list that a request asks for."""

    def __init__(
        self,
        reader: NamedDependency[Reader],
        limit: Annotated[int, about("The most items to return.", ge=1, le=MAX_PAGE)] = DEFAULT_PAGE,
        cursor: Annotated[Cursor | None, about("The `next` of the page before.")] = None,
    ) -> None:
        self.reader, self.limit, self._cursor = reader, limit, cursor

    async def report(
        self, report: Report, when: When = NOW, today: date | None = None, **filters: object
    ) -> Answer:
        """Answer with a page of a report. A filter that is None is left out."""
        return await self.reader.answer(self.rows, report, when, today, **filters)

    def rows(
        self, session: Session, /, report: Report, when: When, today: date | None, **given: object
    ) -> Item | FromLog:
        filters: Filters = {name: str(each) for name, each in given.items() if each is not None}
        after, day = self.after(report.name, report.key_kinds), today or queries.day_of(when)

        def replayed(ledger: Ledger, then: When) -> Item:
            found = queries.page(ledger, report, filters, self.limit, after, then, day)
            return page(report.name, *found)

        if when != NOW:
            return FromLog(replayed, when)
        items, last, more = reports.page(session, report, filters, self.limit, after, day)
        return page(report.name, items, last if more else None)

    def counted(self, name: str, items: Iterable[Item]) -> Item:
        """A page of a list that is worked out whole, and so has no key to go by."""
        (start,) = self.after(name, [int]) or (0,)
        stop = start + self.limit
        found = list(islice(items, start, stop + 1))
        return page(name, found[: self.limit], (stop,) if len(found) > self.limit else None)

    def after(self, name: str, kinds: Sequence[type]) -> Row | None:
        """The key in the cursor, whose parts must be of the kinds that the list is ordered by."""
        if self._cursor is None:
            return None
        try:
            found, *key = _decode(urlsafe_b64decode(self._cursor + "=="))
        except (ValueError, msgspec.DecodeError):
            found, key = "", []
        if found != name or list(map(type, key)) != list(kinds) or not all(map(_storable, key)):
            raise Problem("bad_request", f"cursor is not the `next` of a page of {name}")
        return tuple(key)


def page(name: str, items: list[Item], last: Row | None) -> Item:
    """A page of the list called `name`. `last` is None at its end."""
    cursor = last and urlsafe_b64encode(msgspec.json.encode([name, *last])).decode().rstrip("=")
    return {"items": items, "next": cursor}


def _storable(part: str | int) -> bool:
    return "\0" not in part if isinstance(part, str) else 0 <= part <= MAX_COUNT
