"""Verify a ledger or an export, in stages.

It stops after the first stage that finds a fault, because later stages would report its effects.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from io import BufferedIOBase

from kwhbank.audit import chain, forwarded_messages, heads, loading, proofs
from kwhbank.audit.books import BooksCheck
from kwhbank.audit.exporting import followers_of
from kwhbank.audit.seals import Seal
from kwhbank.audit.verdict import Fault, Progress, Verdict, quietly
from kwhbank.ledger import Ledger
from kwhbank.store.scratch import scratch
from kwhbank_projections.sql import Session
from kwhbank_projections.tables import TABLES

LOG_SHARE = 0.1  # of the work, for the progress bar


def verify(
    ledger: Ledger,
    seals: Sequence[Seal] = (),
    progress: Progress = quietly,
    *,
    since: Seal | None = None,
    cores: int = 1,
) -> Verdict:
    """Check the log and all that is made from it, as they stood at one moment. Writes nothing.

    With `since`, the whole log is still hashed, but the books that it sealed are taken as right.
    """
    with ledger.database.session() as session:
        verdict, followers = Verdict(), followers_of(session)
        _check_log(session, verdict, seals, progress, since)
        if not verdict.faults:
            with _books(session, verdict, followers, progress, cores) as books:
                if since:
                    books.ledger_since(since)
                else:
                    books.ledger()
        return verdict


def verify_export(
    file: BufferedIOBase,
    name: str,
    seals: Sequence[Seal] = (),
    progress: Progress = quietly,
    *,
    cores: int = 1,
) -> Verdict:
    """Check an export by itself. A file that lacks its first or last line is refused."""
    with loading.loaded(file, name) as loaded:
        return verify_loaded(loaded, seals, progress, cores)


def verify_loaded(
    loaded: loading.Loaded, seals: Sequence[Seal] = (), progress: Progress = quietly, cores: int = 1
) -> Verdict:
    session, header = loaded.session, loaded.header
    verdict = Verdict(account=header.account)
    _check_log(session, verdict, seals if header.account is None else (), progress)
    if not verdict.faults:
        verdict.add_all(loaded.faults)
    if not verdict.faults and header.account is not None:
        for seal in seals:
            verdict.add_all(proofs.faults(session, header, header.account, seal))
    if not verdict.faults:
        verdict.position = header.position
        with _books(session, verdict, header.followers, progress, cores) as books:
            books.export()
    return verdict


def _check_log(
    session: Session,
    verdict: Verdict,
    seals: Sequence[Seal],
    progress: Progress,
    since: Seal | None = None,
) -> None:
    every = sorted([*seals, since] if since else seals, key=lambda each: each.position)
    positions = {seal.position for seal in every}
    found = chain.check(session, verdict, positions, lambda done: progress(done * LOG_SHARE))
    for seal in every:
        digests = found.get(seal.position)
        if seal.position > verdict.position:
            detail = f"the log has been cut short: it ends at position {verdict.position}"
        elif digests is None or digests.events != seal.digest:
            detail = "the log up to there is not the one that was sealed"
        elif seal is since and seal.columns not in (None, digests.columns):
            detail = "an event's reach or identity has changed: `verify` without --since names it"
        elif seal is not since and not _has_its_root(session, seal, digests):
            detail = "its Merkle root is not that of the log, so its proofs cannot be relied on"
        else:
            continue
        verdict.add(Fault(f"seal of position {seal.position}", detail))
    if not verdict.faults:
        verdict.add_all(chain.repeated_messages(session))


def _has_its_root(session: Session, seal: Seal, digests: chain.Digests) -> bool:
    if seal.root is None:
        return True
    tree, _ = heads.tree(session, seal.position, digests.secret)
    return (tree.size, tree.root.hex()) == (seal.leaves, seal.root)


@contextmanager
def _books(
    session: Session, verdict: Verdict, followers: Mapping[str, int], progress: Progress, cores: int
) -> Iterator[BooksCheck]:
    for name, position in followers.items():
        if not 0 <= position <= verdict.position:
            detail = f"it is at position {position}, but the log ends at {verdict.position}"
            verdict.add(Fault(name, detail))

    def after_the_log(done: float) -> None:
        progress(LOG_SHARE + (1 - LOG_SHARE) * done)

    with scratch(*forwarded_messages.TABLES, *TABLES) as work:
        yield BooksCheck(session, work, verdict, followers, after_the_log, cores)
