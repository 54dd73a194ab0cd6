"""Verify a ledger or an export, in stages. A stage with a fault is the last, since all that
follows it would only repeat the news."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from io import BufferedIOBase

from kwhbank.audit import chain, forwarded_messages, loading, read_tables, streams
from kwhbank.audit.exporting import followers_of
from kwhbank.audit.reconciliations import Reconciliations
from kwhbank.audit.seals import Seal
from kwhbank.audit.settling import Settler
from kwhbank.audit.stored_state import Snapshots
from kwhbank.audit.streams import Stream
from kwhbank.audit.verdict import Fault, Progress, Verdict, quietly
from kwhbank.errors import Refused
from kwhbank.followers import PROPAGATION
from kwhbank.ledger import Ledger
from kwhbank.store.schema import PROJECTIONS
from kwhbank.store.scratch import scratch
from kwhbank_domain.tariff.reference import KINDS
from kwhbank_projections.sql import Session
from kwhbank_projections.tables import TABLES

PAGE_EVENTS = 2000
CHAIN_SHARE = 0.1  # of the work, for the progress bar


def verify(ledger: Ledger, seals: Sequence[Seal] = (), progress: Progress = quietly) -> Verdict:
    """Check the log and all that is made from it, as they stood at one moment. Writes nothing."""
    with ledger.database.session() as session:
        verdict, followers = Verdict(), followers_of(session)
        _check_log(session, verdict, seals, progress)
        if not verdict.faults:
            _check_followers(verdict, followers)
            _check_books(session, verdict, followers, progress, stored=True)
        return verdict


def verify_export(
    file: BufferedIOBase, name: str, seals: Sequence[Seal] = (), progress: Progress = quietly
) -> Verdict:
    """Check an export by itself. A file that is not a whole export is refused."""
    with loading.loaded(file, name) as loaded:
        return verify_loaded(loaded, seals, progress)


def verify_loaded(loaded: loading.Loaded, seals: Sequence[Seal], progress: Progress) -> Verdict:
    header = loaded.header
    if seals and header.account is not None:
        raise Refused("a seal covers the whole log, so it cannot vouch for one account's export")
    verdict = Verdict(account=header.account)
    _check_log(loaded.session, verdict, seals, progress)
    if not verdict.faults:
        for fault in loaded.faults:
            verdict.add(fault)
    if not verdict.faults:
        verdict.position = header.position
        _check_followers(verdict, header.followers)
        _check_books(loaded.session, verdict, header.followers, progress, stored=False)
    return verdict


def _check_log(
    session: Session, verdict: Verdict, seals: Sequence[Seal], progress: Progress
) -> None:
    marks = {seal.position for seal in seals}
    digests = chain.check(session, verdict, marks, lambda done: progress(done * CHAIN_SHARE))
    for seal in sorted(seals, key=lambda each: each.position):
        if seal.position > verdict.position:
            detail = f"the log has been cut short: it ends at position {verdict.position}"
        elif digests.get(seal.position) != seal.digest:
            detail = "the log up to there is not the one that was sealed"
        else:
            continue
        verdict.add(Fault(f"seal of position {seal.position}", detail))
    for fault in () if verdict.faults else chain.repeated_messages(session):
        verdict.add(fault)


def _check_followers(verdict: Verdict, followers: Mapping[str, int]) -> None:
    for name, position in followers.items():
        if not 0 <= position <= verdict.position:
            detail = f"it is at position {position}, but the log ends at {verdict.position}"
            verdict.add(Fault(name, detail))


def _check_books(
    session: Session,
    verdict: Verdict,
    followers: Mapping[str, int],
    progress: Progress,
    *,
    stored: bool,
) -> None:
    """`stored` says that the session has snapshots and read tables, which an export has not."""
    propagated, projected = followers.get(PROPAGATION, 0), followers.get(PROJECTIONS, 0)
    shared = [each for kind in KINDS for each in streams.sound(session, verdict, kind)]
    settler = Settler(verdict, shared, propagated)
    for stream in shared:
        settler.check(stream)
    if verdict.faults:
        return
    settled = {stream.name for stream in shared}
    snapshots, derived, done = Snapshots(session, shared, settler.reference), Verdict(), 0
    reconciliations = Reconciliations()
    with scratch(*forwarded_messages.TABLES, *TABLES) as work:
        for page in _pages(streams.sound(session, verdict)):
            for stream in page:
                if stream.name not in settled:
                    settler.check(stream)
                done += len(stream.events)
            if not verdict.faults:
                forwarded_messages.gather(work, page)
                reconciliations.gather(page)
            if stored and not verdict.faults:
                read_tables.gather(work, page, projected, verdict)
                for fault in snapshots.faults(page):
                    derived.add(fault)
            progress(CHAIN_SHARE + (1 - CHAIN_SHARE) * done / verdict.events)
        verdict.unchecked += settler.unchecked()
        if not verdict.faults:
            _check_deliveries(work, reconciliations, verdict, propagated)
        if stored and not verdict.faults:
            verdict.faults, verdict.fault_count = derived.faults, derived.fault_count
            for fault in snapshots.strays():
                verdict.add(fault)
            read_tables.check(session, work, verdict)
    if stored and projected < verdict.position:
        verdict.unchecked.append(
            f"the reports after position {projected}: they have yet to reach {verdict.position}"
        )


def _check_deliveries(
    work: Session, reconciliations: Reconciliations, verdict: Verdict, propagated: int
) -> None:
    undelivered = list(forwarded_messages.check(work, verdict, propagated))
    verdict.unchecked += undelivered
    if not undelivered and not verdict.faults:
        reconciliations.check(verdict)


def _pages(found: Iterable[Stream]) -> Iterator[list[Stream]]:
    page, size = [], 0
    for stream in found:
        page.append(stream)
        size += len(stream.events)
        if size >= PAGE_EVENTS:
            yield page
            page, size = [], 0
    if page:
        yield page
