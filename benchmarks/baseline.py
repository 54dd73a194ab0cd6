"""What the figures are compared with: the library used as its manual shows, and a bare COPY."""

import time

import psycopg
from eventsourcing.application import Application
from eventsourcing.domain import Aggregate, event
from psycopg.conninfo import conninfo_to_dict

BANKS, READS_EACH = 100, 12


class Bank(Aggregate):
    def __init__(self):
        self.wh = 0

    @event("Read")
    def read(self, wh):
        self.wh += wh


def one_at_a_time(url):
    """Reads a second with `repository.get`, a command and `save`, and no projection."""
    settings = conninfo_to_dict(url)
    application = Application(
        env={
            "PERSISTENCE_MODULE": "eventsourcing.postgres",
            "POSTGRES_DBNAME": settings["dbname"],
            "POSTGRES_HOST": settings["host"],
            "POSTGRES_USER": settings["user"],
            "POSTGRES_PASSWORD": "",
        }
    )
    banks = [Bank() for _ in range(BANKS)]
    application.save(*banks)
    started = time.perf_counter()
    for _ in range(READS_EACH):
        for each in banks:
            bank = application.repository.get(each.id)
            bank.read(1000)
            application.save(bank)
    seconds = time.perf_counter() - started
    application.close()
    return BANKS * READS_EACH / seconds


def copy_seconds(url, after):
    """How long it takes to COPY the events after a position into a table like the log."""
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("CREATE TABLE copied (LIKE stored_events INCLUDING INDEXES)")
        select = f"SELECT * FROM stored_events WHERE notification_id > {after:d}"
        with connection.cursor().copy(f"COPY ({select}) TO STDOUT (FORMAT BINARY)") as copy:
            content = b"".join(copy)
        started = time.perf_counter()
        with connection.cursor().copy("COPY copied FROM STDIN (FORMAT BINARY)") as copy:
            copy.write(content)
        seconds = time.perf_counter() - started
        connection.execute("DROP TABLE copied")
    return seconds
