"""Writing files so that nothing of the user's is lost.

Every file is written whole or not at all. `write` is for folders that belong to a command, such as outputs/.
`write_keeping` is for a name that the user chose, where a file of theirs may already stand.
"""

import csv
import io
import itertools
import os
import re
import shutil
import zlib
from collections.abc import Iterable
from pathlib import Path

from queuebook.errors import InputError

PathName = str | os.PathLike[str]

_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_COMMENTS = {
    ".yml": "# {}\n",
    ".yaml": "# {}\n",
    ".svg": "<!-- {} -->\n",
    ".md": "<!-- {} -->\n",
    ".pdf": "% {}\n",
}
_PNG_END = 12  # the bytes of the chunk that must come last


def check_output(path: PathName, *inputs: object) -> None:
    """Refuse, before any work is done, an output that cannot be written or that is one of the `inputs`.

    Inputs that are not names of files, such as data in memory, are ignored.
    """
    file = Path(path)
    if os.path.isdir(file):
        raise InputError(f"{file}: this is a folder; name a file to write")
    for source in inputs:
        named = isinstance(source, str | os.PathLike) and os.path.exists(source)
        if named and os.path.exists(file) and file.samefile(str(source)):
            raise InputError(f"{file}: the output would replace the input {source}; choose another name")
    folder = next(parent for parent in Path(os.path.realpath(file)).parents if os.path.exists(parent))
    if not _is_stream(file) and not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"{file}: cannot be written, because {folder} is not a writable folder")


def write(path: PathName, content: str | bytes) -> None:
    """Replace the file in one step, making its folder if needed. Text is written as UTF-8."""
    _write(Path(path), _encoded(content), keep=False)


def write_keeping(path: PathName, content: str | bytes) -> list[str]:
    """Write like `write`, but first copy a file that is not our own unedited output to NAME.kept-1.SUFFIX.

    Returns the notes to show: none, or one that names the copy. YAML, Markdown, PNG, SVG and PDF files get
    a checksum in a comment, by which the next run knows that they were not edited. Other formats have no place
    for one, so an earlier file is kept whenever its content differs.
    """
    file, body = Path(path), _encoded(content)
    end = len(body) - _trailer(file)
    sealed = body[:end] + _seal(body, file) + body[end:]
    keep = file.is_file() and not _is_stream(file) and not _is_replaceable(file, body)
    kept = _write(file, sealed, keep)
    return [f"{file} was already there and may hold your own work, so it is kept as {kept}"] if kept else []


def csv_text(header: Iterable[str], rows: Iterable[Iterable[str | None]]) -> str:
    """Return a CSV table in which a spreadsheet takes no text for a formula."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in [header, *rows])
    return text.getvalue()


def _inert(cell: str | None) -> str:
    text = re.sub(r"[\x00-\x1f]", " ", cell or "")
    formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _PLAIN_NUMBER.fullmatch(text)
    return "'" + text if formula else text


def _encoded(content: str | bytes) -> bytes:
    return content.encode(errors="replace") if isinstance(content, str) else content


def _is_stream(file: Path) -> bool:
    """Whether the name is that of a pipe or a device, such as /dev/stdout, which must not be replaced."""
    return str(file) in ("/dev/stdout", "/dev/stderr") or os.path.exists(file) and not file.is_file()


def _write(file: Path, content: bytes, keep: bool) -> Path | None:
    target = Path(os.path.realpath(file))  # a symbolic link stays a link
    partial, kept = target.with_name(f".{os.urandom(8).hex()}.partial"), None
    try:
        if _is_stream(file):
            with open(file, "ab") as stream:
                stream.write(content)
            return None
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with open(partial, "wb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, partial)
            if keep:
                names = (file.with_name(f"{file.stem}.kept-{n}{file.suffix}") for n in itertools.count(1))
                kept = next(name for name in names if not os.path.lexists(name))
                shutil.copy2(target, kept)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{file}: cannot be written ({error.strerror or error})") from None
    return kept


def _trailer(file: Path) -> int:
    return _PNG_END if file.suffix.lower() == ".png" else 0


def _seal(body: bytes, file: Path) -> bytes:
    """The checksum of `body` as a comment in the format of `file`, or nothing if the format has none."""
    text = f"queuebook checksum {zlib.crc32(body):08x}"
    if not _trailer(file):
        return _COMMENTS.get(file.suffix.lower(), "").format(text).encode()
    chunk = b"tEXtComment\0" + text.encode()
    return (len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4)


def _is_replaceable(file: Path, new: bytes) -> bool:
    """Whether the file is empty, is the same as `new`, or still matches its own checksum."""
    try:
        old = file.read_bytes()
    except OSError:
        return False
    end = len(old) - _trailer(file)
    start = end - len(_seal(b"", file))
    return old in (b"", new) or 0 <= start < end and old[start:end] == _seal(old[:start] + old[end:], file)
