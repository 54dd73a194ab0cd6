"""`kwhbank topics` and `kwhbank publish`."""

import os
from typing import TYPE_CHECKING

import click

from kwhbank.cli.ingest import REJECTIONS_SHOWN, files_argument, lines_of, total_size
from kwhbank.cli.options import note
from kwhbank.cli.progress import progress
from kwhbank_domain.events import Rejected

if TYPE_CHECKING:
    from kwhbank.kafka.settings import Settings


@click.command()
@click.option(
    "--partitions",
    type=click.IntRange(1, 1000),
    default=12,
    show_default=True,
    help="For each topic. No more consumers than this can share the work.",
)
@click.option(
    "--replicas",
    type=click.IntRange(1, 100),
    help="Copies of each partition. [default: 3, or as many as there are brokers]",
)
def topics(partitions: int, replicas: int | None) -> None:
    """Create the Kafka topics.

    KWHBANK_KAFKA names the bootstrap servers. A topic that is already there is left as it is.
    """
    settings = _settings()
    import asyncio

    from kwhbank.kafka.topics import create

    for name, made in asyncio.run(create(settings, partitions, replicas)).items():
        click.echo(f"{name}: {'created' if made else 'already there'}")


@click.command()
@files_argument
def publish(files: tuple[str, ...]) -> None:
    """Send messages from JSON Lines files to Kafka.

    KWHBANK_KAFKA names the bootstrap servers, and FILE may be - for standard input. A bad line
    is named with its cause and not sent, and the rest are. Running it again is safe.
    """
    settings, rejected = _settings(), 0
    import asyncio

    from kwhbank.kafka.sending import send_lines

    def name(line: Rejected) -> None:
        nonlocal rejected
        if (rejected := rejected + 1) <= REJECTIONS_SHOWN:
            note(f"{line.place}: {line.detail} ({line.code})")

    with progress("Sending", total_size(files)) as report:
        sent = asyncio.run(send_lines(settings, lines_of(files, report), name))
    click.echo(f"{sent} sent to {settings.messages}, {rejected} rejected")
    if rejected:
        click.get_current_context().exit(1)


def _settings() -> "Settings":
    from kwhbank.kafka.settings import from_environment

    if not (settings := from_environment(os.environ)):
        raise click.UsageError("set KWHBANK_KAFKA to the bootstrap servers, such as kafka:9092")
    return settings
