"""Users' text, however it was saved: its encoding, a whole small file, or a long one's lines."""

import codecs
from collections.abc import Iterator
from io import BufferedIOBase

from kwhbank.errors import Refused

CHUNK = 1 << 18
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Where the zero bytes fall when a text starts with plain ASCII.
_UNMARKED = {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}


def marked_encoding(head: bytes) -> str | None:
    """The codec that a byte-order mark names. That codec also removes the mark."""
    return next((name for mark, name in _MARKS if head.startswith(mark)), None)


def encoding_of(head: bytes) -> str | None:
    """What a file's first bytes show: a mark, or the zeros of UTF-16 or UTF-32 without one."""
    zeros = "".join("0" if byte == 0 else "x" for byte in head[:4])
    return marked_encoding(head) or _UNMARKED.get(zeros)


def decoded(content: bytes, place: str) -> str:
    """A whole file, with any line ending as a newline."""
    encoding = encoding_of(content) or "utf-8"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        number = len(content) - len(error.object) + error.start + 1  # counting any mark
        name = encoding.upper().removesuffix("-SIG")
        raise Refused(f"{place}: byte {number} is not {name}: save as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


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
    if (encoding := encoding_of(chunk)) == "utf-8-sig":
        encoding = None  # its bytes pass as they are, and `_bare` removes the mark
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
