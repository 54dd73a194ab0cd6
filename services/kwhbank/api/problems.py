"""Every failure as an RFC 9457 problem."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from litestar import Request, Response
from litestar.exceptions import ClientException, HTTPException

from kwhbank.contracts.cloud_events import printable
from kwhbank.errors import Conflict, Refused, Unreachable
from kwhbank.parameters import complaint

MEDIA_TYPE = "application/problem+json"
RETRY_SOON = {"Retry-After": "1"}
# Each code's status and meaning. Programs go by the code; the detail is for people.
CODES = {
    "bad_request": (400, "A parameter or the body cannot be read."),
    "unauthorized": (401, "The token is missing, unknown, revoked or expired."),
    "forbidden": (403, "The token lacks the role."),
    "not_found": (404, "There is no such route, account, tariff, period or payment."),
    "method_not_allowed": (405, "The route takes another method."),
    "too_slow": (408, "The body did not arrive in time."),
    "unknown_position": (409, "`min_position` is beyond the end of this ledger's log."),
    "too_large": (413, "The body has too many bytes or messages."),
    "unsupported_media_type": (415, "The body is not plain JSON."),
    "too_many_requests": (429, "The rate limit is reached."),
    "internal_error": (500, "A fault in kwhbank. The service's log has the cause."),
    "unavailable": (503, "The database does not answer, or the service is not ready."),
    "behind": (503, "The reports did not reach `min_position` in time."),
}

logger = logging.getLogger(__name__)


class Problem(Exception):
    def __init__(self, code: str, detail: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(detail)
        self.code, self.detail, self.headers = code, detail, dict(headers or {})


def respond(request: Request[Any, Any, Any], error: Exception) -> Response[Any]:
    problem = _problem_of(request, error)
    status = HTTPStatus(CODES[problem.code][0])
    body = {
        "type": "about:blank",
        "title": status.phrase,
        "status": status.value,
        "code": problem.code,
        "detail": printable(problem.detail),
    }
    return Response(body, status_code=status.value, media_type=MEDIA_TYPE, headers=problem.headers)


def _problem_of(request: Request[Any, Any, Any], error: Exception) -> Problem:
    match error:
        case Problem():
            return error
        case HTTPException(status_code=404):
            return Problem("not_found", "there is no such route: /docs lists them")
        case ClientException(status_code=400):
            return Problem("bad_request", complaint(request, error))
        case HTTPException(status_code=status) if status < 500:
            codes = (code for code, (its_status, _) in CODES.items() if its_status == status)
            return Problem(next(codes, "bad_request"), error.detail, error.headers)
        case Unreachable() | Refused() | Conflict():
            # The cause names the database, and the caller may have no token.
            logger.warning("%s", error)
            detail = "the database does not answer: send the same request again later"
            return Problem("unavailable", detail, RETRY_SOON)
    logger.error("%s %r failed", request.method, request.scope["path"], exc_info=error)
    return Problem("internal_error", "the service's log has the cause")
