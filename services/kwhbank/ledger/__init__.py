"""The ledger: record messages, read reports, close a year and rebuild."""

from kwhbank.ledger.application import Ledger

__all__ = ["Ledger"]
