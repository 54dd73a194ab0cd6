"""Let aiokafka read records with a header whose name is not UTF-8.

Brokers accept such a record, and aiokafka fails on it before any handler runs, which would stall
its partition for ever. It has no setting for this, so its reader of fetched bytes is wrapped.
"""

from collections.abc import Iterator
from typing import Any

from aiokafka.consumer import fetcher  # type: ignore[import-untyped]
from aiokafka.errors import CorruptRecordException  # type: ignore[import-untyped]
from aiokafka.record import default_records, memory_records  # type: ignore[import-untyped]

LENGTH_AT, LENGTH_END = 8, 12  # a batch starts with its offset and the length of the rest


def tolerate() -> None:
    fetcher.MemoryRecords = _Fetched


class _Fetched:
    def __init__(self, data: bytes) -> None:
        self._records, self._rest = memory_records.MemoryRecords(data), memoryview(data)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._records, name)

    def next_batch(self) -> Any:
        batch = self._records.next_batch()
        size = LENGTH_END + int.from_bytes(self._rest[LENGTH_AT:LENGTH_END])
        data, self._rest = self._rest[:size], self._rest[size:]
        return batch if batch is None or batch.is_control_batch else _Batch(batch, data)


class _Batch:
    def __init__(self, batch: Any, data: memoryview) -> None:
        self._batch, self._data = batch, data

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def __iter__(self) -> Iterator[Any]:
        try:
            return iter(list(self._batch))
        except (UnicodeDecodeError, CorruptRecordException):
            slow = default_records._DefaultRecordBatchPy(self._data)
            records: Iterator[Any] = iter(slow)  # which uncompresses the buffer
            slow._buffer = _Forgiving(slow._buffer)
            return records


class _Forgiving(bytearray):
    """Bytes whose slices always decode."""

    def __getitem__(self, index: Any) -> Any:
        part = super().__getitem__(index)
        return _Forgiving(part) if isinstance(index, slice) else part

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)
