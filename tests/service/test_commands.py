"""`kwhbank topics` and `publish`, and the settings that lead to the broker."""

import json
import socket

import pytest

from kwhbank.ledger import Ledger
from tests.service.harness import eventually, followed, utility
from tests.support import messages as m
from tests.support.books import books, settled
from tests.support.kafka import PASSWORD, USERNAME

SIGNED_IN = {"USERNAME": USERNAME, "PASSWORD": PASSWORD}
TRUSTING = {"CA_FILE": "authority.pem"}


def lines(messages):
    return "".join(json.dumps(each) + "\n" for each in messages)


@pytest.fixture
def settings(monkeypatch):
    def set_them(servers, **others):
        monkeypatch.setenv("KWHBANK_KAFKA", servers)
        for name, value in others.items():
            monkeypatch.setenv(f"KWHBANK_KAFKA_{name}", value)

    return set_them


@pytest.fixture
def secured(broker, topics, settings, monkeypatch):
    monkeypatch.chdir(broker.folder)
    return lambda protocol, others: settings(
        broker.servers(protocol), PREFIX=topics.settings.prefix, PROTOCOL=protocol, **others
    )


def test_topics_are_created_once_and_publishing_never_creates_them(broker, settings, kwhbank):
    settings(broker.servers())
    assert "run `kwhbank topics`" in kwhbank("publish", "-", input="", status=1).stderr
    assert "replication factor" in kwhbank("topics", "--replicas", 2, status=1).stderr.lower()
    names = ["kwhbank.messages", "kwhbank.ledger", "kwhbank.rejected"]
    made = kwhbank("topics", "--partitions", 1).stdout.splitlines()
    assert made == [f"{each}: created" for each in names]
    again = kwhbank("topics")
    assert again.stdout.splitlines() == [f"{each}: already there" for each in names]
    assert again.stderr == ""


def test_topics_keep_records_long_by_the_brokers_clock_and_older_ones_are_named(
    topics, settings, kwhbank
):
    configs = topics.configs("messages")
    assert configs["retention.ms"] == str(400 * 24 * 3600 * 1000)
    assert configs["message.timestamp.type"] == "LogAppendTime"
    topics.configure("messages", {"retention.ms": "604800000"})  # as release 1 left it
    eventually(lambda: topics.configs("messages")["retention.ms"] == "604800000")
    settings(topics.servers, PREFIX=topics.settings.prefix)
    doubts = kwhbank("topics").stderr
    assert f"{topics.settings.messages} has retention.ms=604800000" in doubts
    assert "message.timestamp.type=CreateTime, and may lose records" in doubts


def test_topics_needs_only_the_right_to_create(broker, topics, settings, kwhbank):
    login = {"PROTOCOL": "SASL_PLAINTEXT", "USERNAME": "creator", "PASSWORD": PASSWORD}
    settings(broker.servers("SASL_PLAINTEXT"), PREFIX="guest", **login)
    assert "would not make guest.messages: Authorization" in kwhbank("topics", status=1).stderr
    topics.allow("creator", "Create", "topic", "guest.*")
    assert kwhbank("topics", "--partitions", 1).stdout.count(": created") == 3
    assert kwhbank("topics").stdout.count(": already there") == 3


def test_publish_names_a_bad_line_and_sends_the_rest_keyed_by_subject(topics, settings, kwhbank):
    settings(topics.servers, PREFIX=topics.settings.prefix)
    large = m.read("2025-01") | {"note": "x" * 3_000_000}
    messages = [m.opened("A"), m.read("2025-01", -1), m.opened("B"), large]
    result = kwhbank("publish", "-", input=lines(messages).encode("utf-16"), status=1)
    assert "standard input, line 2: data.delivered_kwh" in result.stderr
    assert result.stdout == f"3 sent to {topics.settings.messages}, 1 rejected\n"
    sent = sorted(topics.records("messages"), key=lambda each: (each.key, each.offset))
    assert [(each.key, json.loads(each.value)) for each in sent] == [
        (b"account/A", messages[0]),
        (b"account/A", large),
        (b"account/B", messages[2]),
    ]


@pytest.mark.parametrize(
    ("protocol", "others"),
    [
        ("SSL", TRUSTING | {"CERT_FILE": "client.pem"}),
        ("SASL_SSL", TRUSTING | SIGNED_IN),
        ("SASL_SSL", TRUSTING | SIGNED_IN | {"MECHANISM": "SCRAM-SHA-512"}),
        ("SASL_PLAINTEXT", SIGNED_IN | {"MECHANISM": "scram-sha-256"}),
    ],
)
def test_messages_are_sent_over_tls_and_sasl(topics, secured, kwhbank, protocol, others):
    secured(protocol, others)
    kwhbank("publish", "-", input=lines([m.rate()]))
    assert len(topics.records("messages")) == 1


def test_the_service_works_over_tls_with_scram(topics, secured, kwhbank, sqlite_path, serve):
    secured("SASL_SSL", TRUSTING | SIGNED_IN | {"MECHANISM": "SCRAM-SHA-256"})
    messages = utility(accounts=2)
    kwhbank("publish", "-", input=lines(messages))
    with Ledger.open(sqlite_path) as ledger:
        service = serve(sqlite_path, "consumer", "followers", "publisher")
        topics.consumed()
        followed(ledger, "follower/publisher")
        assert books(ledger) == books(settled(*messages))
    assert topics.notices()
    assert PASSWORD not in service.text


@pytest.mark.parametrize(
    ("others", "cause"),
    [
        (SIGNED_IN, "certificate verify failed"),
        (TRUSTING | SIGNED_IN | {"PASSWORD": "not this"}, "Invalid username or password"),
    ],
)
def test_a_broker_that_is_not_trusted_or_does_not_trust_us_is_named(
    secured, kwhbank, others, cause
):
    secured("SASL_SSL", others)
    [line] = kwhbank("topics", status=3).stderr.splitlines()
    assert cause in line


def test_a_broker_out_of_reach_exits_with_3(settings, kwhbank):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        settings(address := f"127.0.0.1:{unheard.getsockname()[1]}")
        assert f"Kafka at {address}" in kwhbank("topics", status=3).stderr


@pytest.mark.parametrize(
    ("others", "cause"),
    [
        ({"servers": "kafka://me:secret@127.0.0.1"}, "as HOST:PORT"),
        ({"PROTOCOL": "TLS"}, "must be one of PLAINTEXT, SSL"),
        ({"PASSWORD": "secret"}, "PASSWORD needs a KWHBANK_KAFKA_PROTOCOL with SASL"),
        ({"CA_FILE": "ca.pem"}, "CA_FILE needs a KWHBANK_KAFKA_PROTOCOL with SSL"),
        ({"PROTOCOL": "SSL", "CA_FILE": "nowhere.pem"}, "CA_FILE cannot be read"),
        ({"PROTOCOL": "SASL_SSL", "USERNAME": "me"}, "SASL needs"),
        ({"PREFIX": "a b"}, "PREFIX may have"),
        ({"SENDERS": "meters"}, "SENDERS must be JSON such as"),
        ({"SENDERS": '[{"name": "a", "type": ["meter.read"]}]'}, "unknown field `type`"),
        ({"SENDERS": '[{"name": "a", "types": ["meter.reads"]}]'}, "is not a message type"),
        ({"SENDERS": '[{"name": "a"}, {"name": "a"}]'}, "each needs its own name"),
    ],
)
def test_a_wrong_setting_is_named_before_anything_is_sent(settings, kwhbank, others, cause):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        settings(**{"servers": f"127.0.0.1:{unheard.getsockname()[1]}"} | others)
        complaint = kwhbank("topics", status=1).stderr
    assert cause in complaint
    assert "secret" not in complaint


@pytest.mark.parametrize("command", [["topics"], ["publish", "-"], ["serve", "--role=consumer"]])
def test_what_needs_kafka_says_so(kwhbank, command):
    assert "KWHBANK_KAFKA" in kwhbank(*command, status=2).stderr
