"""A notebook on disk, and what its code says about it. The code is parsed, never run."""

import ast
import contextlib
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import nbformat

from queuebook.book.ledger import FAILS, Entry
from queuebook.book.paper import read_defaults
from queuebook.book.parameters import assignments, canonical, is_model, literal, statements
from queuebook.book.places import find_file, params_folder, shipped
from queuebook.book.published import read_citation
from queuebook.errors import InputError
from queuebook.reading.values.checked import word
from queuebook.reading.values.documents import decode, read_document
from queuebook.reading.values.nested import leaves


def book_notebooks() -> list[Path]:
    """Return the notebooks of the checkout or `init` folder that we are in, or else the package's own."""
    for root in (Path(), Path("..") if Path.cwd().name == "notebooks" else Path()):
        paths = sorted((root / "notebooks").glob("*.ipynb"))
        if ours := [path for path in paths if (root / "params" / f"{path.stem}.yml").is_file()]:
            return ours
    return sorted((shipped() / "notebooks").glob("*.ipynb"))


def _locate(name: str, folder: Path) -> Path:
    file = name if name.endswith(".ipynb") else f"{name}.ipynb"
    if found := find_file(file, folder, folder / "notebooks", Path(), Path("notebooks")):
        return found
    known = {path.stem: path for path in [*sorted(shipped().glob("notebooks/*.ipynb")), *book_notebooks()]}
    stem = file.removesuffix(".ipynb").removeprefix("notebooks/")
    if "/" in stem:
        raise InputError(f"{name}: no such notebook")
    return known[word(stem, "", "notebook", known)]


class Notebook:
    """A notebook, found by name or path from `folder` or the current one.

    `defaults` are the values of its parameters. It reads those in `exact` itself, and so takes text for 1/6.
    """

    def __init__(self, name: str | Path, folder: Path = Path()) -> None:
        self.path = _locate(str(name), folder)
        self.name = self.path.stem
        self.source = decode(self.path.read_bytes())
        try:
            cells = nbformat.reads(self.source, as_version=4).cells
            self.cells = [(cell.source, cell.metadata.get("tags", [])) for cell in cells]
        except Exception:  # nbformat has no one error for a damaged file
            raise InputError(f"{self.path}: not a Jupyter notebook") from None
        nodes = [node for cell in cells if cell.cell_type == "code" for node in _nodes(cell.source)]
        self.paper, reads_all = _paper(nodes) or (self.name, False)  # a renamed copy keeps its paper
        self.params = params_folder(self.paper, self.path.parent)
        self._published = self.params / "published" / f"{self.paper}.yml"
        self.has_published_numbers = self._published.is_file()
        texts = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
        self._headings = [" ".join(text.split()) for text in re.findall(r"^#+ (.*)", texts, re.M)]
        self._read_parameters(reads_all)
        self.models = {name for name, value in self.defaults.items() if self._is_model(value)}
        self.readers = {
            name: read for name, read in _readers(nodes) if isinstance(self.defaults.get(name), dict)
        }
        self._quoted = _texts([node.value for node in nodes if isinstance(node, ast.Constant)])

    def _read_parameters(self, reads_all: bool) -> None:
        try:
            cell = assignments(next((source for source, tags in self.cells if "parameters" in tags), ""))
        except SyntaxError as error:
            raise InputError(f"{self.path}: the parameters cell is not valid Python: {error.msg}") from None
        file = self.params / f"{self.paper}.yml"
        stored = read_defaults(file) if file.is_file() else {}
        self.defaults: dict[str, Any] = {name: literal(node) for name, node in cell.items()}
        self.exact = set(cell) if reads_all else set()
        for name, node in cell.items():
            if isinstance(node, ast.Subscript) and (key := literal(node.slice)) in stored:  # paper["key"]
                self.defaults[name] = stored[key]
                self.exact.add(name)
        edited = [name for name in cell if canonical(stored.get(name)) != canonical(self.defaults[name])]
        edited = [name for name in edited if reads_all and name in stored]
        self.notes = (
            [f"{file} is not read unless given with -f, and differs in {', '.join(edited)}"] if edited else []
        )

    @property
    def citation(self) -> str:
        """The source of the published numbers, or else the notebook's title."""
        with contextlib.suppress(InputError):  # a fault in the file is reported by the notebook that reads it
            return read_citation(self._published) or next(iter(self._headings), "")
        return ""

    def verified(self, ledger: list[Entry] | None) -> tuple[list[Entry], str]:
        """Return the rows that an execution reported, and what is wrong with them as a whole, if anything is."""
        if ledger is None and self.has_published_numbers:
            return [], f"it compared nothing, as its parameters are not those of params/{self.paper}.yml"
        entries = list(ledger or [])
        for k, entry in enumerate(entries):
            if entry.section and entry.section not in self._headings and not entry.fails:
                entries[k] = entry._replace(note=f"{FAILS}no heading reads {entry.section!r}. {entry.note}")
        return entries, ""

    def file(self, text: str) -> Path | None:
        """Return the file that `Paper.file` will find."""
        return find_file(text, Path(), self.params, self.params.parent)

    def _is_model(self, value: Any) -> bool:
        path = isinstance(value, str) and value.endswith((".yml", ".yaml", ".json")) and self.file(value)
        return is_model(read_document(path) if path else value)

    def files(self, values: dict[str, Any]) -> dict[str, Path]:
        """Return the files that an execution reads, as far as can be told, by the text that names each."""
        own = [f"{self.paper}.yml", f"published/{self.paper}.yml"]
        found = {
            text: find_file(text, self.params, self.params.parent) for text in self._quoted if "." in text
        }
        found = {text: path for text, path in found.items() if path and self.params in path.parents}
        found |= {f"params/{text}": find_file(text, self.params) for text in own}
        found |= {text: self.file(text) for text in _texts(self.defaults | values)}
        return {text: path for text, path in found.items() if path}


def _nodes(cell: str) -> list[ast.AST]:
    with contextlib.suppress(SyntaxError, ValueError):  # a cell in another language says nothing
        return [node for statement in statements(cell) for node in ast.walk(statement)]
    return []


def _paper(nodes: list[ast.AST]) -> tuple[str, bool] | None:
    """The name in `Paper(NAME, ...)`, and whether the parameters go with it."""
    for node in nodes:
        match node:
            case ast.Call(
                ast.Name("Paper") | ast.Attribute(_, "Paper"), [ast.Constant(str(name)), *rest], keys
            ):
                return name, bool(rest or keys)
    return None


def _readers(nodes: list[ast.AST]) -> Iterator[tuple[str, Callable[[Any], Any]]]:
    """A parameter that goes to a `read_...` function of this library can be put to it before the run."""
    functions = {
        alias.asname or alias.name: f"{node.module}:{alias.name}"
        for node in nodes
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("queuebook.")
        for alias in node.names
        if alias.name.startswith("read_")
    }
    for node in nodes:
        match node:
            case ast.Call(ast.Name(function), [ast.Name(name), *rest], []) if function in functions:
                if all(isinstance(argument, ast.Constant) for argument in rest):
                    yield name, partial(_read, functions[function], list(map(literal, rest)))


def _read(function: str, arguments: list[Any], value: Any) -> None:
    resolve_name(function)(value, *arguments)


def _texts(value: Any) -> set[str]:
    return {leaf for leaf in leaves(value) if isinstance(leaf, str)}
