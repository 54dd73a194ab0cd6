"""Send lines of a file to a messages topic, as a publisher's own system would."""

import asyncio
from collections.abc import Callable, Iterable
from contextlib import suppress

from kwhbank.contracts.cloud_events import decode
from kwhbank.kafka.connection import CLOSE_SECONDS, create_broker, reached, require
from kwhbank.kafka.sending import Outgoing, keyed, send
from kwhbank.kafka.settings import Settings
from kwhbank.ledger.ingestion import BATCH_BYTES
from kwhbank_domain.events import Rejected

IN_FLIGHT = 5000


async def send_lines(
    settings: Settings,
    topic_name: str,
    lines: Iterable[tuple[str, bytes]],
    on_rejected: Callable[[Rejected], None],
) -> int:
    """Returns how many were sent. A line that the ledger would reject on its face is not."""
    sent, size, records = 0, 0, list[Outgoing]()
    async with reached(settings) as admin:
        [topic] = (await require(admin, settings, [topic_name])).values()
        broker = create_broker(settings)
        try:
            await broker.connect()
            for place, line in lines:
                if isinstance(found := decode(line, place), Rejected):
                    on_rejected(found)
                    continue
                records.append(keyed(topic, found.message.subject, line))
                sent, size = sent + 1, size + len(line)
                if len(records) >= IN_FLIGHT or size >= BATCH_BYTES:
                    await send(broker, records)
                    size, records = 0, []
            await send(broker, records)
        finally:
            with suppress(Exception):  # by now all is sent, or has failed with its own error
                await asyncio.wait_for(broker.stop(), CLOSE_SECONDS)
    return sent
