import asyncio
import base64
import json

from aiokafka import AIOKafkaProducer
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy

from kwhbank.contracts.cloud_events import KEPT_BYTES
from kwhbank.kafka.settings import PUBLISHER
from kwhbank.ledger import Ledger
from tests.service import billing
from tests.service.harness import eventually, followed, utility
from tests.service.topics import binary, record
from tests.support import messages as m
from tests.support.books import books, report, settled


class NotUtf8(str):
    """A header's name as a client in another language may send it."""

    def encode(self, *_):
        return b"\xff\xfe"


def test_both_modes_and_every_codec_give_the_books_of_an_ingest(location, topics, serve):
    messages = utility(accounts=10)
    for index, codec in enumerate([None, "gzip", "snappy", "lz4", "zstd"]):
        some = messages[index::5]
        topics.send_records(
            [*map(record, some[::2]), *map(binary, some[1::2])], compression_type=codec
        )
    topics.send(messages[:7])
    with Ledger.open(location) as ledger:
        service = serve(location, topics=topics)
        topics.consumed()
        followed(ledger, PUBLISHER)
        assert books(ledger) == books(settled(*messages))
        assert billing.kept_from(topics.notices()) == billing.reported(ledger)
    eventually(lambda: service.taken() + service.taken("held") == len(messages))
    eventually(lambda: service.taken("duplicate") == 7)
    eventually(lambda: service.metric("consumer_lag_records", topic=topics.settings.messages) == 0)
    for each in topics.records("ledger"):
        assert each.key.decode() == json.loads(each.value)["subject"]
        assert dict(each.headers)["content-type"].startswith(b"application/cloudevents+json")
    assert service.stop() == 0
    assert '"level": "info"' in service.text
    assert all(json.loads(line)["level"] == "info" for line in service.text.splitlines())


def test_poison_records_go_to_the_rejected_topic_and_stall_nothing(location, topics, serve):
    good = [m.rate(), m.opened(), *[m.read(f"2025-0{month}", 5, 9) for month in range(1, 6)]]
    poison = {
        b"": "not_json",
        b"\xff\xfe\x00": "not_json",
        b'{"specversion": "1.0", ': "not_json",
        b"[" * 100_000: "too_deep",
        b"null": "invalid",
        record(m.read("2025-06", -1))["value"]: "invalid",
        record(m.read("2025-06") | {"subject": "account/\0"})["value"]: "invalid",
        record(m.read("2025-06") | {"id": good[0]["id"]})["value"]: "conflict",
    }
    records = [
        record(good[0], headers=[("trace", b"\xff\xfe"), ("empty", None)]),
        *[{"value": each} for each in poison],
        {"key": b"\xff", "value": None},
        *[record(each, key=None) for each in good[1:]],
    ]
    topics.send_records(each | {"partition": 0} for each in records)
    with Ledger.open(location) as ledger:
        serve(location, topics=topics)
        topics.consumed()
        followed(ledger, PUBLISHER)
        assert books(ledger) == books(settled(*good))
        stored = report(ledger, "exceptions")
    found = {each["data"]["place"]: each["data"] for each in topics.notices("rejected")}
    assert {each["place"]: each["detail"] for each in stored} == {
        place: each["detail"] for place, each in found.items()
    }
    for offset, (value, code) in enumerate([*poison.items(), (b"", "not_json")], 1):
        data = found.pop(f"{topics.settings.messages}, partition 0, offset {offset}")
        assert (data["code"], data["size"]) == (code, len(value))
        assert base64.b64decode(data["value_base64"]) == value[:KEPT_BYTES]
    assert found == {}


def test_a_header_whose_name_is_not_utf8_does_not_stall_its_partition(
    sqlite_path, topics, serve, monkeypatch
):
    for module in ("producer", "message_accumulator"):  # the compiled builder takes only `str`
        builder = f"aiokafka.producer.{module}.DefaultRecordBatchBuilder"
        monkeypatch.setattr(builder, _DefaultRecordBatchBuilderPy)
    messages = utility(accounts=2)
    for index, codec in enumerate([None, "gzip"]):
        odd = [record(each, headers=[(NotUtf8("xx"), b"")]) for each in messages[index::4]]
        topics.send_records([*map(record, messages[index + 2 :: 4]), *odd], compression_type=codec)
    with Ledger.open(sqlite_path) as ledger:
        serve(sqlite_path, "consumer", "followers", topics=topics)
        topics.consumed()
        followed(ledger)
        assert books(ledger) == books(settled(*messages))


def test_messages_of_an_aborted_transaction_are_not_recorded(sqlite_path, topics, serve):
    kept, aborted = [m.rate(), m.opened(), m.read("2025-01", 5, 9)], m.read("2025-02", 5, 9)

    async def send():
        options = {"bootstrap_servers": topics.servers, "transactional_id": "meters"}
        async with AIOKafkaProducer(**options) as producer:
            for messages, end in (
                ([aborted], producer.abort_transaction),
                (kept, producer.commit_transaction),
            ):
                await producer.begin_transaction()
                for each in messages:
                    await producer.send_and_wait(topics.settings.messages, **record(each))
                await end()

    asyncio.run(send())
    with Ledger.open(sqlite_path) as ledger:
        service = serve(sqlite_path, "consumer", "followers", topics=topics)
        eventually(lambda: service.taken() + service.taken("held") >= len(kept))
        followed(ledger)
        assert books(ledger) == books(settled(*kept))
