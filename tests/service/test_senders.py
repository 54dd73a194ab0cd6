"""Each sender has its own topic, on a broker that has only the rights in docs/kafka.md."""

import json
import re
from pathlib import Path

from kwhbank.ledger import Ledger
from tests.service.harness import eventually
from tests.service.topics import Topics
from tests.support import messages as m
from tests.support.books import books, report, settled
from tests.support.kafka import PASSWORD

MANUAL = (Path(__file__).parents[2] / "docs/kafka.md").read_text()
SENDERS = re.search(r"KWHBANK_KAFKA_SENDERS='(.*?)'", MANUAL, re.S)[1]
RIGHTS = re.findall(r"^\| `(\w+)` \| (Read|Write) \| (topic|group) `kwhbank(.*?)` \|", MANUAL, re.M)


def test_the_meter_system_can_send_its_own_reads_and_nothing_else(
    broker, sqlite_path, serve, kwhbank, monkeypatch
):
    broker.start()
    names = {"KWHBANK_KAFKA_PREFIX": "apart", "KWHBANK_KAFKA_SENDERS": SENDERS}
    topics = Topics({"KWHBANK_KAFKA": broker.servers()} | names)
    topics.create()
    for user, right, resource, ending in RIGHTS:
        topics.allow(user, right, resource, f"apart{ending}")

    def signed_in(user):
        login = {"PROTOCOL": "SASL_PLAINTEXT", "USERNAME": user, "PASSWORD": PASSWORD}
        login = {f"KWHBANK_KAFKA_{name}": value for name, value in login.items()}
        return names | login | {"KWHBANK_KAFKA": broker.servers("SASL_PLAINTEXT")}

    def publish(user, messages, *options, status=0):
        for name, value in signed_in(user).items():
            monkeypatch.setenv(name, value)
        lines = "\n".join(map(json.dumps, messages))
        return kwhbank("publish", *options, "-", input=lines, status=status)

    setup = [m.rate(), m.opened()]
    read = m.read("2025-01", 5, 9) | {"source": "ami"}
    under_another_name = m.read("2025-01", 0, 1_000_000)
    price = m.price(2025, "9") | {"source": "ami"}
    publish("office", setup)
    publish("meters", [read, under_another_name, price], "--sender=meters")
    assert "does not let this user" in publish("meters", [price], status=1).stderr

    with Ledger.open(sqlite_path) as ledger:
        service = serve(sqlite_path, **signed_in("service"))
        eventually(lambda: len(topics.notices("rejected")) == 2)
        eventually(lambda: books(ledger) == books(settled(*setup, read)))
        refused = {(each["id"], each["code"]) for each in report(ledger, "exceptions")}
        assert refused == {(each["id"], "not_allowed") for each in (under_another_name, price)}
        assert "kafka:meters" in kwhbank("history", "A", "--format=json").stdout
        kwhbank("recover")  # for which the publisher reads the ledger topic back
        eventually(lambda: "ledger.restored" in {each["type"] for each in topics.notices()})
    assert not service.logged("failed")
