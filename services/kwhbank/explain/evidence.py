"""What the log holds about one account, and the messages elsewhere that its figures rest on."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date
from operator import attrgetter
from typing import Generic, TypeVar

from msgspec import Struct

from kwhbank.errors import Refused
from kwhbank.explain.fact_summaries import fact_summary
from kwhbank.explain.model import Citation
from kwhbank.explain.summaries import rules_cause
from kwhbank.ledger.queries import When, known
from kwhbank.store import codec
from kwhbank.store.codec import Logged
from kwhbank.store.log import Log
from kwhbank_domain import facts as f
from kwhbank_domain import outcomes as o
from kwhbank_domain.events import Posted, Posting, Recorded
from kwhbank_domain.messages import precedence
from kwhbank_domain.messages.codes import Code
from kwhbank_domain.tariff.rates import Rate
from kwhbank_domain.tariff.rules import Tariff
from kwhbank_projections.sql import Session

T = TypeVar("T", bound=o.Keyed, covariant=True)


class Found(Struct, Generic[T], frozen=True):
    """An outcome, with the event that posted or withdrew it."""

    outcome: T
    posting: Posting
    logged: Logged

    @property
    def position(self) -> int:
        return self.logged.position

    @property
    def stands(self) -> bool:
        return isinstance(self.posting, Posted)


class Evidence:
    """An account's stream as it was known at a time. It lasts as long as its session."""

    def __init__(self, log: Log, session: Session, account: str, when: When) -> None:
        self._log, self._session, self.account = log, session, account
        self.as_of, subject = when.as_of or date.max, f"account/{account}"
        stream = log.streams(session, [subject])[subject]
        if not stream:
            raise Refused(f"the ledger has no account {account}")
        self._known_at = when.known_at
        self.events = known(stream, when.known_at)
        self.postings: dict[str, list[Found[o.Keyed]]] = {}  # by key, oldest first
        self._recorded: dict[f.Ref, tuple[f.Message, int]] = {}
        for each in self.events:
            if isinstance(event := each.event, Recorded):
                self._recorded[event.message.ref] = event.message, each.position
            elif isinstance(event, Posting) and not (isinstance(event, Posted) and event.carried):
                found = Found[o.Keyed](event.outcome, event, each)
                self.postings.setdefault(event.outcome.key, []).append(found)

    def latest(self, kind: type[T]) -> list[Found[T]]:
        """The last word on each outcome of a kind, in order of key, withdrawn or not."""
        last = (self.postings[key][-1] for key in sorted(self.postings))
        return [Found(e.outcome, e.posting, e.logged) for e in last if isinstance(e.outcome, kind)]

    def standing(self, kind: type[T]) -> list[Found[T]]:
        return [each for each in self.latest(kind) if each.stands]

    def statements(self) -> list[Found[o.Statement]]:
        return [each for each in self.standing(o.Statement) if each.outcome.end <= self.as_of]

    def true_ups(self) -> list[Found[o.TrueUp]]:
        return [each for each in self.standing(o.TrueUp) if each.outcome.on <= self.as_of]

    def remittances(self, payment: str) -> list[o.Remittance]:
        paid = (each.outcome for each in self.standing(o.Remittance))
        mine = [each for each in paid if each.payment == payment and each.paid_on <= self.as_of]
        return sorted(mine, key=lambda each: each.paid_on)

    def cite(self, refs: Iterable[f.Ref | None]) -> list[Citation]:
        wanted = list(dict.fromkeys(filter(None, refs)))
        if elsewhere := [codec.identity(ref) for ref in wanted if ref not in self._recorded]:
            for each in self._log.by_identity(self._session, elsewhere).values():
                if isinstance(each.event, Recorded):
                    self._recorded[each.event.message.ref] = each.event.message, each.position
        return [
            Citation(m.subject, m.type, m.source, m.id, position, fact_summary(m.data))
            for m, position in filter(None, map(self._recorded.get, wanted))
        ]

    def cite_facts(self, position: int, matches: Callable[[f.Fact], object]) -> list[Citation]:
        return self.cite(each.ref for each in self.facts(position) if matches(each.data))

    def facts(self, position: int) -> list[f.Message]:
        """The account's messages that counted when a posting was made."""
        before = (each.event for each in self.events if each.position < position)
        messages = precedence.standing(e.message for e in before if isinstance(e, Recorded))
        held = {each.outcome.ref for each in self.standing(o.Hold)}
        return [each for each in messages[::-1] if each.ref not in held]

    def warnings(self, subject: str) -> list[tuple[o.MessageWarning, f.Message]]:
        """The open warnings on the account's or a facility's messages.

        Those that only the reports can see have no past, so an earlier time leaves them out.
        """
        posted = list(self._events(subject, codec.posting_topics(o.MessageWarning)))[::-1]
        events = (each.event for each in known(posted, self._known_at))
        last = {each.outcome.key: each for each in events if isinstance(each, Posting)}
        standing = (each.outcome for each in last.values() if isinstance(each, Posted))
        found = [each for each in standing if isinstance(each, o.MessageWarning)]
        if self._known_at is None:
            sql = (
                "SELECT source, id, code, detail FROM open_exceptions "
                "WHERE owner = ? AND position = 0 ORDER BY key"
            )
            for source, id, code, detail in self._session.rows(sql, subject):
                found.append(o.MessageWarning((source, id), Code(code), detail, date.max))
        self.cite(each.ref for each in found)  # which loads the messages of other subjects
        return [(e, self._recorded[e.ref][0]) for e in found if e.ref in self._recorded]

    def causes(self, found: Found[o.Keyed]) -> list[Citation]:
        """Why a posting was made. An allocation is traced to the facility's own message."""
        causes: list[tuple[f.Ref, Logged]] = []
        for ref in found.posting.causes:
            fact = self._recorded[ref][0].data if ref in self._recorded else None
            if isinstance(fact, f.AllocationDelivered):
                key = f"piece/{fact.start}/{fact.end}/{self.account}"
                for each in self._posted(f"facility/{fact.facility}", o.AllocationShare, fact.end):
                    if (each.outcome.key, each.posting.revision) == (key, fact.revision):
                        causes += [(cause, each.logged) for cause in each.posting.causes]
            causes.append((ref, found.logged))
        corrected_rules = {
            ref: Citation(logged.stream, "rules", *ref, logged.position, line)
            for ref, logged in causes
            if (line := rules_cause(ref))
        }
        return [*corrected_rules.values(), *self.cite(ref for ref, _ in causes)]

    def tariff(self, step: o.Statement | o.TrueUp) -> Tariff:
        for each in self._posted(f"tariff/{step.tariff}", o.TariffVersion):
            if each.outcome.version == step.tariff_version:
                return each.outcome.tariff
        raise Refused(
            f"the log has no version {step.tariff_version} of tariff {step.tariff}: "
            "run `kwhbank verify`"
        )

    def cite_rate(self, rate: Rate, position: int) -> list[Citation]:
        versions = self.before(position, f"rate/{rate.schedule}", o.RateVersion)
        return self.cite([each.ref for each in versions if rate in each.rates][:1])

    def cite_schedule(self, schedule: str, day: date, position: int) -> list[Citation]:
        """The version in force on a day, for an outcome that keeps only a price from it."""
        subject = f"rate/{schedule}"
        version = self._in_force(subject, o.RateVersion, position, lambda it: it.rate.start, day)
        return self.cite([version.ref] if version else [])

    def cite_quote(self, quote: o.Quote, last_day: date, position: int) -> list[Citation]:
        subject, _, which = quote.name.rpartition(" ")
        if quote.usd_per_kwh is None:
            return []
        days = [day for day, _ in quote.averaged] or [last_day]
        if f.kind_of(subject) == "rate":
            cited = (self.cite_schedule(f.name_of(subject), day, position) for day in days)
            return list(dict.fromkeys(each for found in cited for each in found))
        if not which.isdigit():
            start = attrgetter("start")
            dated = (self._in_force(subject, o.DatedPrice, position, start, day) for day in days)
            return self.cite(each.ref for each in dated if each)
        prices = self.before(position, subject, o.YearPrice)
        used = int(which), quote.usd_per_kwh
        return self.cite([each.ref for each in prices if (each.year, each.usd_per_kwh) == used][:1])

    def cite_shares(self, facility: str, day: date, position: int) -> list[Citation]:
        """The message behind the share set in force on a day."""
        share_set = self._in_force(facility, o.ShareSet, position, lambda it: it.start, day)
        for each in self._events(facility, ["recorded.shares.set.v1"]):
            if share_set and each.position < position and isinstance(each.event, Recorded):
                fact = each.event.message.data
                if isinstance(fact, f.SharesSet) and fact.start == share_set.start:
                    percents = {share.account: share.percent for share in fact.shares}
                    if percents == share_set.percents:
                        return self.cite([each.event.message.ref])
        return []

    def before(
        self, position: int, subject: str, kind: type[T], ending: date | None = None
    ) -> Iterator[T]:
        """What another subject had posted by a position, latest first."""
        found = self._posted(subject, kind, ending)
        return (each.outcome for each in found if each.stands and each.position < position)

    def _in_force(
        self, subject: str, kind: type[T], position: int, start: Callable[[T], date], day: date
    ) -> T | None:
        last: dict[date, Found[T]] = {}
        for each in self._posted(subject, kind):
            if each.position < position and start(each.outcome) <= day:
                last.setdefault(start(each.outcome), each)
        starts = [since for since, each in last.items() if each.stands]
        return last[max(starts)].outcome if starts else None

    def _posted(
        self, subject: str, kind: type[T], ending: date | None = None
    ) -> Iterator[Found[T]]:
        for each in self._events(subject, codec.posting_topics(kind), ending):
            if isinstance(each.event, Posting) and isinstance(each.event.outcome, kind):
                yield Found(each.event.outcome, each.event, each)

    def _events(
        self, subject: str, topics: list[str], ending: date | None = None
    ) -> Iterator[Logged]:
        """Some of another subject's events, latest first. `ending` picks one period's."""
        sql = (
            "SELECT notification_id, originator_id, originator_version, state FROM stored_events "
            f"WHERE originator_id = ? AND topic IN ? AND reach {'=' if ending else '>='} ? "
            "ORDER BY originator_version DESC"
        )
        rows = self._session.rows(sql, subject, topics, str(ending or ""))
        return (codec.decode(*row) for row in rows)
