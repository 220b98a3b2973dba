"""From a user's settings, whose names may be dotted paths, to the checked values that a notebook gets."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from queuebook.book.parameters import is_model, like
from queuebook.book.places import find_file
from queuebook.errors import InputError, unknown
from queuebook.measures.requests import check_request, model_document
from queuebook.reading.model.loading import load_model
from queuebook.reading.values.documents import MAX_DEPTH
from queuebook.reading.values.nested import as_text, with_value
from queuebook.runner.notebook import Notebook

MAX_SETTINGS = 1000


class Setting(NamedTuple):
    """A value for a parameter, or for a key in it. Files that it names are first sought in `folder`."""

    keys: list[str]
    value: Any
    folder: Path

    @property
    def name(self) -> str:
        """The dotted path."""
        return ".".join(self.keys)


def settings(book: Notebook, given: Any, where: str, folder: Path = Path()) -> list[Setting]:
    """Return the entries of a mapping, with their names in the notebook's spelling."""
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{where}: expected a mapping from the names of parameters to their values")
    given = {str(name): value for name, value in (given or {}).items()}
    if len(given) > MAX_SETTINGS or any(name.count(".") >= MAX_DEPTH for name in given):
        raise InputError(f"{where}: the limit is {MAX_SETTINGS:,} parameters, each {MAX_DEPTH} keys deep")
    found = [Setting(_keys(book, name), as_text(value, name), folder) for name, value in given.items()]
    for name, count in Counter(setting.name for setting in found).items():
        if count > 1:
            raise InputError(f"{name}: the parameter is given twice")
    return found


def values(book: Notebook, *groups: list[Setting]) -> dict[str, Any]:
    """Return what to inject. A later group wins, and in a group a whole model is set before a key in it."""
    found: dict[str, Any] = {}
    for group in groups:
        for (name, *keys), value, folder in sorted(group, key=lambda setting: len(setting.keys)):
            whole = _opened(book, name, found.get(name, book.defaults[name])) if keys else None
            has_reader = name in book.models or name in book.readers  # which refuses wrong keys
            found[name] = with_value(whole, keys, _anchored(value, folder), name, has_reader)
    found = {name: _checked(book, name, value) for name, value in found.items()}
    if "model" in book.models:
        every = book.defaults | found
        check_request(every | {"model": _opened(book, "model", every["model"])})
    return found


def _keys(book: Notebook, name: str) -> list[str]:
    first, *rest = (key.strip() for key in name.split("."))
    if not book.defaults:
        raise InputError(f"{book.name} has no cell tagged 'parameters', so {first[:60]!r} cannot be set")
    if first not in book.defaults:  # the papers have both `n` and `N`
        matches = [known for known in book.defaults if known.lower() == first.lower().replace("-", "_")]
        if len(matches) != 1:
            raise InputError(unknown("parameter", first, book.defaults))
        first = matches[0]
    if first in book.models:  # where only the matrices D0, D1, ... and T have capitals
        rest = [
            key.upper() if key.upper().rstrip("0123456789") in ("D", "T") else key.lower() for key in rest
        ]
    return [first, *rest]


def _anchored(value: Any, folder: Path) -> Any:
    """`value`, with the names of files beside a parameter file made independent of the current folder."""
    if isinstance(value, list):
        return [_anchored(item, folder) for item in value]
    if isinstance(value, str) and Path(value).suffix and folder.resolve() != Path.cwd():
        return str(found.resolve()) if (found := find_file(value, folder)) else value
    return value


def _opened(book: Notebook, name: str, value: Any) -> Any:
    if name not in book.models or not isinstance(value, str):
        return value
    if not (path := book.file(value)):
        raise InputError(f"{name}: there is no model file {value[:200]!r}, here or under params/")
    return model_document(path)


def _checked(book: Notebook, name: str, value: Any) -> Any:
    if name in book.readers and isinstance(value, dict):
        book.readers[name](value)
        return value
    if name not in book.models and not is_model(value):
        return like(value, book.defaults[name], name, exact=name in book.exact)
    document = _opened(book, name, value)
    try:
        if not isinstance(document, dict):
            raise InputError("expected a mapping with the keys arrivals and service")
        load_model(document)
    except InputError as error:
        raise InputError(f"{value if isinstance(value, str) else name}: {error}") from None
    # A notebook whose default is a path may not expect a mapping.
    return value if isinstance(book.defaults[name], str) else document
