"""HTTP connections with a deadline for each request's headers, which uvicorn does not set."""

import asyncio

from uvicorn.protocols.http.h11_impl import H11Protocol

HEADER_SECONDS = 20


class Connection(H11Protocol):
    _header_timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._await_headers()

    def on_response_complete(self) -> None:
        self._await_headers()  # first, since a request that is already waiting starts next
        super().on_response_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        self._cancel_timer()
        super().connection_lost(exc)

    def _await_headers(self) -> None:
        last_request = self.cycle

        def close_unless_they_came() -> None:
            if self.cycle is last_request:
                self.transport.close()

        self._cancel_timer()
        self._header_timer = self.loop.call_later(HEADER_SECONDS, close_unless_they_came)

    def _cancel_timer(self) -> None:
        if self._header_timer:
            self._header_timer.cancel()
