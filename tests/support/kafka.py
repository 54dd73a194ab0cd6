"""A real Apache Kafka of our own: KRaft nodes on loopback, from jars that Maven fetches.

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
from kwhbank.kafka.connection import reached
from kwhbank.kafka.metadata import describe
from kwhbank.kafka.settings import from_environment
from tests.support import certificates
from tests.support.needs import missing

POM = Path(__file__).with_name("kafka.pom.xml")
CACHE = Path(__file__).parents[2] / ".cache"
COPY_JARS = "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies"
START_SECONDS = 120
USERNAME, PASSWORD = "ledger", "a test password"
RESTRICTED = ("creator", "service", "meters", "office")  # users with no rights until given some
LISTENERS = ("PLAINTEXT", "SSL", "SASL_SSL", "SASL_PLAINTEXT", "CONTROLLER")
JVM = ("-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1")
LOGINS = (
    "org.apache.kafka.common.security.plain.PlainLoginModule required "
    + " ".join(f'user_{name}="{PASSWORD}"' for name in (USERNAME, *RESTRICTED))
    + ";",
    "org.apache.kafka.common.security.scram.ScramLoginModule required;",
)


class Broker:
    """It has a listener for each security protocol. That for SSL wants a client's certificate."""

    def __init__(self, folder, ports, node=1, controller=None, cluster=None):
        """The first node is the cluster's controller too. The others are given its address."""
        self.folder, self.node, self._ports = folder, node, ports
        self.controller = controller or self.servers("CONTROLLER")
        self.cluster = cluster or f"k{uuid4().hex[:20]}A"
        self.copies = 1  # of the consumer groups' offsets
        self._java = ["java", *JVM, "-cp", f"{_jars()}/*"]
        self._process = None
        self._numbers = count()
        self._config = folder / "server.properties"

    def servers(self, protocol="PLAINTEXT"):
        return f"127.0.0.1:{self._ports[protocol]}"

    def namespace(self, partitions=4, replicas=1):
        """Make a new set of topics. Returns the environment variables that lead to them."""
        environment = {
            "KWHBANK_KAFKA": self.servers(),
            "KWHBANK_KAFKA_PREFIX": f"test-{next(self._numbers)}",
        }
        asyncio.run(topics.create(from_environment(environment), partitions, replicas))
        return environment

    def launch(self):
        if self._process:
            return
        if not self._config.exists():
            self._format()
        with (self.folder / "broker.log").open("ab") as output:
            command = [*self._java, "kafka.Kafka", self._config]
            self._process = subprocess.Popen(command, stdout=output, stderr=output)

    def start(self):
        self.launch()
        settings = from_environment({"KWHBANK_KAFKA": self.servers()})
        deadline = time.monotonic() + START_SECONDS
        while self._process.poll() is None and time.monotonic() < deadline:
            with suppress(Unreachable):
                asyncio.run(_answers(settings))
                return
            time.sleep(0.2)
        self.stop(signal.SIGKILL)
        log = (self.folder / "broker.log").read_text()
        raise RuntimeError(f"Kafka did not start:\n{log[-4000:]}")

    def stop(self, how=signal.SIGTERM):
        if process := self._process:
            self._process = None
            process.send_signal(how)
            process.wait()

    @contextmanager
    def frozen(self):
        """Its connections stay open, and nothing comes back on them."""
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    def _format(self):
        self.folder.mkdir(exist_ok=True)
        certificates.write(self.folder)
        self._config.write_text("".join(f"{k}={v}\n" for k, v in self._properties().items()))
        command = [*self._java, "kafka.tools.StorageTool", "format", "-c", self._config]
        command += ["--cluster-id", self.cluster]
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
        listeners = LISTENERS if self.node == 1 else LISTENERS[:-1]
        return logins | {
            "process.roles": "broker,controller" if self.node == 1 else "broker",
            "node.id": self.node,
            "controller.quorum.voters": f"1@{self.controller}",
            "controller.listener.names": "CONTROLLER",
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": f"User:ANONYMOUS;User:{USERNAME};User:CN=client",
            "listeners": ",".join(f"{each}://{self.servers(each)}" for each in listeners),
            "listener.security.protocol.map": ",".join(
                f"{each}:{each.replace('CONTROLLER', 'PLAINTEXT')}" for each in LISTENERS
            ),
            "log.dirs": self.folder / "data",
            "log.cleaner.dedupe.buffer.size": 2**21,
            "log.retention.check.interval.ms": 500,
            "log.initial.task.delay.ms": 0,
            "log.index.size.max.bytes": 2**16,
            "offsets.topic.num.partitions": 1,
            "offsets.topic.replication.factor": self.copies,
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
    with cluster(1, port) as [broker]:
        yield broker


@contextmanager
def cluster(size, port=None):
    """Several nodes, of which any but the first may be stopped."""
    free = iter(_free_ports(size * len(LISTENERS)))
    ports = [dict(zip(LISTENERS, free, strict=False)) for _ in range(size)]
    ports[0]["PLAINTEXT"] = port or ports[0]["PLAINTEXT"]
    with tempfile.TemporaryDirectory(prefix="kwhbank-kafka-") as name, ExitStack() as stack:
        brokers = [first := Broker(Path(name, "1"), ports[0])]
        for node, own in enumerate(ports[1:], 2):
            brokers.append(
                Broker(Path(name, str(node)), own, node, first.controller, first.cluster)
            )
        for each in brokers:
            each.copies = size
            stack.callback(each.stop, signal.SIGKILL)
            each.launch()
        for each in brokers:
            each.start()
        yield brokers


async def _answers(settings):
    async with reached(settings) as admin:
        await describe(admin, [])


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
