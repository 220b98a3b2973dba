"""Text from files, in whatever encoding they were saved, gzipped or not."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from os import PathLike
from typing import Any

from queuebook.errors import InputError

CHUNK = 1 << 18

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TYPESET = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63", "-")
    | dict.fromkeys("\u00a0\u2009\u202f", " ")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff\x1a", "")
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
)


def plain(text: str) -> str:
    """With ASCII for the dashes, spaces and wide letters of typeset text."""
    return text.translate(_TYPESET)


def encoding_of(start: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32; other bytes are read as Windows-1252, which keeps ASCII intact."""
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    if start[:200].count(0) > len(start[:200]) // 4:
        return "utf-16-le" if start[1:200:2].count(0) > start[:200:2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def chunks_in(path: str | PathLike[str]) -> Iterator[str]:
    """A file of any size, many whole lines at a time."""
    try:
        with open(path, "rb") as file:
            start = file.read(CHUNK)
            stream: io.BufferedIOBase = io.BufferedReader(_Rejoined(start, file))
            if start.startswith(b"\x1f\x8b"):
                start = (unzipped := gzip.GzipFile(fileobj=stream)).read(CHUNK)
                stream = io.BufferedReader(_Rejoined(start, unzipped))
            text = io.TextIOWrapper(stream, encoding_of(start), errors="replace")  # type: ignore[type-var]
            while chunk := text.read(CHUNK):
                yield plain(chunk + text.readline(16 * CHUNK))
    except (OSError, ValueError, EOFError, zlib.error) as error:
        raise InputError(f"cannot be read ({getattr(error, 'strerror', None) or error})") from None


def lines_in(path: str | PathLike[str]) -> Iterator[str]:
    """The lines of a file, with their ends."""
    return chain.from_iterable(map(io.StringIO, chunks_in(path)))


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Puts the name of a file before the message of any fault in it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


class _Rejoined(io.RawIOBase):
    """A stream with its first bytes put back, since a pipe cannot be read twice."""

    def __init__(self, start: bytes, rest: io.BufferedIOBase) -> None:
        self.start, self.rest = io.BytesIO(start), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self.start.readinto(buffer) or self.rest.readinto(buffer)
