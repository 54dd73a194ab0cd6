"""Which roles a route is open to. The guard goes by what the OpenAPI document says."""

from litestar.handlers import BaseRouteHandler, HTTPRouteHandler
from litestar.openapi.spec import SecurityRequirement

from kwhbank.api.service import service_of
from kwhbank.ledger.tokens import Caller
from kwhbank.parameters import AnyConnection

SCHEME = "token"


def open_to(*roles: str) -> list[SecurityRequirement]:
    """A controller's or a route's `security`. Without one, only an admin may call."""
    return [{SCHEME: [role]} for role in roles]


async def require_token(connection: AnyConnection, handler: BaseRouteHandler) -> None:
    """The guard. It leaves the caller in `request.user`."""
    service = service_of(connection)
    secret = service.gate.secret_of(connection)
    security = handler.resolve_security() if isinstance(handler, HTTPRouteHandler) else []
    roles = tuple(role for each in security for role in each[SCHEME]) or ("admin",)

    def admit() -> Caller:
        with service.ledger.database.session() as session:
            return service.gate.admit(session, secret, roles)

    connection.scope["user"] = await service.threads.lookups.run(admit)
