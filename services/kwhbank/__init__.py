"""An event-sourced credit ledger for net metering. docs/python.md describes these names.

They are imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from kwhbank.errors import Refused, Unreachable

__all__ = ["Client", "Ledger", "Refused", "Result", "Step", "Unreachable", "connect"]

if TYPE_CHECKING:
    from kwhbank.client import Client, Step, connect
    from kwhbank.ledger import Ledger
    from kwhbank.ledger.results import Result
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'kwhbank' has no attribute {name!r}")
        return getattr(import_module("kwhbank.client"), name)

    def __dir__() -> list[str]:
        return __all__
