"""The proof that one account's export has all of its sealed events, and no others."""

from collections.abc import Iterator

from kwhbank.audit import chain, heads, merkle
from kwhbank.audit.export_format import Header, Inclusion, Proof
from kwhbank.audit.seals import Seal
from kwhbank.audit.verdict import Fault, shown
from kwhbank.errors import Refused
from kwhbank.store import codec, snapshots
from kwhbank.store.codec import Logged
from kwhbank_domain.events import Posted
from kwhbank_domain.facts import kind_of, name_of
from kwhbank_domain.outcomes import TariffVersion
from kwhbank_domain.tariff.reference import Reference
from kwhbank_projections.sql import Session

NO_ROOT = "the seal has no Merkle root, so it cannot vouch for one account's export: make a new one"


def streams_needed(session: Session, account: str, position: int) -> list[str]:
    """The account's stream, and each tariff, rate and price that it had ever used by a position.

    Some of those may not exist, such as a price that has yet to be published.
    """
    subject = f"account/{account}"
    state, ever = snapshots.replay(subject, _events(session, subject, position)), Reference()
    for name in state.uses(ever):
        if kind_of(name) == "tariff":
            events = (each.event for each in _events(session, name, position))
            posted = (each.outcome for each in events if isinstance(each, Posted))
            ever.tariffs[name_of(name)] = [it for it in posted if isinstance(it, TariffVersion)]
    return [subject, *sorted(state.uses(ever))]


def prove(session: Session, seal: Seal, needed: list[str]) -> Proof:
    """Refuses a seal that is not of this log."""
    if seal.root is None:
        raise Refused(NO_ROOT)
    digest = chain.digest_through(session, seal.position)
    if str(digest) != seal.digest:
        raise Refused(
            f"the log up to position {seal.position} is not the one that was sealed: check "
            "--database, and run `kwhbank verify --seal`"
        )
    last_events = {name: _events(session, name, seal.position)[-1:] for name in needed}
    if any(each.envelope.more for last in last_events.values() for each in last):
        raise Refused(
            f"position {seal.position} falls between a message and its postings, so the account's "
            "books are not whole there: use a seal made without --position"
        )
    absent = [name for name, last in last_events.items() if not last]
    directories = {heads.directory_of(name): _directory(session, name, seal) for name in absent}
    tree, paths = heads.tree(session, seal.position, digest.secret(), {*needed, *directories})
    if tree.root.hex() != seal.root:
        raise Refused("the seal's Merkle root is not that of its log: run `kwhbank verify --seal`")
    return Proof(paths, directories)


def faults(session: Session, header: Header, account: str, seal: Seal) -> Iterator[Fault]:
    """How an export differs from what was sealed. Its hash chains must have been checked."""
    if seal.root is None:
        raise Refused(NO_ROOT)
    if (proof := header.proof) is None:
        raise Refused(
            "this is one account's export with no proof, so a seal cannot vouch for it: "
            f"ask for `kwhbank export {shown(account)} --seal SEAL`"
        )
    if header.position != seal.position:
        detail = f"the export was made for a seal of position {header.position}"
        yield Fault(f"seal of position {seal.position}", detail)
        return
    in_file = dict(heads.of_streams(session, header.position))
    unproved = list(_unproved(in_file | proof.directories, proof, seal))
    yield from unproved
    if not unproved:
        needed = streams_needed(session, account, header.position)
        yield from _left_out_or_added(needed, set(in_file), proof)


def _unproved(contents: dict[str, list[str]], proof: Proof, seal: Seal) -> Iterator[Fault]:
    for name in proof.directories:
        if "/" in name:  # it would stand in for the stream of that name
            yield Fault(shown(name), "the proof has it as a directory, but it is a stream")
    for name, content in contents.items():
        if name not in proof.leaves:
            yield Fault(shown(name), "the export has no proof that it was sealed")
        elif not _is_sealed(name, content, proof.leaves[name], seal):
            detail = "it is not what was sealed: events were removed, added or changed"
            yield Fault(shown(name), detail)


def _is_sealed(name: str, content: list[str], inclusion: Inclusion, seal: Seal) -> bool:
    leaf = heads.leaf(bytes.fromhex(inclusion.salt), name, content)
    siblings = [bytes.fromhex(each) for each in inclusion.path]
    root = merkle.root_from(leaf, inclusion.index, seal.leaves or 0, siblings)
    return root is not None and root.hex() == seal.root


def _left_out_or_added(needed: list[str], in_file: set[str], proof: Proof) -> Iterator[Fault]:
    for name in needed:
        directory = proof.directories.get(heads.directory_of(name))
        never_existed = directory is not None and heads.listed_as(name) not in directory
        if name not in in_file and not never_existed:
            yield Fault(name, "it has been left out of the export")
    for name in sorted(in_file.difference(needed)):
        yield Fault(name, "it is in the export, but the account does not use it")


def _events(session: Session, stream: str, position: int) -> list[Logged]:
    sql = (
        "SELECT notification_id, originator_id, originator_version, state FROM stored_events "
        "WHERE originator_id = ? AND notification_id <= ? ORDER BY originator_version"
    )
    return [codec.decode(*row) for row in session.rows(sql, stream, position)]


def _directory(session: Session, absent: str, seal: Seal) -> list[str]:
    """The directory that a stream would be in."""
    sql = (
        "SELECT originator_id FROM stored_events WHERE originator_id >= ? AND originator_id < ? "
        "AND originator_version = 1 AND notification_id <= ?"
    )
    rows = session.rows(sql, f"{kind_of(absent)}/", f"{kind_of(absent)}0", seal.position)
    return heads.directory(name for (name,) in rows)
