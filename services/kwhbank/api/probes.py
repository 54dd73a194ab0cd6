"""The routes for whatever watches the service. They need no token."""

import asyncio

from litestar import Controller, get

from kwhbank.api.problems import RETRY_SOON, Problem
from kwhbank.api.service import service_of
from kwhbank.contracts.shapes import Health
from kwhbank.errors import Unreachable
from kwhbank.ledger import Ledger
from kwhbank.parameters import AnyRequest

DATABASE_SECONDS = 3


class Probes(Controller):
    @get("/healthz")
    async def healthz(self) -> Health:
        """Whether the process answers."""
        return Health("ok")

    @get("/readyz")
    async def readyz(self, request: AnyRequest) -> Health:
        """Whether the database answers and every worker runs."""
        service = service_of(request)
        if found := service.problems():
            raise Problem("unavailable", "; ".join(found), RETRY_SOON)
        try:
            async with asyncio.timeout(DATABASE_SECONDS):
                await service.threads.probes.run(_ask, service.ledger)
        except TimeoutError:
            raise Unreachable(f"the database was silent for {DATABASE_SECONDS} seconds") from None
        return Health("ok")

    @get("/metrics", media_type="text/plain; version=0.0.4", sync_to_thread=True)
    def metrics(self, request: AnyRequest) -> bytes:
        """Counts and lags, without account data."""
        return service_of(request).metrics()


def _ask(ledger: Ledger) -> None:
    with ledger.database.session() as session:
        ledger.log.head(session)
