"""The stages after the log: the books, the forwarded messages, and what is made from the log.

Other processes check the streams, a page at a time. This one reads the database, so that all of
them see it at one moment, and does what spans streams: it projects, and matches messages.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from kwhbank import workers
from kwhbank.audit import forwarded_messages, read_tables, stored_state, streams
from kwhbank.audit.pages import Findings, PageChecker, pages
from kwhbank.audit.reconciliations import Reconciliations
from kwhbank.audit.seals import Seal
from kwhbank.audit.settling import Books, Settler
from kwhbank.audit.since import Since
from kwhbank.audit.stored_state import Snapshots
from kwhbank.audit.streams import Stream
from kwhbank.audit.verdict import Fault, Progress, Tally, Verdict
from kwhbank.followers import PROPAGATION
from kwhbank.store.schema import PROJECTIONS
from kwhbank_domain.facts import kind_of
from kwhbank_domain.tariff.reference import KINDS
from kwhbank_projections.sql import Row, Session

WORTH_A_PROCESS = 15_000  # events: fewer are checked sooner than a process starts
MOST_PROCESSES = 4  # more would only wait for this one


class BooksCheck:
    """Call one of `export`, `ledger` and `ledger_since`. Each adds what it finds to the verdict."""

    def __init__(
        self,
        session: Session,
        work: Session,
        verdict: Verdict,
        followers: Mapping[str, int],
        progress: Progress,
        cores: int,
    ) -> None:
        self._session, self._work, self._verdict = session, work, verdict
        self._progress, self._cores = progress, cores
        self._propagated = followers.get(PROPAGATION, 0)
        self._projected = followers.get(PROJECTIONS, 0)
        self._books: dict[Books, Tally] = defaultdict(Tally)
        self._reconciliations = Reconciliations()
        self._derived = Verdict()  # faults in snapshots count only if the log has none

    def export(self) -> None:
        if checker := self._checker():
            self._check_streams(checker, streams.rows(self._session), with_snapshots=False)
            self._check_forwarded_and_reconcile()

    def ledger(self) -> None:
        verdict = self._verdict
        if checker := self._checker():
            self._check_streams(checker, streams.rows(self._session), project=True)
            self._check_forwarded_and_reconcile()
        if not verdict.faults:
            self._report_snapshots()
            read_tables.check(self._session, self._work, verdict)
        if self._projected < verdict.position:
            verdict.unchecked.append(
                f"the reports after position {self._projected}: they have yet to reach "
                f"{verdict.position}"
            )

    def ledger_since(self, seal: Seal) -> None:
        if not (checker := self._checker()):
            return
        since = Since(self._session, self._work, checker, seal)
        # Few streams are checked whole, unless a tariff has changed.
        expected = None if since.reaches_far_back else self._verdict.position - seal.position
        self._check_streams(checker, since.rows_to_check_whole(), expected=expected)
        self._verdict.accounts += since.resumed["account"]
        self._verdict.facilities += since.resumed["facility"]
        self._verdict.trusted += since.taken_on_trust()
        if not self._verdict.faults:
            forwarded_messages.add_sealed_origins(self._session, self._work, seal.position)
            self._check_forwarded(after=seal.position)
        if not self._verdict.faults:
            self._report_snapshots()

    def _checker(self) -> PageChecker | None:
        """None if the tariffs, rates and prices have a fault, since all else rests on them."""
        rows = (row for kind in KINDS for row in streams.rows_of_kind(self._session, kind))
        read = list(streams.read_all(rows))
        shared = [each for each in read if isinstance(each, Stream)]
        settler = Settler(shared, self._verdict.position, self._propagated)
        settled = [settler.check(each, each.state) for each in shared if each.state]
        self._verdict.add_all(each for each in (*read, *settled) if isinstance(each, Fault))
        if self._verdict.faults:
            return None
        return PageChecker(settler, Snapshots(shared, settler.reference))

    def _check_streams(
        self,
        checker: PageChecker,
        rows: Iterable[Row],
        *,
        with_snapshots: bool = True,
        project: bool = False,
        expected: int | None = None,
    ) -> None:
        verdict, done = self._verdict, 0
        events = verdict.events if expected is None else expected
        # Projecting keeps this process busy, so it takes one of the cores.
        spare_cores = self._cores - 1 if project or self._cores == 1 else self._cores
        processes = min(spare_cores, MOST_PROCESSES, events // WORTH_A_PROCESS)
        jobs = pages(self._session, rows, with_snapshots=with_snapshots)
        for page, found in workers.results(checker, jobs, processes):
            self._add(found)
            if project and not verdict.faults:
                read_tables.gather(self._work, page.events, self._projected, verdict)
            done += len(page.events)
            self._progress(done / verdict.events)
        for books, tally in sorted(self._books.items()):
            verdict.unchecked.append(f"{tally}: {books.format(propagated=self._propagated)}")

    def _add(self, found: Findings) -> None:
        self._verdict.add_all(found.faults)
        self._derived.add_all(found.snapshot_faults)
        for subject, books in found.books.items():
            if books is not Books.AS_DUE:
                self._books[books].add(subject)
            elif kind_of(subject) == "account":
                self._verdict.accounts += 1
            elif kind_of(subject) == "facility":
                self._verdict.facilities += 1
        found.forwarded.store(self._work)
        self._reconciliations.add(found.reconciliations)

    def _check_forwarded_and_reconcile(self) -> None:
        if not self._verdict.faults and self._check_forwarded(after=0):
            self._reconciliations.check(self._verdict)

    def _check_forwarded(self, after: int) -> bool:
        """Returns whether all that was sent has arrived."""
        verdict = self._verdict
        unchecked = list(forwarded_messages.check(self._work, verdict, self._propagated, after))
        verdict.unchecked += unchecked
        return not unchecked and not verdict.faults

    def _report_snapshots(self) -> None:
        verdict = self._verdict
        verdict.faults, verdict.fault_count = self._derived.faults, self._derived.fault_count
        verdict.add_all(stored_state.strays(self._session))
