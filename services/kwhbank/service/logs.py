"""Structured logs on standard error: lines for people at a terminal, and JSON anywhere else."""

import logging
import sys

import structlog
from structlog.typing import Processor


def configure(level: str) -> None:
    stamps: list[Processor] = [
        structlog.stdlib.add_log_level,
        structlog.stdlib.add_logger_name,
        structlog.processors.TimeStamper("iso"),
    ]
    structlog.configure(
        [*stamps, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
    )
    render: Processor = (
        structlog.dev.ConsoleRenderer()
        if sys.stderr.isatty()
        else structlog.processors.JSONRenderer()
    )
    handler = logging.StreamHandler()
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=stamps,
            processors=[
                structlog.stdlib.ProcessorFormatter.remove_processors_meta,
                structlog.processors.format_exc_info,  # with no local variables, which hold secrets
                render,
            ],
        )
    )
    wanted = logging.getLevelNamesMapping()[level.upper()]
    libraries = logging.INFO if wanted == logging.DEBUG else max(wanted, logging.WARNING)
    logging.basicConfig(handlers=[handler], level=libraries, force=True)
    logging.captureWarnings(True)
    logging.getLogger("kwhbank").setLevel(wanted)
    if wanted > logging.DEBUG:  # in an outage they log every retry, and workers name the cause
        for name in ("aiokafka", "psycopg.pool"):
            logging.getLogger(name).propagate = False
            logging.getLogger(name).addHandler(logging.NullHandler())
