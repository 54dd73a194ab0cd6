"""Sealing keys, in the PEM files that OpenSSL also reads and writes."""

import os
import re
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization as pem
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from kwhbank.audit.seals import small_file
from kwhbank.errors import Refused


def public_path(path: Path) -> Path:
    return path.with_name(path.name + ".pub")


def create(path: Path) -> None:
    """Write a private key that only its owner can read, and the public key beside it."""
    for taken in filter(os.path.lexists, (path, public_path(path))):
        raise Refused(f"{taken} exists already, and a key is never replaced")
    key = Ed25519PrivateKey.generate()
    private = key.private_bytes(pem.Encoding.PEM, pem.PrivateFormat.PKCS8, pem.NoEncryption())
    public = key.public_key().public_bytes(pem.Encoding.PEM, pem.PublicFormat.SubjectPublicKeyInfo)
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
        file.write(private)
    public_path(path).write_bytes(public)


def private_key(path: Path) -> Ed25519PrivateKey:
    if not path.exists():
        raise Refused(f"there is no key at {path}: name yours with --key, or add --new-key")
    try:
        key = pem.load_pem_private_key(small_file(path, "a key"), password=None)
    except TypeError:
        raise Refused(f"{path} has a passphrase: give a key without one") from None
    except (ValueError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise Refused(f"{path} is not an Ed25519 private key in PEM form")
    return key


def public_key(given: str) -> Ed25519PublicKey:
    """From 64 hex digits, or from the path of a PEM file."""
    if re.fullmatch("[0-9a-fA-F]{64}", given.strip()):
        return Ed25519PublicKey.from_public_bytes(bytes.fromhex(given))
    if not Path(given).exists():
        raise Refused(f"the public key {given} is neither a file nor 64 hex digits")
    try:
        key = pem.load_pem_public_key(small_file(Path(given), "a key"))
    except (ValueError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PublicKey):
        raise Refused(f"{given} is not an Ed25519 public key in PEM form")
    return key
