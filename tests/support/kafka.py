"""A real Apache Kafka of our own: one KRaft node on loopback, from jars that Maven fetches.

    with running() as broker:
        environment = broker.namespace()  # new topics, and the variables that name them

`python -m tests.support.kafka [PORT]` runs one until Ctrl-C.
"""

import asyncio
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from hashlib import sha256
from itertools import count
from pathlib import Path
from uuid import uuid4

from kwhbank.errors import Unreachable
from kwhbank.kafka import topics
from kwhbank.kafka.connection import ping, reached
from kwhbank.kafka.settings import from_environment
from tests.support import certificates
from tests.support.needs import missing

POM = Path(__file__).with_name("kafka.pom.xml")
CACHE = Path(__file__).parents[2] / ".cache"
COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
START_SECONDS = 120
USERNAME, PASSWORD = "ledger", "a test password"
LISTENERS = ("PLAINTEXT", "SSL", "SASL_SSL", "SASL_PLAINTEXT", "CONTROLLER")
JVM = ("-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1")
LOGINS = (
    "org.apache.kafka.common.security.plain.PlainLoginModule required "
    f'user_{USERNAME}="{PASSWORD}";',
    "org.apache.kafka.common.security.scram.ScramLoginModule required;",
)


class Broker:
    """It has a listener for each security protocol. That for SSL wants a client's certificate."""

    def __init__(self, folder, port=None):
        self.folder = folder
        self._java = ["java", *JVM, "-cp", f"{_jars()}/*"]
        self._ports = dict(zip(LISTENERS, _free_ports(len(LISTENERS)), strict=True))
        self._ports["PLAINTEXT"] = port or self._ports["PLAINTEXT"]
        self._process = None
        self._numbers = count()
        self._config = folder / "server.properties"
        certificates.write(folder)
        self._config.write_text("".join(f"{k}={v}\n" for k, v in self._properties().items()))
        self._format()

    def servers(self, protocol="PLAINTEXT"):
        return f"127.0.0.1:{self._ports[protocol]}"

    def namespace(self, partitions=4):
        """Make a new set of topics. Returns the environment variables that lead to them."""
        environment = {
            "KWHBANK_KAFKA": self.servers(),
            "KWHBANK_KAFKA_PREFIX": f"test-{next(self._numbers)}",
        }
        asyncio.run(topics.create(from_environment(environment), partitions, 1))
        return environment

    def start(self):
        if self._process:
            return
        log = self.folder / "broker.log"
        with log.open("ab") as output:
            command = [*self._java, "kafka.Kafka", self._config]
            self._process = subprocess.Popen(command, stdout=output, stderr=output)
        settings = from_environment({"KWHBANK_KAFKA": self.servers()})
        deadline = time.monotonic() + START_SECONDS
        while self._process.poll() is None and time.monotonic() < deadline:
            with suppress(Unreachable):
                asyncio.run(_answers(settings))
                return
            time.sleep(0.2)
        self.stop(signal.SIGKILL)
        raise RuntimeError(f"Kafka did not start:\n{log.read_text()[-4000:]}")

    def stop(self, how=signal.SIGTERM):
        if process := self._process:
            self._process = None
            process.send_signal(how)
            process.wait()

    def _format(self):
        command = [*self._java, "kafka.tools.StorageTool", "format", "-c", self._config]
        command += ["--cluster-id", f"k{uuid4().hex[:20]}A"]
        for bits in (256, 512):
            command += ["--add-scram", f'SCRAM-SHA-{bits}=[name={USERNAME},password="{PASSWORD}"]']
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(f"Kafka's storage was not formatted:\n{done.stdout}{done.stderr}")

    def _properties(self):
        logins = {
            f"listener.name.{listener}.{mechanism}.sasl.jaas.config": LOGINS[mechanism != "plain"]
            for listener in ("sasl_ssl", "sasl_plaintext")
            for mechanism in ("plain", "scram-sha-256", "scram-sha-512")
        }
        return logins | {
            "process.roles": "broker,controller",
            "node.id": 1,
            "controller.quorum.voters": f"1@{self.servers('CONTROLLER')}",
            "controller.listener.names": "CONTROLLER",
            "listeners": ",".join(f"{each}://{self.servers(each)}" for each in LISTENERS),
            "listener.security.protocol.map": ",".join(
                f"{each}:{each.replace('CONTROLLER', 'PLAINTEXT')}" for each in LISTENERS
            ),
            "log.dirs": self.folder / "data",
            "log.cleaner.dedupe.buffer.size": 2**21,
            "log.index.size.max.bytes": 2**16,
            "offsets.topic.num.partitions": 1,
            "offsets.topic.replication.factor": 1,
            "transaction.state.log.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "group.initial.rebalance.delay.ms": 0,
            "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": self.folder / "broker.pem",
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": self.folder / "authority.pem",
            "listener.name.ssl.ssl.client.auth": "required",
        }


@contextmanager
def running(port=None):
    with tempfile.TemporaryDirectory(prefix="kwhbank-kafka-") as folder:
        broker = Broker(Path(folder), port)
        try:
            broker.start()
            yield broker
        finally:
            broker.stop(signal.SIGKILL)


async def _answers(settings):
    async with reached(settings) as admin:
        await ping(admin)


def _jars():
    if not shutil.which("java"):
        missing("Apache Kafka needs Java 17 or later, and there is no `java` on the PATH")
    folder = CACHE / f"kafka-{sha256(POM.read_bytes()).hexdigest()[:8]}"
    if folder.is_dir():
        return folder
    if not shutil.which("mvn"):
        missing("Apache Kafka is fetched with Maven, and there is no `mvn` on the PATH")
    CACHE.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
        command = ["mvn", "--batch-mode", "--quiet", "--file", POM, COPY_JARS]
        command += ["-DincludeScope=runtime", f"-DoutputDirectory={scratch}/jars"]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            missing(f"Maven could not fetch Apache Kafka:\n{done.stdout[-2000:]}")
        if not folder.is_dir():  # another run may have been quicker
            Path(scratch, "jars").rename(folder)
    return folder


def _free_ports(number):
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(number)]
        return [each.getsockname()[1] for each in held]


def main(port="9092"):
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if not (shutil.which("java") and shutil.which("mvn")):
        sys.exit("Apache Kafka needs Java 17 or later and Maven on the PATH.")
    with suppress(KeyboardInterrupt), running(int(port)) as broker:
        asyncio.run(topics.create(from_environment({"KWHBANK_KAFKA": broker.servers()}), 4, 1))
        print("Kafka has the ledger's topics. Ctrl-C stops it and deletes its data.")
        print(f"export KWHBANK_KAFKA={broker.servers()}", flush=True)
        signal.pause()


if __name__ == "__main__":
    main(*sys.argv[1:])
