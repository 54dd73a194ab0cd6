"""What the handlers of one application share."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field

from kwhbank.api.gate import Gate
from kwhbank.api.threads import Threads
from kwhbank.ledger import Ledger
from kwhbank.ledger.results import Result
from kwhbank.parameters import AnyConnection

BODIES_AT_ONCE = 8  # in memory; further posts wait their turn

OnResults = Callable[[list[Result]], None]


@dataclass(frozen=True)
class Service:
    ledger: Ledger
    problems: Callable[[], list[str]]
    metrics: Callable[[], bytes]
    on_results: OnResults
    gate: Gate = field(default_factory=Gate)
    threads: Threads = field(default_factory=Threads)
    turn_to_post: asyncio.Semaphore = field(
        default_factory=lambda: asyncio.Semaphore(BODIES_AT_ONCE)
    )


def service_of(connection: AnyConnection) -> Service:
    service: Service = connection.app.state.service
    return service
