"""The console: read-only pages, rendered on the server, behind the same tokens as the API."""

from kwhbank.console.links import sign_in_url
from kwhbank.console.routes import router

__all__ = ["router", "sign_in_url"]
