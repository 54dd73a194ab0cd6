"""The energy that one channel measured between two times."""

from msgspec import Struct

from kwhbank.importers.job import at


class Span(Struct, gc=False):
    start: int  # Seconds since 1970, in UTC.
    end: int
    energy: int | None  # None where it is in doubt.
    estimated: bool | None
    line: int
    file: str

    @property
    def times(self) -> tuple[int, int]:
        return self.start, self.end

    @property
    def place(self) -> str:
        return at(self.file, self.line)

    def holding(self, energy: int | None) -> "Span":
        return Span(self.start, self.end, energy, self.estimated, self.line, self.file)
