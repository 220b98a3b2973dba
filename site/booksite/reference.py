"""The pages of reference: the public names from their docstrings, and the commands from their own help."""

import inspect
import io
import os
import re
from contextlib import redirect_stdout, suppress
from importlib import import_module
from typing import Any
from unittest.mock import patch

from queuebook import cli

MODULES = ("queuebook", "queuebook.book", "queuebook.recursions")
# Nobody imports this class, but every notebook of a paper calls its methods, through `paper.ledger`.
REACHED = {"queuebook.book": ["ledger.Ledger"]}
_INTRODUCTION = """These functions do what [the commands](commands.md) of the same names do, and return objects
where the commands print. Two more modules serve those who write notebooks: [`queuebook.book`](book.md) displays and
checks, and [`queuebook.recursions`](recursions.md) computes."""


def public(module: str) -> dict[str, Any]:
    """The names that a module offers, with what they stand for: first the functions, then the others."""
    offered = {name: getattr(import_module(module), name) for name in import_module(module).__all__}
    return dict(sorted(offered.items(), key=lambda item: not inspect.isfunction(item[1])))


def pages() -> dict[str, str]:
    """Markdown for each page, by its name."""
    return {"commands": _commands(), **{module.rpartition(".")[2]: _module(module) for module in MODULES}}


def _module(module: str) -> str:
    offered = public(module)
    if module == "queuebook":
        functions = [(name, value) for name, value in offered.items() if inspect.isfunction(value)]
        rows = [f"| `{name}` | {_first_sentence(value)} |" for name, value in functions]
        opening = "\n".join([_INTRODUCTION, "", "| Function | Does |", "|---|---|", *rows])
    else:
        opening = inspect.getdoc(import_module(module))
    entries = [_entry(name, value) for name, value in offered.items()]
    entries += [f".. autoclass:: {module}.{name}()\n   :members:" for name in REACHED.get(module, [])]
    body = "\n\n".join([f".. module:: {module}", *entries])
    return f"# {module}\n\n{opening}\n\n```{{eval-rst}}\n{body}\n```\n"


def _first_sentence(value: Any) -> str:
    return re.split(r"(?<=\.)\s", inspect.getdoc(value))[0].replace("\n", " ")


def _entry(name: str, value: Any) -> str:
    if inspect.isfunction(value):
        return f".. autofunction:: {name}"
    if not inspect.isclass(value):
        kind = type(value)
        return (
            f".. data:: {name}\n\n   The ``{kind.__module__.split('.')[0]}.{kind.__name__}`` ``{value!r}``."
        )
    if issubclass(value, Exception):
        return f".. autoexception:: {name}"
    # A class that users only receive shows no constructor.
    signature = "" if "Parameters\n--" in inspect.getdoc(value) or issubclass(value, tuple) else "()"
    members = "" if issubclass(value, tuple) else "\n   :members:"
    return f".. autoclass:: {name}{signature}{members}"


def help_text(*command: str) -> str:
    """What `queuebook COMMAND --help` prints in a terminal of 100 columns."""
    plain = patch.dict(os.environ, COLUMNS="100", NO_COLOR="1")
    with plain, redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        cli.main([*command, "--help"])
    return printed.getvalue().strip()


def _commands() -> str:
    parts, measures = ["# The commands", "This is what `--help` prints.", _verbatim(help_text())], ""
    for name in cli.COMMANDS:
        # Several commands end with the same long list, which is given once.
        text, *listing = re.split(r"^(?=measures: )", help_text(name), flags=re.M)
        parts += [f"(command-{name})=\n## queuebook {name}", _verbatim(text)]
        if listing:
            measures = listing[0]
            parts.append("Its help ends with [the list of measures](#the-list-of-measures).")
    return "\n\n".join([*parts, "## The list of measures", _verbatim(measures)]) + "\n"


def _verbatim(text: str) -> str:
    return f"```{{code-block}} text\n:class: help\n\n{text.strip()}\n```"
