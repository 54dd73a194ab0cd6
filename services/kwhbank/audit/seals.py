"""A seal: digests of the log up to a position, signed with Ed25519, to be kept elsewhere.

It has two signatures. The first is all that a seal of release 1 has, and tools that check it go on
working. The second also covers the Merkle root and the digest of the columns.
"""

from datetime import UTC, datetime
from io import BytesIO
from pathlib import Path
from typing import Annotated

import msgspec
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from msgspec import Meta, Struct
from msgspec.structs import replace

from kwhbank import text
from kwhbank.audit import chain, heads
from kwhbank.audit.export_format import Count, Hex
from kwhbank.audit.verdict import Progress, Verdict, quietly, shown
from kwhbank.contracts.cloud_events import printable
from kwhbank.errors import Refused
from kwhbank.ledger import Ledger

FORMAT = 1
MAX_BYTES = 64 * 1024  # of a seal or a key

Signature = Annotated[str, Meta(pattern=r"\A[0-9a-fA-F]{128}\Z")]


class Marked(Struct, frozen=True):
    kwhbank_seal: int


class Seal(Marked, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    position: Count
    digest: Hex
    sealed_at: Annotated[datetime, Meta(tz=True)]  # by the signer's clock
    public_key: Hex  # says which key to ask for, and is never trusted
    signature: Signature
    leaves: Count | None = None  # of the Merkle tree
    root: Hex | None = None
    columns: Hex | None = None
    root_signature: Signature | None = None

    def __post_init__(self) -> None:
        if (self.leaves, self.root, self.columns, self.root_signature).count(None) not in (0, 4):
            raise ValueError("it must have all of leaves, root, columns and root_signature")

    @property
    def time(self) -> str:
        """The time in the form that is signed, even if a tool has since rewritten it."""
        return self.sealed_at.astimezone(UTC).isoformat().replace("+00:00", "Z")

    def signed_text(self) -> bytes:
        return _lines(f"kwhbank seal {self.kwhbank_seal}", self.position, self.digest, self.time)

    def root_signed_text(self) -> bytes:
        return self.signed_text() + _lines(self.leaves, self.root, self.columns)

    def file_content(self) -> bytes:
        return msgspec.json.format(msgspec.json.encode(self)) + b"\n"


def seal(
    ledger: Ledger,
    key: Ed25519PrivateKey,
    position: int | None = None,
    progress: Progress = quietly,
) -> Seal:
    """Sign the log up to a position, or to its end. A log with a broken chain is refused."""
    with ledger.database.session() as session:
        verdict, head = Verdict(), ledger.log.head(session)
        position = position or head
        if not 0 < position <= head:
            end = f"ends at position {head}" if head else "is empty"
            raise Refused(f"there is nothing to seal there: the log {end}")
        found = chain.check(session, verdict, {position}, progress)
        if verdict.faults:
            raise Refused(f"the log is damaged, so it was not sealed: {verdict.faults[0]}")
        digests = found[position]
        tree, _ = heads.tree(session, position, digests.secret)
    unsigned = Seal(
        FORMAT,
        position,
        digests.events,
        sealed_at=datetime.now(UTC).replace(microsecond=0),
        public_key=key.public_key().public_bytes_raw().hex(),
        signature="",
        leaves=tree.size,
        root=tree.root.hex(),
        columns=digests.columns,
        root_signature="",
    )
    return replace(
        unsigned,
        signature=key.sign(unsigned.signed_text()).hex(),
        root_signature=key.sign(unsigned.root_signed_text()).hex(),
    )


def read_seal(path: Path, trusted: Ed25519PublicKey | None) -> Seal:
    """The seal in a file, if the trusted key signed it.

    With no key, the seal need only fit the key that it names. That finds damage, but not forgery.
    """
    found = _parsed(path)
    key = trusted or Ed25519PublicKey.from_public_bytes(bytes.fromhex(found.public_key))
    try:
        key.verify(bytes.fromhex(found.signature), found.signed_text())
        if found.root_signature is not None:
            key.verify(bytes.fromhex(found.root_signature), found.root_signed_text())
    except (InvalidSignature, OverflowError):
        if found.public_key.lower() == key.public_bytes_raw().hex():
            raise Refused(f"{path} has been altered: its signature does not match") from None
        raise Refused(
            f"{path} was not signed with the key given: it names the key {found.public_key}"
        ) from None
    return found


def _parsed(path: Path) -> Seal:
    content = small_file(path, "a seal")
    try:
        if (version := msgspec.json.decode(content, type=Marked).kwhbank_seal) != FORMAT:
            raise Refused(
                f"{path} has seal format {shown(version)}, and this kwhbank reads up to {FORMAT}: "
                "upgrade kwhbank to read it"
            )
        return msgspec.json.decode(content, type=Seal)
    except (msgspec.DecodeError, UnicodeError, RecursionError, OverflowError) as error:
        cause = printable(shown(error)).replace("`$.", "`")
        raise Refused(f"{path} is not a seal: {cause}") from None


def _lines(*values: object) -> bytes:
    return "".join(f"{each}\n" for each in values).encode()


def small_file(path: Path, what: str) -> bytes:
    """A file's lines as UTF-8, however it was saved."""
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise Refused(f"{path} is not {what}: it has more than {MAX_BYTES:,} bytes")
    return b"\n".join(line for _, line in text.lines(BytesIO(content), MAX_BYTES))
