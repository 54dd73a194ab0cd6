"""Opens what the user gave: text in its encoding, workbooks and zip archives, within limits."""

import io
import re
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, Literal, NamedTuple

from kwhbank.importers.stops import Refusal
from kwhbank.text import encoding_of, marked_encoding

MAX_FILE_BYTES = 4 * 10**9
MAX_ZIP_MEMBERS = 1_000
MAX_UNZIPPED_BYTES = 2 * 10**9
MAX_WORKBOOK_BYTES = 500 * 10**6
MAX_ZIP_RATIO = 200
_RATIO_APPLIES_ABOVE_BYTES = 10**7
_DATA_SUFFIXES = {
    ".csv",
    ".tsv",
    ".txt",
    ".xml",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".ods",
    ".zip",
    ".cmep",
    ".dat",
}
# What zipfile and the codecs raise on damaged bytes.
DAMAGE = (OSError, EOFError, UnicodeError, NotImplementedError, zipfile.BadZipFile, zlib.error)


Kind = Literal["zip", "xlsx", "ods", "xml", "cmep", "json", "table"]


class Document(NamedTuple):
    """A file, or a member of an archive. It can be opened any number of times, also at once."""

    name: str
    open: Callable[[], IO[bytes]]
    zipped: bool = False


class _Watched(io.FileIO):
    def __init__(self, path: Path, on_read: Callable[[int], None]) -> None:
        super().__init__(path)
        self._on_read = on_read

    def readinto(self, buffer: Any) -> int:
        self._on_read(size_bytes := super().readinto(buffer) or 0)
        return size_bytes


@contextmanager
def documents(path: str, name: str, on_read: Callable[[int], None]) -> Iterator[list[Document]]:
    with ExitStack() as stack:
        real = Path(path)
        if path == "-" or (real.exists() and not real.is_file()):
            source = sys.stdin.buffer if path == "-" else stack.enter_context(real.open("rb"))
            real = stack.enter_context(_copy(source))
        if real.stat().st_size > MAX_FILE_BYTES:
            raise Refusal(f"it is over the limit of {MAX_FILE_BYTES // 10**9} GB; split it")
        whole = Document(name, lambda: io.BufferedReader(_Watched(real, on_read)))
        if kind_of(whole, None) != "zip":
            yield [whole]
            return
        archive = stack.enter_context(zipfile.ZipFile(stack.enter_context(whole.open())))
        _check_archive(archive, MAX_UNZIPPED_BYTES)
        yield [
            Document(f"{whole.name}/{member.filename}", partial(archive.open, member), zipped=True)
            for member in archive.infolist()
            if _holds_data(PurePosixPath(member.filename))
        ]


def kind_of(document: Document, encoding: str | None) -> Kind:
    """Goes by content: portals name files carelessly."""
    with document.open() as stream:
        head = stream.read(8)
        if head.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(stream) as archive:
                return _kind_of_archive(archive)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise Refusal("it is an .xls or password-protected workbook; save it as plain xlsx or CSV")
    if head.startswith((b"%PDF", b"\x1f\x8b")):
        raise Refusal("it is a PDF or gzip file; give a spreadsheet, CSV, XML or a zip of them")
    with text_of(document, encoding) as text:
        beginning = text.read(4096).lstrip("\ufeff \t\n")
    if not beginning:
        raise Refusal("it is empty")
    if re.match(r'"?MEP[A-Z]{2}\d\d"?,', beginning):
        return "cmep"
    if re.match(r'(\[\s*)?\{\s*["}]', beginning):
        return "json"
    return "xml" if beginning.startswith("<") else "table"


def _kind_of_archive(archive: zipfile.ZipFile) -> Kind:
    names = set(archive.namelist())
    if "[Content_Types].xml" not in names and not {"mimetype", "content.xml"} <= names:
        return "zip"
    _check_archive(archive, MAX_WORKBOOK_BYTES)
    return "xlsx" if "[Content_Types].xml" in names else "ods"


def text_of(
    document: Document, encoding: str | None, errors: str = "surrogateescape"
) -> AbstractContextManager[IO[str]]:
    """Bytes that are not UTF-8 stay as surrogates, which matter only in a cell that is used."""
    with document.open() as stream:
        head = stream.read(4)
    chosen = marked_encoding(head) or encoding or encoding_of(head) or "utf-8"
    return io.TextIOWrapper(document.open(), chosen, errors)


def _holds_data(member: PurePosixPath) -> bool:
    hidden = any(part.startswith(("._", "__MACOSX", "~$")) for part in member.parts)
    return member.suffix.lower() in _DATA_SUFFIXES and not hidden


def _check_archive(archive: zipfile.ZipFile, limit_bytes: int) -> None:
    """zipfile never inflates a member past its declared size, so the declared sizes bound it."""
    members = archive.infolist()
    if len(members) > MAX_ZIP_MEMBERS:
        raise Refusal(f"it holds over {MAX_ZIP_MEMBERS:,} files, which is the limit")
    if any(member.flag_bits & 1 for member in members):
        raise Refusal("it is protected by a password; unzip it first")
    if {m.compress_type for m in members} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise Refusal("it uses a compression other than deflate; unzip it first")
    size_bytes = sum(member.file_size for member in members)
    if size_bytes > limit_bytes:
        raise Refusal(f"it unzips to over {limit_bytes // 10**6:,} MB, which is the limit")
    packed_bytes = sum(member.compress_size for member in members)
    if size_bytes > max(_RATIO_APPLIES_ABOVE_BYTES, packed_bytes * MAX_ZIP_RATIO):
        raise Refusal(f"it unzips to over {MAX_ZIP_RATIO} times its size, which is the limit")


@contextmanager
def _copy(pipe: IO[bytes]) -> Iterator[Path]:
    """A pipe can be read only once, and a table is read again to settle how it writes dates."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "input")
        with path.open("wb") as copy:
            while copy.tell() <= MAX_FILE_BYTES and (block := pipe.read(2**20)):
                copy.write(block)
        yield path
