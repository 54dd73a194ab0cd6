"""The lines of a JSON Lines file, as UTF-8, however the file was saved."""

import codecs
from collections.abc import Iterator
from io import BufferedIOBase

CHUNK = 1 << 18
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def lines(stream: BufferedIOBase, most_bytes: int) -> Iterator[tuple[int, bytes]]:
    """Number the lines, and skip blank ones. One over `most_bytes` is cut just past that size."""
    number, pending, after_cr = 0, b"", False
    for chunk in _as_utf8(stream):
        if after_cr and chunk.startswith(b"\n"):
            chunk = chunk[1:]
        after_cr = chunk.endswith(b"\r")
        *whole, rest = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n").split(b"\n")
        for part in whole:
            number += 1
            if line := _bare((pending + part)[: most_bytes + 1], most_bytes):
                yield number, line
            pending = b""
        if len(pending) <= most_bytes:
            pending += rest
    if line := _bare(pending[: most_bytes + 1], most_bytes):
        yield number + 1, line


def _bare(line: bytes, most_bytes: int) -> bytes:
    """Files joined end to end bring a byte-order mark, or DOS's end of file, to any line."""
    if len(line) > most_bytes:
        return line
    return line.removeprefix(codecs.BOM_UTF8).strip(b" \t\x0c\x1a")


def _as_utf8(stream: BufferedIOBase) -> Iterator[bytes]:
    chunk = stream.read(4)
    encoding = next((name for mark, name in _MARKS if chunk.startswith(mark)), None)
    if encoding is None and len(chunk) == 4:  # UTF-16 with no mark: ASCII beside zero bytes
        zeros = bytes(min(byte, 1) for byte in chunk)
        encoding = {b"\1\0\1\0": "utf-16-le", b"\0\1\0\1": "utf-16-be"}.get(zeros)
    # What cannot be decoded becomes a zero byte, which no JSON holds, so its line is rejected.
    decoder = codecs.getincrementaldecoder(encoding)("kwhbank.zero") if encoding else None
    while chunk:
        if recoded := decoder.decode(chunk).encode() if decoder else chunk:
            yield recoded
        chunk = stream.read1(CHUNK)
    if decoder:
        yield decoder.decode(b"", final=True).encode()


def _zero(error: UnicodeError) -> tuple[str, int]:
    return "\0", getattr(error, "end", 0)


codecs.register_error("kwhbank.zero", _zero)
