"""`kwhbank topics` and `kwhbank publish`."""

import os

import click

from kwhbank.cli.ingest import REJECTIONS_SHOWN, files_argument, lines_of, total_size
from kwhbank.cli.options import note
from kwhbank.cli.progress import progress
from kwhbank.kafka.settings import RETENTION_DAYS, Settings, from_environment
from kwhbank_domain.events import Rejected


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
@click.option(
    "--retention-days",
    type=click.IntRange(1, 36500),
    default=RETENTION_DAYS,
    show_default=True,
    help="How long Kafka keeps a record: longer than any outage, or the age of any backup.",
)
def topics(partitions: int, replicas: int | None, retention_days: int) -> None:
    """Create the Kafka topics.

    KWHBANK_KAFKA names the bootstrap servers. A topic that is already there is left as it is,
    and any of its settings that could lose records is named.
    """
    settings = _settings()
    import asyncio

    from kwhbank.kafka.topics import create, unsafe_configs

    made = asyncio.run(create(settings, partitions, replicas, retention_days))
    for name, is_new in made.items():
        click.echo(f"{name}: {'created' if is_new else 'already there'}")
    if older := [name for name, is_new in made.items() if not is_new]:
        for doubt in asyncio.run(unsafe_configs(settings, older, retention_days)):
            note(doubt)


@click.command()
@files_argument
@click.option("--sender", metavar="NAME", help="Send to this sender's own topic.")
def publish(files: tuple[str, ...], sender: str | None) -> None:
    """Send messages from JSON Lines files to Kafka.

    KWHBANK_KAFKA names the bootstrap servers, and FILE may be - for standard input. A bad line
    is named with its cause and not sent, and the rest are. Running it again is safe.
    """
    settings, rejected = _settings(), 0
    topic = f"{settings.messages}.{sender}" if sender else settings.messages
    import asyncio

    from kwhbank.kafka.files import send_lines

    def name(line: Rejected) -> None:
        nonlocal rejected
        if (rejected := rejected + 1) <= REJECTIONS_SHOWN:
            note(f"{line.place}: {line.detail} ({line.code})")

    with progress("Sending", total_size(files)) as report:
        sent = asyncio.run(send_lines(settings, topic, lines_of(files, report), name))
    click.echo(f"{sent} sent to {topic}, {rejected} rejected")
    if rejected:
        click.get_current_context().exit(1)


def _settings() -> Settings:
    if not (settings := from_environment(os.environ)):
        raise click.UsageError("set KWHBANK_KAFKA to the bootstrap servers, such as kafka:9092")
    return settings
