"""A real PostgreSQL of our own, on a Unix socket, from the programs that the machine has.

`python -m tests.support.postgres` installs them from conda-forge, where there are none and
`micromamba` is at hand.
"""

import os
import pwd
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from functools import cache
from itertools import count
from pathlib import Path

import psycopg

from tests.support.needs import missing

FROM_CONDA_FORGE = Path(__file__).parents[2] / ".cache" / "postgresql"
# Neither PostgreSQL nor PgBouncer runs as root.
USER = "nobody" if os.geteuid() == 0 else None


@cache
def _installed():
    """The folder of PostgreSQL's programs: those on PATH, Debian's newest, or our own copy."""
    debian = Path("/usr/lib/postgresql").glob("*/bin/initdb")
    newest_first = sorted(debian, key=lambda initdb: float(initdb.parts[-3]), reverse=True)
    for initdb in (shutil.which("initdb"), *newest_first, FROM_CONDA_FORGE / "bin" / "initdb"):
        if initdb and Path(initdb).exists():
            return Path(initdb).resolve().parent
    return None


def programs():
    return _installed() or missing("PostgreSQL is not installed")


def program(name):
    return programs() / name


@contextmanager
def server_folder():
    """One that a server may write in, with a path that is short enough for a Unix socket."""
    with tempfile.TemporaryDirectory(prefix="kwhbank-") as folder:
        if USER:
            shutil.chown(folder, USER)
        yield Path(folder)


class Cluster:
    """One server's data, in a folder named after its port. It listens on no address."""

    def __init__(self, folder, port=5432):
        self.folder, self.port = folder, port
        self._data = folder / str(port)

    def url(self, database="postgres"):
        return f"postgresql://postgres@/{database}?host={self.folder}&port={self.port}"

    def create(self):
        self.run("initdb", "-U", "postgres", "-E", "UTF8", "--no-locale", "--no-sync")

    def start(self):
        if not self._is_running():
            options = f"-p {self.port} -k {self.folder} -c listen_addresses=''"
            self.run("pg_ctl", "-l", f"{self.port}.log", "-o", options, "start")

    def stop(self, mode="fast"):
        if self._is_running():
            self.run("pg_ctl", "stop", "-m", mode)

    def run(self, name, *args):
        group = pwd.getpwnam(USER).pw_gid if USER else None
        command = [program(name), "-D", self._data, *args]
        subprocess.run(
            command, cwd=self.folder, user=USER, group=group, check=True, stdout=subprocess.DEVNULL
        )

    def _is_running(self):
        return (self._data / "postmaster.pid").exists()


class Server(Cluster):
    def __init__(self, folder):
        super().__init__(folder)
        self._numbers = count()

    @contextmanager
    def database(self):
        """The URL of a new, empty database."""
        name = f"ledger_{next(self._numbers)}"
        self._administer(f"CREATE DATABASE {name}")
        try:
            yield self.url(name)
        finally:
            self.start()
            self._administer(f"DROP DATABASE {name} WITH (FORCE)")

    def _administer(self, sql):
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(sql)


@contextmanager
def running():
    with server_folder() as folder:
        server = Server(folder)
        server.create()
        try:
            server.start()
            yield server
        finally:
            server.stop("immediate")


if __name__ == "__main__" and not _installed() and shutil.which("micromamba"):
    create = ["micromamba", "create", "--yes", "--quiet", "--prefix", FROM_CONDA_FORGE]
    subprocess.run([*create, "--channel", "conda-forge", "postgresql"], check=True)
