"""Every route that the OpenAPI document describes."""

from litestar import Router

from kwhbank.api.access import require_token
from kwhbank.api.finance import Finance, Senders
from kwhbank.api.posting import Messages
from kwhbank.api.probes import Probes
from kwhbank.api.routes import Accounts, Audit, Reports
from kwhbank.api.runs import Runs
from kwhbank.parameters import TYPE_DECODERS, refuse_stray_parameters

VERSION_1 = Router(
    "/v1",
    route_handlers=[Messages, Runs, Accounts, Audit, Reports, Finance, Senders],
    guards=[require_token, refuse_stray_parameters],
    type_decoders=TYPE_DECODERS,
)
ENDPOINTS = (VERSION_1, Probes)
