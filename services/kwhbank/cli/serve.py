"""`kwhbank serve`."""

import os

import click

from kwhbank.cli.options import database_option, open_ledger

ROLES = ("http", "followers", "consumer", "publisher")
KAFKA_ROLES = ("consumer", "publisher")


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8000,
    show_default=True,
    help="The port to listen on; 0 takes a free one.",
)
@click.option(
    "--role",
    "roles",
    type=click.Choice(ROLES, case_sensitive=False),
    multiple=True,
    help="Run only this role. May be given several times: those named share one process.",
)
@click.option(
    "--log-level",
    type=click.Choice(["debug", "info", "warning", "error"], case_sensitive=False),
    default="info",
    show_default=True,
    help="The least serious log lines to write.",
)
@database_option
def serve(host: str, port: int, roles: tuple[str, ...], log_level: str) -> None:
    """Run the HTTP API, the console, the followers and Kafka.

    The consumer and the publisher run when KWHBANK_KAFKA names bootstrap servers. With Kafka and
    PostgreSQL, and no --role, each role gets a process of its own. Any number of copies of the
    service may run, and each answers /healthz, /readyz and /metrics.
    """
    import structlog

    from kwhbank import runtime
    from kwhbank.kafka.settings import from_environment
    from kwhbank.runtime import logs

    kafka = from_environment(os.environ)
    possible = tuple(each for each in ROLES if kafka or each not in KAFKA_ROLES)
    if impossible := [each for each in roles if each not in possible]:
        raise click.UsageError(f"the {impossible[0]} role needs KWHBANK_KAFKA to name its servers")
    ledger = open_ledger()
    process_per_role = bool(kafka and ledger.database.url and not roles)
    roles = roles or possible
    logger = structlog.get_logger(__name__)

    def announce(url: str) -> None:
        logger.info("serving", url=url, roles=list(roles), database=ledger.database.name)

    with logs.configured(log_level):
        runtime.run(
            ledger,
            host,
            port,
            roles=roles,
            kafka=kafka,
            process_per_role=process_per_role,
            on_ready=announce,
        )
        logger.info("stopped")
