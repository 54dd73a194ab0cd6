"""Proof: verify a ledger or an export, seal the log, export it and restore it."""

from kwhbank.audit.exporting import export
from kwhbank.audit.restoring import restore
from kwhbank.audit.seals import Seal, seal
from kwhbank.audit.verdict import Fault, Verdict
from kwhbank.audit.verifying import verify, verify_export

__all__ = ["Fault", "Seal", "Verdict", "export", "restore", "seal", "verify", "verify_export"]
