"""The site's own logic, which needs no Sphinx."""

import json
import re

import pygments
import pytest
from pygments.formatters import HtmlFormatter
from pygments.lexers import get_lexer_by_name

from booksite.examples import files_used
from booksite.front import repository
from booksite.ledger import ledger_page
from booksite.links import faults, respell_anchors
from booksite.names import link_names
from booksite.navigation import contents
from booksite.notebooks import for_the_site
from queuebook.book.ledger import Ledger

PUBLISHED = """
- where: Table 1
  quantity: mean of |X| at {}
  verdict: reproduced
  rows: {mean 1: 0.5, mean 2: 0.25, exact mean 3: 0.125}
- where: Table 1
  rows:
    run: {quantity: simulated mean, printed: 0.4, verdict: not checkable, note: No seed is given.}
- where: Section 2
  rows:
    load: {quantity: load, printed: 0.9, verdict: reproduced}
"""


def code(source, *tables):
    outputs = [{"data": {"text/markdown": table.splitlines(keepends=True)}} for table in tables]
    return {"cell_type": "code", "source": [source], "outputs": outputs}


@pytest.fixture
def ledger(tmp_path):
    path = tmp_path / "params" / "published" / "mm1.yml"
    path.parent.mkdir(parents=True)
    path.write_text(PUBLISHED)
    ledger = Ledger(path, active=True)
    for key, value in {"mean 1": 0.5, "mean 2": 0.25, "exact mean 3": 0.125, "load": 0.9}.items():
        ledger.compare(key, value)
    return ledger


def markdown(ledger, *where):
    return ledger.table(*where)._repr_markdown_()


def linked(root, ledger, *cells):
    (root / "notebooks").mkdir()
    (root / "notebooks" / "mm1.ipynb").write_text(json.dumps({"cells": cells}))
    text, problems = ledger_page(f"# Ledger\n\n## mm1\n\n{markdown(ledger)}\n", root)
    return [int(link.partition(")")[0]) for link in text.split("](#mm1-cell-")[1:]], problems


def test_a_row_links_to_the_first_cell_that_shows_it(tmp_path, ledger):
    cells = code(""), code("", markdown(ledger, "Section")), code("", markdown(ledger))
    assert linked(tmp_path, ledger, *cells) == ([2, 2, 2, 2, 1], [])


def test_a_row_that_is_not_shown_links_to_the_call_that_fits_its_key_best(tmp_path, ledger):
    calls = 'compare("load", x)', 'ledger.compare(f"{how} mean {t}", x)', 'compare(f"{a}mean {t}", x)'
    assert linked(tmp_path, ledger, *map(code, calls)) == ([2, 2, 1, 1, 0], [])


def test_a_row_that_no_cell_judges_is_a_problem(tmp_path, ledger):
    cells = code("compare(key, x)", markdown(ledger, "Table")), code('# compare("load", x)')
    assert linked(tmp_path, ledger, *cells) == (
        [0] * 4,
        ["no section of mm1 finds 'Section 2, load' reproduced"],
    )


def test_a_row_that_the_notebook_contradicts_is_a_problem(tmp_path, ledger):
    shown = markdown(ledger).replace("| 0.9000 | reproduced", "| 0.8000 | differs")
    links, problems = linked(tmp_path, ledger, code('compare("load", x)', shown))
    assert (links, len(problems)) == ([0] * 4, 1)


def test_a_row_with_a_section_links_there_and_its_note_is_a_link(tmp_path, ledger):
    (tmp_path / "outputs").mkdir()
    extras = {"mm1": {"rows": {"Section 2: load": {"section": "Why it is so (2.1)"}}}}
    (tmp_path / "outputs" / "ledger.json").write_text(json.dumps(extras))
    linked(tmp_path, ledger, code("", markdown(ledger)))
    text = f"# Ledger\n\n| Verdict |\n|--|\n\n## Findings\n\nNone.\n\n## mm1\n\n{markdown(ledger)}\n"
    page, _ = ledger_page(text, tmp_path)
    assert "[reproduced](../notebooks/mm1.ipynb#why-it-is-so-21)" in page
    assert page.index("None.") < page.index("| Verdict |")
    (note,) = re.findall(r'class="note" href="#([^"]+)"', page)
    assert f'1. <span id="{note}"></span>No seed is given.' in page


def test_navigation_follows_the_tables_and_leaves_no_page_out():
    readme = """See [a](docs/a.md).
| [c](docs/c.md) | Before [a](docs/a.md) |
| [a](docs/a.md) | [changes](CHANGELOG.md) |
| Methods | [y](docs/methods/y.md#top), [x](docs/methods/x.md) |
"""
    expected = {
        "Notebooks": [f"notebooks/{name}.ipynb" for name in ("start_here", "several_servers", "added")],
        "Manual": ["docs/manual/m.md"],
        "Reference": ["docs/c.md", "docs/a.md", "docs/added.md"],
        "Methods": ["docs/methods/y.md", "docs/methods/x.md"],
        "Notes": ["docs/notes/n.md"],
        "The project": ["README.md", "CHANGELOG.md"],
    }
    files = {name for group in expected.values() for name in group}
    assert list(contents(readme, files).items()) == list(expected.items())


def linked_names(*blocks, language="python", text=""):
    names = [
        "solve",
        "book.same",
        "book.points",
        "book.Paper",
        "book.Paper.record",
        "book.ledger.Ledger.table",
    ]
    targets = {f"queuebook.{name}": name for name in names} | {"queuebook solve": "command"}
    coloured = (pygments.highlight(block, get_lexer_by_name(language), HtmlFormatter()) for block in blocks)
    html = "".join(f'<div class="highlight-{language} notranslate">{block}</div>' for block in coloured)
    html += re.sub("`(.*?)`", r'<code class="docutils literal">\1</code>', text)
    return re.findall(r'<a class="name" href="([^"]+)">', link_names(html, targets, {}))


@pytest.mark.parametrize(
    ("code", "links"),
    [
        ("same(qb.solve(m), 1)", ["book.same", "solve"]),
        ("solve(x); sympy.same(x); f(points=1); 'same'", []),
        ("def f(points):\n    return points", []),
        ("paper.record(paper.ledger.table(), paper)", ["book.Paper.record", "book.ledger.Ledger.table"]),
    ],
)
def test_a_name_is_linked_only_where_it_means_the_public_one(code, links):
    imports = (
        "import queuebook as qb\nfrom sympy import solve\nfrom queuebook.book import Paper, points, same"
    )
    before = [imports, "paper = Paper('a')"]
    assert linked_names(*before, code)[len(linked_names(*before)) :] == links


def test_names_are_linked_in_transcripts_and_in_the_text_until_they_are_bound_again():
    session = ">>> from queuebook import solve\n>>> solve(m)\n1\n"
    assert linked_names(session, language="pycon") == ["solve", "solve"]
    text = "`solve`, `queuebook solve m.yml`, `same`, `queuebook.book.same(a, b)`"
    assert linked_names("from queuebook import solve", text=text) == [
        "solve",
        "solve",
        "command",
        "book.same",
    ]
    assert linked_names("from queuebook import solve", "solve = 1", "solve") == ["solve"]


def test_only_a_cell_of_imports_is_folded():
    sources = ["import a\nfrom b import c", "import a\ndraw()", "import a\nx = 1\ny = 2", "important = 1"]
    cells = [{"cell_type": "markdown", "source": ["# A\n", "Text"]}]
    cells += [code(source) | {"metadata": {}} for source in sources]
    first, *others = for_the_site({"cells": cells}, "a")["cells"]
    assert [bool(cell["metadata"]) for cell in others] == [True, True, False, False]
    assert re.fullmatch(r"# A\n.*<a\.ipynb>.*\nText", first["source"], re.S)


def test_an_example_uses_the_files_that_exist(tmp_path):
    (tmp_path / "params").mkdir()
    (tmp_path / "params" / "a.yml").touch()
    assert files_used('solve("params/a.yml") params/a.yml params/b.yml', tmp_path) == ["params/a.yml"]
    assert files_used("mine/params/a.yml", tmp_path) == []


def test_the_address_of_the_repository_is_the_one_that_the_host_sets():
    github = {"GITHUB_SERVER_URL": "https://example.org", "GITHUB_REPOSITORY": "a/b"}
    assert (
        repository(github)
        == repository({"CI_PROJECT_URL": "https://example.org/a/b"})
        == "https://example.org/a/b"
    )
    assert repository(github | {"QUEUEBOOK_REPOSITORY": "other"}) == "other"
    assert repository({}) == ""


def test_only_local_anchors_are_respelled():
    text = "[a](#2.-The-model-(ours)), [b](../b.ipynb#What%3F) and [c](https://example.org/c#Top)"
    assert (
        respell_anchors(text)
        == "[a](#2-the-model-ours), [b](../b.ipynb#what) and [c](https://example.org/c#Top)"
    )


@pytest.mark.parametrize(
    ("html", "fault"),
    [
        ('<a href="../a.html?q=1#here"></a><a href="#"></a><a href="https://example.org"></a>', None),
        ('<a href="../a.html#there">', "has no such anchor"),
        ('<a href="#here">', "has no such anchor"),
        ('<a href="a.html">', "is not in the site"),
        ('<a href="../../outside.html">', "is not in the site"),
        ('<img src="gone.png">', "is not in the site"),
        ('<script src="//example.org/a.js"></script>', "is loaded from the network"),
        ('<link rel="stylesheet" href="https://example.org/a.css">', "is loaded from the network"),
    ],
)
def test_finished_pages_are_checked(tmp_path, html, fault):
    (tmp_path / "site" / "docs").mkdir(parents=True)
    (tmp_path / "outside.html").touch()
    (tmp_path / "site" / "a.html").write_text('<h1 id="here"></h1>')
    (tmp_path / "site" / "docs" / "b.html").write_text(html)
    assert [found.split(" ", 2)[2] for found in faults(tmp_path / "site")] == ([fault] if fault else [])
