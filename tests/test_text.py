import io

import pytest

from kwhbank import text
from kwhbank.contracts import tariff_files
from kwhbank.errors import Refused

MARKED = ["utf-8-sig", "utf-16", "utf-32"]
UNMARKED = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("encoding", MARKED + UNMARKED)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(encoding, ending):
    clean = tariff_files.built_in_files()["co-3664"]
    saved = (clean.decode() + "# Peña\n").replace("\n", ending).encode(encoding)

    assert tariff_files.parse(saved, "saved") == tariff_files.parse(clean, "clean")
    assert list(text.lines(io.BytesIO(saved), 1000))[-1][1] == "# Peña".encode()


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (b"a\xf1b", "byte 2 is not UTF-8"),
        (b"\xef\xbb\xbfa\xf1b", "byte 5 is not UTF-8"),
        (b"\xff\xfea\x00b", "byte 5 is not UTF-16"),
    ],
)
def test_a_byte_that_cannot_be_read_is_named(content, says):
    with pytest.raises(Refused, match=f"^mine.toml: {says}: save as UTF-8$"):
        text.decoded(content, "mine.toml")
