"""Merkle trees and audit paths, as in Certificate Transparency (RFC 6962, section 2.1)."""

from collections.abc import Collection, Iterator, Sequence
from hashlib import sha256
from typing import NamedTuple


class AuditPath(NamedTuple):
    place: int  # of the leaf, from 0
    siblings: list[bytes]  # from the leaf up to the root


class Tree(NamedTuple):
    size: int
    root: bytes
    paths: dict[bytes, AuditPath]  # by leaf hash


def leaf_hash(entry: bytes) -> bytes:
    return sha256(b"\x00" + entry).digest()


def build(leaves: Iterator[bytes], size: int, wanted: Collection[bytes] = ()) -> Tree:
    """The tree over `size` leaf hashes, with the paths of the wanted ones.

    The leaves are read once, and only one hash for each level is kept.
    """
    paths: dict[bytes, AuditPath] = {}

    def subtree(first: int, count: int) -> tuple[bytes, list[AuditPath]]:
        if count == 1:
            if (leaf := next(leaves)) not in wanted:
                return leaf, []
            paths[leaf] = AuditPath(first, [])
            return leaf, [paths[leaf]]
        on_left = _left_size(count)
        left, left_paths = subtree(first, on_left)
        right, right_paths = subtree(first + on_left, count - on_left)
        for path in left_paths:
            path.siblings.append(right)
        for path in right_paths:
            path.siblings.append(left)
        return _node_hash(left, right), left_paths + right_paths

    return Tree(size, subtree(0, size)[0] if size else sha256().digest(), paths)


def root_from(leaf: bytes, place: int, size: int, siblings: Sequence[bytes]) -> bytes | None:
    """The root that an audit path leads to, or None if it does not fit a tree of this size."""
    if size <= 1 or not siblings:
        return leaf if (place, size, len(siblings)) == (0, 1, 0) else None
    on_left, below, sibling = _left_size(size), siblings[:-1], siblings[-1]
    if place < on_left:
        left = root_from(leaf, place, on_left, below)
        return left and _node_hash(left, sibling)
    right = root_from(leaf, place - on_left, size - on_left, below)
    return right and _node_hash(sibling, right)


def _node_hash(left: bytes, right: bytes) -> bytes:
    return sha256(b"\x01" + left + right).digest()


def _left_size(size: int) -> int:
    """The largest power of two that is less than the size."""
    return 1 << (size - 1).bit_length() - 1
