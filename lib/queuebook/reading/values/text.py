"""Files and pipes of any size, gzipped or not, and their text in whatever encoding it was saved."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from os import PathLike
from typing import IO, Any, NamedTuple

from queuebook.errors import InputError

CHUNK = 1 << 18
MAX_LINE = 5_000_000  # characters
MAX_ROWS = 50_000_000  # lines of a text, or packets of a capture
JSON_START = re.compile(r'(?:\s*+(?:#|//|```).*\n)*+\s*(?:\{|\[\s*(?:[{\["]|-?\d+\.?\d*\s*,))')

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
    """Return the text with ASCII for the dashes, spaces and wide letters of typeset text."""
    return text.translate(_TYPESET)


def encoding_of(start: bytes) -> str:
    """Tell UTF-8, UTF-16 and UTF-32 apart. Other bytes are read as Windows-1252, which keeps ASCII intact."""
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


class OpenFile(NamedTuple):
    """A file or a pipe, unzipped. The `stream` gives all of it, its `start` included."""

    path: str | PathLike[str]
    start: bytes
    stream: IO[bytes]
    zipped: bool

    def chunks(self) -> Iterator[str]:
        """Yield the text, many whole lines at a time. Only JSON may have longer lines, which come in pieces."""
        if os.path.isfile(self.path) and (self.zipped or os.path.getsize(self.path) > MAX_ROWS):
            _count_ahead(self.path)
        text = io.TextIOWrapper(self.stream, encoding_of(self.start), errors="replace")
        lines, is_json = 0, None
        while chunk := text.read(CHUNK):
            is_json = bool(JSON_START.match(chunk)) if is_json is None else is_json
            rest = text.readline(MAX_LINE)
            lines += chunk.count("\n") + 1
            if len(rest) == MAX_LINE and not is_json:
                raise InputError(f"line {lines} is longer than the limit of {MAX_LINE:,} characters")
            check_rows(lines - 1)
            yield plain(chunk + rest)

    def lines(self) -> Iterator[str]:
        """Yield the lines, with their ends."""
        return chain.from_iterable(map(io.StringIO, self.chunks()))


@contextmanager
def opened(path: str | PathLike[str]) -> Iterator[OpenFile]:
    """Open a file or a pipe. Whatever goes wrong in reading it becomes an `InputError`."""
    try:
        if "\0" in os.fspath(path):
            raise OSError("its name holds a null character")
        with open(path, "rb") as file:
            start, stream = _peeked(file)
            if zipped := start.startswith(b"\x1f\x8b"):
                start, stream = _peeked(gzip.GzipFile(fileobj=stream))
            yield OpenFile(path, start, stream, zipped)
    except (OSError, EOFError, zlib.error) as error:
        if is_corrupt(error):
            raise InputError(
                "the gzip is damaged and fails its checksum, so no part can be trusted"
            ) from None
        raise InputError(f"cannot be read ({getattr(error, 'strerror', None) or error})") from None


def is_corrupt(error: Exception) -> bool:
    """Tell whether a gzip's contents are wrong, and not merely cut off or followed by other bytes."""
    return isinstance(error, zlib.error) or str(error).startswith(("CRC check", "Incorrect length"))


def check_rows(count: int) -> None:
    """Refuse a file with more than `MAX_ROWS` lines or packets."""
    if count > MAX_ROWS:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} lines or packets; split it")


def _count_ahead(path: str | PathLike[str]) -> None:
    """Counting lines is a hundred times as fast as reading them, so a file with too many is refused at once."""
    lines = 0
    with opened(path) as file:
        while found := file.stream.read(MAX_LINE).count(b"\n"):
            check_rows(lines := lines + found)


def _peeked(file: io.BufferedIOBase) -> tuple[bytes, IO[bytes]]:
    start = b""
    try:
        while len(start) < CHUNK and (more := file.read1(CHUNK)):
            start += more
    except (EOFError, gzip.BadGzipFile) as error:  # a bad end is met again by whoever reads that far
        if is_corrupt(error) or not start:
            raise
    return start, io.BufferedReader(_Rejoined(start, file), CHUNK)


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the name of a file before the message of any fault in it."""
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
        return self.start.readinto(buffer) or self.rest.readinto1(buffer)
