"""The console: pages rendered on the server, behind the same tokens as the API.

The modules here only read. `desk` has the clerk's forms, which record messages.
"""

from kwhbank.console.links import sign_in_url
from kwhbank.console.routes import router

__all__ = ["router", "sign_in_url"]
