"""Send lines of a file to the messages topic, as a publisher's own system would."""

from collections.abc import Callable, Iterable

from kwhbank.contracts.cloud_events import decode
from kwhbank.kafka.connection import Outgoing, connected, reached, send
from kwhbank.kafka.settings import Settings
from kwhbank.ledger.ingestion import BATCH_BYTES
from kwhbank_domain.events import Rejected

IN_FLIGHT = 5000


async def send_lines(
    settings: Settings, lines: Iterable[tuple[str, bytes]], on_rejected: Callable[[Rejected], None]
) -> int:
    """Returns how many were sent. A line that the ledger would reject on its face is not."""
    sent, size, records = 0, 0, list[Outgoing]()
    async with reached(settings, settings.messages), connected(settings) as broker:
        for place, line in lines:
            if isinstance(found := decode(line, place), Rejected):
                on_rejected(found)
                continue
            records.append(Outgoing(settings.messages, found.message.subject, line))
            sent, size = sent + 1, size + len(line)
            if len(records) >= IN_FLIGHT or size >= BATCH_BYTES:
                await send(broker, records)
                size, records = 0, []
        await send(broker, records)
    return sent
