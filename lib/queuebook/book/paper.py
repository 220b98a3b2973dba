"""A notebook's link to its parameters, its published numbers and the command that runs it."""

import contextlib
import copy
import os
import sys
from collections.abc import Iterable, Mapping
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Any

from queuebook.book.ledger import Ledger
from queuebook.book.parameters import assignments, canonical, like, literal
from queuebook.book.places import PARAMS_VARIABLE, find_file, params_folder, report
from queuebook.errors import InputError, unknown
from queuebook.measures.catalogue import unit_of
from queuebook.measures.results import COLUMNS
from queuebook.numerics.decimals import show, significant, with_error
from queuebook.reading.values.documents import read_document


def read_defaults(path: Path) -> dict[str, Any]:
    """Return the parameters in params/NOTEBOOK.yml."""
    if not isinstance(defaults := read_document(path), dict):
        raise InputError(f"{path}: expected a mapping from the names of parameters to their values")
    return defaults


class Paper:
    """A notebook's link to its parameters, its published numbers and the command that runs it.

    It is made in the cell after the parameters. Values that papermill passed as text get the shape of the
    cell's own, and a banner is displayed if any parameter is not at its default.

    Parameters
    ----------
    notebook : str
        The name of the notebook's files in params/.
    namespace : dict, optional
        The notebook's ``globals()``.
    free : iterable of str, optional
        The parameters on which no published number depends.

    Attributes
    ----------
    as_published : bool
        Whether all the parameters but the free ones are the source's.
    ledger : Ledger
        The published numbers, with the methods `compare`, `leave_out`, `printed`, `quoted` and `table`.

    Examples
    --------
    >>> from queuebook.book import Paper
    >>> paper = Paper("unified_method", {"capacity": 10})
    >>> paper.as_published, paper.unchanged("capacity")
    (False, False)
    """

    ledger: Ledger
    as_published: bool

    def __init__(
        self, notebook: str, namespace: dict[str, Any] | None = None, free: Iterable[str] = ()
    ) -> None:
        self._notebook = notebook
        self._folder = Path(os.environ.get(PARAMS_VARIABLE) or params_folder(notebook, Path.cwd()))
        self._defaults = read_defaults(self._folder / f"{notebook}.yml")
        self._notes: dict[str, None] = {}
        self._records: dict[tuple[Any, ...], dict[str, Any]] = {}
        if namespace is not None:
            cell, injected = _cells(namespace, self._defaults)
            for name in injected:
                if name not in cell:
                    raise InputError(unknown("parameter", name, cell))
                namespace[name] = like(namespace[name], cell[name], name)
            # A user may have changed either the file or the cell, so the values must be those of both.
            self._open(namespace, [self._defaults, cell], list(free), strict=True)

    def __getitem__(self, name: str) -> Any:
        """Return a value from params/NOTEBOOK.yml: text, or lists and mappings of text."""
        if name not in self._defaults:
            raise InputError(f"params/{self._notebook}.yml: {unknown('parameter', name, self._defaults)}")
        return copy.deepcopy(self._defaults[name])

    def use(self, namespace: Mapping[str, Any], free: Iterable[str] = ()) -> None:
        """Take note of the values in force, in a notebook that takes its parameters from `paper[name]`."""
        cell, injected = _cells(namespace, self._defaults)
        for name in injected:
            if name not in cell:
                print(f"warning: {unknown('parameter', name, cell)}", file=sys.stderr)
        self._open(namespace, [self._defaults], list(free), strict=False)

    def _open(
        self, namespace: Mapping[str, Any], references: list[dict[str, Any]], free: list[str], strict: bool
    ) -> None:
        self._names = [name for reference in references for name in reference]
        self._changed = {
            name: (namespace[name], value)
            for reference in references
            for name, value in reference.items()
            if canonical(namespace.get(name, value)) != canonical(value)
        }
        self.as_published = self._changed.keys() <= set(free)
        self.ledger = Ledger(self._folder / "published" / f"{self._notebook}.yml", self.as_published, strict)
        if self._changed and "get_ipython" in namespace:
            self._show_banner()

    def _show_banner(self) -> None:
        from IPython.display import Markdown, display

        changes = "; ".join(f"`{name}` {_change(*values)}" for name, values in self._changed.items())
        text = (
            f"> **This run does not use the default parameters:** {changes}. The outputs below are computed "
            "from the new values, but any number or remark in the fixed text describes the defaults."
        )
        if self.ledger.keys and not self.as_published:
            text += " The published numbers are not compared."
        display(Markdown(text))

    def unchanged(self, *names: str) -> bool:
        """Say whether the named parameters, or with no name all of them, have their default values.

        A section whose text or checks hold only at the defaults names the parameters that it uses.

        Parameters
        ----------
        *names : str
            Names from the parameters cell.

        Returns
        -------
        bool
        """
        for name in names:
            if name not in self._names:
                raise InputError(unknown("parameter", name, self._names))
        return self._changed.keys().isdisjoint(names or self._names)

    def file(self, path: str | os.PathLike[str]) -> Path:
        """Return the file that a parameter names, relative to the current folder, to params/ or to its parent."""
        if found := find_file(str(path), Path(), self._folder, self._folder.parent):
            return found
        raise InputError(f"{path}: no such file, here or under params/")

    def record(
        self, what: Any, value: Any = None, error: Any = None, time: Any = None, at: Any = None
    ) -> None:
        """Add headline results to the results.csv of a run or a sweep.

        Parameters
        ----------
        what : Results, Record or str
            What `solve` returned, or the name of a measure.
        value : number, optional
            The value of a measure that is given by its name.
        error : number, optional
            A bound on its absolute error, which decides how many digits are written; 0 means exact.
        time, at : number, optional
            The time and the point that the value belongs to.
        """
        if not isinstance(what, str):
            self._notes |= dict.fromkeys(getattr(what, "notes", ()))
            report("notes", list(self._notes))
            results = [what] if hasattr(what, "measure") else what
            rows = [[getattr(result, field) for field in COLUMNS] for result in results]
        elif isinstance(getattr(value, "error", None), str):
            rows = [[what, _point(time), _point(at), value.value, value.error]]
        elif error is None and hasattr(value, "error"):
            rows = [[what, _point(time), _point(at), *with_error(value.value, value.error)]]
        elif error is None:
            raise InputError(f"the result {what!r} needs an error; give 0 if it is exact")
        else:
            rows = [[what, _point(time), _point(at), *with_error(value, error)]]
        for row in rows:
            record = self._records[tuple(row[:3])] = dict(zip(COLUMNS, row, strict=True))
            if getattr(what, "in_seconds", False):
                record["unit"] = unit_of(record["measure"], "value", record["at"])
        report("results", list(self._records.values()))


def _change(new: Any, default: Any) -> str:
    texts = [" ".join(str(value).replace("`", "").replace("'", "").split()) for value in (new, default)]
    return "is changed" if max(map(len, texts)) > 60 else "is `{}` instead of `{}`".format(*texts)


def _point(value: Any) -> str | None:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, Fraction):
        return show(value)
    return "inf" if value == float("inf") else show(Fraction(significant(value, 12)))


def _cells(namespace: Mapping[str, Any], names: Iterable[str]) -> tuple[dict[str, Any], list[str]]:
    """The parameters cell's values and the names that papermill injected, if it did.

    A kernel cannot see its notebook, but IPython keeps the cells that it has run in `In`.
    """
    for before, after in reversed(list(pairwise(namespace.get("In", [])))):
        if after.startswith("# Parameters\n"):
            with contextlib.suppress(SyntaxError):
                cell = {name: literal(v, namespace.get(name)) for name, v in assignments(before).items()}
                if cell.keys() & names:
                    return cell, [name for name in assignments(after) if not name.startswith("PAPERMILL_")]
    return {}, []
