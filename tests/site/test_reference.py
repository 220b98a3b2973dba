"""What the site's reference shows: each public name has a docstring, and its examples run in an empty folder."""

import doctest
import inspect

import pytest

from booksite.reference import MODULES, help_text, pages, public
from queuebook.cli import COMMANDS

DOCUMENTED = {
    f"{module}.{name}": value
    for module in MODULES
    for name, value in public(module).items()
    if inspect.isfunction(value) or inspect.isclass(value)
}


@pytest.mark.parametrize("name", DOCUMENTED)
def test_the_docstring_is_complete_and_its_examples_run(name, tmp_path, monkeypatch):
    value = DOCUMENTED[name]
    assert value.__doc__
    if inspect.isfunction(value):
        assert "Examples\n--" in inspect.getdoc(value)
        described = " ".join(
            line.partition(" : ")[0] for line in inspect.getdoc(value).splitlines() if line[:1] != " "
        )
        words = described.replace(",", " ").replace("*", " ").replace("\\", "").split()
        named = [p.name for p in inspect.signature(value).parameters.values() if p.kind != p.VAR_KEYWORD]
        assert [argument for argument in named if argument not in words] == []
    monkeypatch.chdir(tmp_path)
    report = []
    for example in doctest.DocTestFinder().find(value, name, globs={}):
        doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert not report, "".join(report)


def test_the_page_of_commands_has_every_line_of_their_help():
    page = pages()["commands"]
    for command in COMMANDS:
        first, *others = help_text(command).splitlines()
        assert first.startswith(f"usage: queuebook {command}")
        assert [line for line in [first, *others] if line not in page] == []
