"""Real parts around PostgreSQL, each started by a test and stopped after it."""

import os
import select
import shutil
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from urllib.parse import quote

import psycopg
from psycopg.conninfo import conninfo_to_dict

from tests.support.needs import missing
from tests.support.postgres import USER, Cluster, server_folder


def sql(url, statement, *params):
    """Run a statement as any other client would. Returns its rows, if it has any."""
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement, params or None)
        return cursor.fetchall() if cursor.description else None


def changed(url, **changes):
    settings = conninfo_to_dict(url) | changes
    return "postgresql://?" + "&".join(f"{k}={quote(str(v))}" for k, v in settings.items())


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


def _socket_of(url):
    settings = conninfo_to_dict(url)
    return settings["host"], settings.get("port", 5432)


def _answers(url):
    with suppress(psycopg.OperationalError):
        return sql(url, "SELECT 1")


@contextmanager
def pgbouncer(url, mode, **settings):
    """The URL of the same database, through a pool of its own."""
    path = shutil.which("pgbouncer", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if path is None:
        missing("PgBouncer is not installed")
    host, port = _socket_of(url)
    with server_folder() as folder:
        settings = {
            "pool_mode": mode,
            "unix_socket_dir": folder,
            "listen_port": 6432,  # only names the socket: it listens on no address
            "auth_type": "any",
            "server_round_robin": 1,
            "logfile": folder / "log",
        } | settings
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host={host} port={port} user=postgres\n[pgbouncer]\n"
            + "".join(f"{name} = {value}\n" for name, value in settings.items())
        )
        with subprocess.Popen([path, "--quiet", folder / "pgbouncer.ini"], user=USER) as process:
            try:
                pooled = changed(url, host=folder, port=6432)
                until(lambda: _answers(pooled))
                yield pooled
            finally:
                process.kill()


class Pair:
    """A primary and its streaming standby. `url` names both, and reaches whichever takes writes."""

    def __init__(self, folder):
        self._first, self._second = Cluster(folder, port=1), Cluster(folder, port=2)
        self.primary, self.standby = self._first.url(), self._second.url()
        both = {"host": f"{folder},{folder}", "port": "1,2", "target_session_attrs": "read-write"}
        self.url = changed(self.primary, **both)

    def start(self):
        self._first.create()
        self._first.start()
        self._second.run("pg_basebackup", "-d", self.primary, "-R", "-c", "fast", "--no-sync")
        self._second.start()

    def cut_replication(self):
        """The standby has all that was committed until now, and will get nothing more."""
        [(written,)] = sql(self.primary, "SELECT pg_current_wal_lsn()")
        until(lambda: sql(self.standby, "SELECT pg_last_wal_replay_lsn() >= %s", written)[0][0])
        sql(self.standby, "ALTER SYSTEM SET primary_conninfo = ''")
        sql(self.standby, "SELECT pg_reload_conf()")
        until(lambda: not sql(self.primary, "SELECT 1 FROM pg_stat_replication"))

    def fail_over(self):
        self._first.stop("immediate")
        self._second.run("pg_ctl", "promote")

    def stop(self):
        self._first.stop("immediate")
        self._second.stop("immediate")


@contextmanager
def primary_and_standby():
    with server_folder() as folder:
        pair = Pair(folder)
        try:
            pair.start()
            yield pair
        finally:
            pair.stop()


class Relay:
    """Passes bytes to a database and back, until it is told to keep them. It closes nothing."""

    def __init__(self, url, folder):
        self.url = changed(url, host=folder, port=5432)
        self.silent = False
        self.stopping = False
        self._target = "{}/.s.PGSQL.{}".format(*_socket_of(url))
        self._listener = socket.create_server(f"{folder}/.s.PGSQL.5432", family=socket.AF_UNIX)

    def run(self):
        peers = {}
        with ExitStack() as sockets:
            sockets.enter_context(self._listener)
            while not self.stopping:
                for ready in select.select([self._listener, *peers], [], [], 0.05)[0]:
                    if ready is self._listener:
                        client = sockets.enter_context(ready.accept()[0])
                        server = sockets.enter_context(socket.socket(socket.AF_UNIX))
                        server.connect(self._target)
                        peers |= {client: server, server: client}
                    elif not self._passed(ready, peers[ready]):
                        del peers[ready]

    def _passed(self, source, target):
        with suppress(OSError):
            data = source.recv(65536)
            if self.silent:
                return False  # for good, as when a firewall has forgotten the connection
            if data:
                target.sendall(data)
                return True
            target.shutdown(socket.SHUT_WR)
        return False


@contextmanager
def relay(url):
    with server_folder() as folder:
        between = Relay(url, folder)
        thread = threading.Thread(target=between.run)
        thread.start()
        try:
            yield between
        finally:
            between.stopping = True
            thread.join()
