"""The lines of an export: a header, the events, and a trailer.

docs/auditing.md specifies them. Files of every version must stay readable.
"""

from typing import Annotated

from msgspec import Meta, Struct

FORMAT = 1
MAX_LINE_BYTES = 64 * 1024 * 1024

Count = Annotated[int, Meta(ge=0, le=2**62)]
Hex = Annotated[str, Meta(pattern=r"\A[0-9a-fA-F]{64}\Z")]


class Marked(Struct):
    kwhbank_export: int


class Inclusion(Struct, forbid_unknown_fields=True):
    """Shows that one leaf is in a seal's Merkle tree."""

    salt: Hex
    index: Count
    path: Annotated[list[Hex], Meta(max_length=64)]


class Proof(Struct, forbid_unknown_fields=True):
    leaves: dict[str, Inclusion]  # for each stream in the file, and each directory
    directories: dict[str, list[Hex]]


class Header(Marked, forbid_unknown_fields=True, omit_defaults=True):
    position: Count  # where the whole log ended, or the seal did
    account: str | None
    followers: dict[str, Count]
    offsets: dict[str, Count] = {}  # how far Kafka had been read
    proof: Proof | None = None


class Exported(Struct, forbid_unknown_fields=True, gc=False):
    position: Count
    stream: str
    version: Count
    topic: str
    hash: Hex
    state: str  # a string, so that tools which rewrite JSON leave the stored bytes alone


class Trailer(Struct, forbid_unknown_fields=True):
    events: Count
    digest: Hex
