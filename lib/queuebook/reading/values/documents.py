"""YAML and JSON as people save them. Every scalar stays text, so that numbers stay exact."""

import json
import re
from contextlib import suppress
from os import PathLike
from typing import Any

import yaml

from queuebook.errors import InputError
from queuebook.reading.values.numbers import comma_in
from queuebook.reading.values.text import encoding_of, plain

MAX_BYTES = 1_000_000
MAX_DEPTH = 30
MAX_VALUES = 200_000
_TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels"
NULLS = ("", "~", "null", "Null", "NULL")

# A key that holds a vector or a matrix, and all up to the next key.
_PASTED = (
    r"(?mi)^( *(?:- )?(?:generator|D\d+|T|transitions|rates|alpha|probabilities|values):)(?![ \t]*(?:[|>&*\"']|\s+- ))"
    r"(.*(?:\n(?![ \t]*(?:- )?\w+:).*)*)"
)
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def decode(data: bytes) -> str:
    """Return the text of bytes, in whatever encoding it was saved."""
    return data.decode(encoding_of(data), errors="replace")


def read_text(path: str | PathLike[str], limit: int) -> str:
    """Read a file of at most `limit` bytes, in any of the encodings of `decode`."""
    try:
        with open(path, "rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)})") from None
    if len(data) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit:,} bytes")
    return decode(data)


def read_document(path: str | PathLike[str]) -> Any:
    """Read a YAML or JSON file as nested dicts, lists and strings."""
    return parse_document(read_text(path, MAX_BYTES), str(path))


def parse_document(text: str, source: str) -> Any:
    """Parse YAML or JSON text, which `source` names in messages. A null or an empty value becomes None."""
    text = plain(re.sub(r"\u2212[^\S\r\n]+(?=[\d.])", "-", text))  # a PDF may space its minus
    if text.lstrip().startswith(("{", "[")):
        text = text.replace("\t", " ")  # JSON may be indented with tabs
    try:
        return _built(text)
    except yaml.MarkedYAMLError as error:
        if "nesting depth" in str(error.problem):  # the scanner reads ahead, and has a limit of its own
            raise InputError(f"{source}: {_TOO_DEEP}") from None
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise InputError(f"{source}: {line}not valid YAML or JSON: {error.problem}{_hint(text)}") from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError(f"{source}: not a YAML or JSON text: it holds control characters") from None
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _built(text: str) -> Any:
    """A pasted matrix is seldom valid YAML, so a second try passes it on as text."""
    try:
        return _Builder(text).document()
    except (yaml.MarkedYAMLError, InputError) as error:
        mended = re.sub(_PASTED, lambda match: f"{match[1]} {json.dumps(re.sub('#.*', '', match[2]))}", text)
        mended = re.sub(r"(?:np\.)?array\((\[[^()]*\])\)", r"\1", re.sub(r"\](\s*)\[(?!,)", r"],\1[", mended))
        if mended != text and (isinstance(error, yaml.YAMLError) or "{{" in text):
            with suppress(yaml.YAMLError):
                return _Builder(mended).document()
        raise


def _hint(text: str) -> str:
    """The likely slip behind a syntax error, which the parser tends to report a line late."""
    if re.search(r"^ *\t", text, re.M):
        return " (indent with spaces, not tabs)"
    if mark := re.search(r"^ *(```|//|/\*)", text, re.M):
        return f" (remove the line with {mark[1]}; a comment starts with #)"
    if tight := re.search(r"^ *(?:[^#\n]*[{,] *)?([A-Za-z][\w.]*:)[^\s/\\]", text, re.M):
        return f" (put a space after {tight[1][-40:]!r})"
    return ""


class _Builder:
    """Builds from parser events, so that limits hold before anything large exists."""

    def __init__(self, text: str) -> None:
        self.events: Any = yaml.parse(text, Loader=_LOADER)
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.text, self.values = text, 0

    def document(self) -> Any:
        found = [self.node(event, "", 0) for event in self.events if isinstance(event, yaml.NodeEvent)]
        found = [document for document in found if document is not None]
        if len(found) > 1:
            raise InputError("holds several documents separated by '---'; keep one")
        return found[0] if found else None

    def node(self, event: Any, where: str, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise InputError(_TOO_DEEP)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise InputError(f"{where}: the alias *{event.anchor} refers to nothing before it")
            value, size = self.anchors[str(event.anchor)]
            self.count(size)
            return _copy(value, depth)
        if "python/object" in (event.tag or ""):
            raise InputError(
                f"{where}: is a dumped {event.tag.rpartition(':')[2][:60]} object; "
                "save plain numbers, with float() or .tolist()"
            )
        before = self.values
        self.count(1)
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(where, depth)
        else:
            value = self.mapping(where, depth)
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before
        return value

    def count(self, values: int) -> None:
        self.values += values
        if self.values > MAX_VALUES:
            raise InputError(f"holds more than the limit of {MAX_VALUES:,} values, aliases expanded")

    def sequence(self, where: str, depth: int) -> list[Any]:
        items, events = [], []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.append(self.node(event, where, depth + 1))
            events.append(event)
        # [0,5, 1,5] mixes bare and spaced commas; [0,5] and [1,2,3] do not, and are lists.
        pairs = [(a, b) for a, b in zip(events, events[1:], strict=False) if _plain(a) and _plain(b)]
        bare = [(a, b) for a, b in pairs if b.start_mark.index - a.end_mark.index == 1]
        for a, b in bare:
            if len(bare) < len(pairs) or re.fullmatch(r"0\d+", b.value):
                self.refuse_comma(a.value, b.value, where, "a space after a comma between values")
        return items

    def mapping(self, where: str, depth: int) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        last, inner = None, where
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            key = self.node(event, where, depth + 1)
            if not isinstance(key, str):
                raise InputError(f"line {event.start_mark.line + 1}: a key must be a name or a number")
            outer, inner = inner, f"{where}.{key}" if where else key
            value = self.node(next(self.events), inner, depth + 1)
            if value is None and _plain(event) and ":" in key:  # YAML takes {rate:1} for a key with no value
                key, value = (part.strip() for part in key.split(":", 1))
                inner = f"{where}.{key}" if where else key
            if value is None and isinstance(last, str):
                self.refuse_comma(last, key, outer)  # {rate: 0,5} parses as rate: 0 and a key 5
            if key in entries:
                raise InputError(f"{inner}: the key is given twice (line {event.start_mark.line + 1})")
            if key == "<<" and isinstance(value, dict):
                merged |= value
            else:
                entries[key] = last = value
        return merged | entries

    def refuse_comma(self, before: str, after: str, where: str, otherwise: str = "") -> None:
        """Where YAML has cut one number in two at its comma."""
        whole, rest = re.fullmatch(r"[-+]?\d+(\.\d{3})*", before), re.match(r"\d+", after)
        if whole and rest and not (otherwise and re.search(r"[.;/]", before + after)):
            written = re.search(
                rf"(?<![\d.]){re.escape(before)},{rest[0]}(,\d{{3}})*(\.\d+|[eE][-+]?\d+)?", self.text
            )
            if written:
                raise comma_in(written[0], where or "value", otherwise)


def _plain(event: Any) -> bool:
    return isinstance(event, yaml.ScalarEvent) and not event.style


def _copy(value: Any, depth: int) -> Any:
    if depth > MAX_DEPTH:
        raise InputError(_TOO_DEEP)
    if isinstance(value, dict):
        return {key: _copy(item, depth + 1) for key, item in value.items()}
    return [_copy(item, depth + 1) for item in value] if isinstance(value, list) else value
