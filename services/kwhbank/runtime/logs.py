"""Structured logs on standard error: lines for people at a terminal, and JSON anywhere else."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import structlog
from structlog.typing import Processor


@contextmanager
def configured(level: str) -> Iterator[None]:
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
    # In an outage these two log every retry, and the workers name the cause.
    hushed = () if wanted == logging.DEBUG else ("aiokafka", "psycopg")
    handler.addFilter(lambda record: not record.name.startswith(hushed))
    root = logging.getLogger()
    root.setLevel(libraries)
    logging.getLogger("kwhbank").setLevel(wanted)
    root.addHandler(handler)
    logging.captureWarnings(True)
    try:
        yield
    finally:
        logging.captureWarnings(False)
        root.removeHandler(handler)
