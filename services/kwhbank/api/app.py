"""The web application: the API's routes and the console."""

from collections.abc import Callable

from litestar import Litestar, Response, get

from kwhbank.batch import Result
from kwhbank.errors import Unreachable
from kwhbank.ledger import Ledger


def create_app(
    ledger: Ledger,
    *,
    problems: Callable[[], list[str]] = lambda: [],
    metrics: Callable[[], bytes] = lambda: b"",
    on_results: Callable[[list[Result]], None] = lambda results: None,
) -> Litestar:
    @get("/healthz")
    async def health() -> dict[str, str]:
        return {"status": "ok"}

    @get("/readyz", sync_to_thread=True)
    def ready() -> Response[dict[str, list[str]]]:
        found = problems()
        try:
            with ledger.database.session() as session:
                ledger.log.head(session)
        except Unreachable:
            found = [*found, "the database does not answer"]
        return Response({"problems": found}, status_code=503 if found else 200)

    @get("/metrics", media_type="text/plain; version=0.0.4", sync_to_thread=True)
    def measured() -> bytes:
        return metrics()

    return Litestar([health, ready, measured], openapi_config=None, logging_config=None)
