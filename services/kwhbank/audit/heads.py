"""The Merkle tree that a seal signs: a leaf for each stream's head, and three directories.

A directory lists the streams of one kind of reference data. It lets an export prove that a rate or
price which the account names did not exist, and was not just left out.

An audit path shows the hashes of other leaves. Events are easy to guess: a neighbour's id is one
more than yours, and its read was stored in the same microsecond. So each leaf has a secret salt,
and the leaves are in order of their hashes, which says nothing about their names.
"""

import hmac
from collections.abc import Collection, Iterable, Iterator
from hashlib import sha256
from itertools import groupby
from operator import itemgetter

from kwhbank.audit import merkle
from kwhbank.audit.export_format import Inclusion
from kwhbank.store.scratch import scratch
from kwhbank_domain.facts import kind_of
from kwhbank_domain.tariff.reference import KINDS
from kwhbank_projections.sql import Session, table

_LEAVES = table("leaves", "hash:bytes", "hash")
_BY_STREAM = (
    "SELECT originator_id, notification_id, hash FROM stored_events WHERE notification_id <= ? "
    "ORDER BY originator_id, originator_version"
)


def tree(
    session: Session, position: int, secret: bytes, names: Collection[str] = ()
) -> tuple[merkle.Tree, dict[str, Inclusion]]:
    """The tree of the log up to a position, and proofs for the named streams and directories."""
    wanted: dict[bytes, tuple[str, bytes]] = {}

    def leaves() -> Iterator[tuple[bytes]]:
        for name, content in _entries(session, position):
            salt = hmac.digest(secret, name.encode(), "sha256")
            hashed = leaf(salt, name, content)
            if name in names:
                wanted[hashed] = name, salt
            yield (hashed,)

    with scratch(_LEAVES) as work:
        work.insert(_LEAVES, leaves())
        [(size,)] = work.rows("SELECT count(*) FROM leaves")
        in_order = (row[0] for row in work.stream("SELECT hash FROM leaves ORDER BY hash"))
        built = merkle.build(in_order, size, wanted)
    proofs = {}
    for hashed, (name, salt) in wanted.items():
        place, siblings = built.paths[hashed]
        proofs[name] = Inclusion(salt.hex(), place, [each.hex() for each in siblings])
    return built, proofs


def leaf(salt: bytes, name: str, content: Iterable[str]) -> bytes:
    lines = (salt.hex(), name, *content)
    return merkle.leaf_hash("".join(f"{line}\n" for line in lines).encode())


def of_streams(session: Session, position: int) -> Iterator[tuple[str, list[str]]]:
    """What each stream's leaf says: its last hash, and its positions, which no hash covers."""
    for name, group in groupby(session.stream(_BY_STREAM, position), itemgetter(0)):
        rows = list(group)
        yield name, [rows[-1][2].hex(), " ".join([str(row[1]) for row in rows])]


def directory_of(stream: str) -> str:
    """Such as `rates`. A stream's name always has a slash, so none can be taken for this."""
    return f"{kind_of(stream)}s"


def listed_as(stream: str) -> str:
    return sha256(stream.encode()).hexdigest()


def directory(streams: Iterable[str]) -> list[str]:
    return sorted(map(listed_as, streams))


def _entries(session: Session, position: int) -> Iterator[tuple[str, list[str]]]:
    by_kind: dict[str, list[str]] = {kind: [] for kind in KINDS}
    for name, content in of_streams(session, position):
        if kind_of(name) in by_kind:
            by_kind[kind_of(name)].append(name)
        yield name, content
    for kind, names in by_kind.items():
        yield directory_of(f"{kind}/"), directory(names)
