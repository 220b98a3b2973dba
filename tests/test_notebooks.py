"""The committed notebooks have their parameters in order, were executed, and give their committed outputs again."""

import ast
import os
import re
import subprocess
import sys
import zipfile
from itertools import pairwise
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from papermill.iorw import read_yaml_file

from queuebook.book.parameters import assignments, canonical
from queuebook.reading.values.documents import read_document
from queuebook.runner.notebook import Notebook
from queuebook.runner.parameters import settings, values

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def nbval(path):
    command = [
        sys.executable,
        "-m",
        "pytest",
        "--nbval",
        "--nbval-current-env",
        "-q",
        "-p",
        "no:cacheprovider",
    ]
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.run([*command, path], capture_output=True, text=True, env=environment)


def executed_in_order(notebook):
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    return bool(counts) and counts == list(range(1, len(counts) + 1))


@each_notebook
def test_committed_executed_and_with_nothing_exempt_from_nbval(path):
    notebook = nbformat.read(path, as_version=4)
    assert executed_in_order(notebook)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [tag for cell in code for tag in cell.metadata.get("tags", [])] == ["parameters"]
    assert not any("NBVAL_" in cell.source for cell in code)
    outputs = [output for cell in code for output in cell.outputs]
    assert outputs
    assert not any(output.output_type == "error" or output.get("name") == "stderr" for output in outputs)


@each_notebook
def test_the_parameters_cell_holds_literals_equal_to_its_file(path):
    (source,) = (c.source for c in nbformat.read(path, 4).cells if "parameters" in c.metadata.get("tags", []))
    cell = {name: ast.literal_eval(node) for name, node in assignments(source).items()}
    assert len(cell) == len(ast.parse(source).body)
    file = ROOT / "params" / f"{path.stem}.yml"
    for stored in (read_document(file), read_yaml_file(str(file))):  # as we read it, and as papermill does
        assert canonical(stored) == canonical(cell)


@each_notebook
def test_the_released_parameter_file_still_works(path, tmp_path):
    with zipfile.ZipFile(ROOT / "tests/released/init-0.1.zip") as released:
        files = [released.extract(n, tmp_path) for n in released.namelist() if n == f"params/{path.stem}.yml"]
    book = Notebook(path)
    for file in files or [ROOT / "params" / f"{path.stem}.yml"]:
        given = read_document(file)
        assert values(book, settings(book, given, "parameters")).keys() == given.keys()


@each_notebook
def test_the_next_cell_opens_the_paper_and_no_step_is_a_bare_assertion(path):
    code = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    (after,) = (b.source for a, b in pairwise(code) if "parameters" in a.metadata.get("tags", []))
    assert f'Paper("{path.stem}",globals()' in "".join(after.split())
    nodes = [node for cell in code for node in ast.walk(ast.parse(cell.source))]
    assert [ast.unparse(node) for node in nodes if isinstance(node, ast.Assert) and not node.msg] == []


def texts(notebook):
    """The Markdown that a reader sees: that of the cells, and that which the code displays."""
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            yield cell.source
        for output in cell.get("outputs", []):
            yield output.get("data", {}).get("text/markdown", "")


def dead_links(path):
    prose = re.sub(r"\$\$.*?\$\$|\$[^$]*\$|`[^`]*`", "", "\n".join(texts(nbformat.read(path, 4))), flags=re.S)
    targets = re.findall(r"\]\(([^)\s]+)[^)]*\)", prose) + re.findall(r'(?:href|src)="([^"]+)"', prose)
    local = [target for target in targets if not re.match(r"https?://", target)]
    return [target for target in local if "#" in target or not (path.parent / target).is_file()]


def test_no_link_is_dead_in_a_folder_made_by_init(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "queuebook", "init", tmp_path / "mine"], check=True, capture_output=True
    )
    copies = sorted((tmp_path / "mine/notebooks").glob("*.ipynb"))
    assert [copy.name for copy in copies] == [path.name for path in NOTEBOOKS]
    assert {copy.name: dead for copy in copies if (dead := dead_links(copy))} == {}


def test_a_dead_link_is_noticed(tmp_path):
    text = "[here](a.ipynb), [gone](../docs/models.md), [web](https://example.org) and $x[n](z)$"
    nbformat.write(new_notebook(cells=[new_markdown_cell(text)]), tmp_path / "a.ipynb")
    assert dead_links(tmp_path / "a.ipynb") == ["../docs/models.md"]


@each_notebook
def test_it_leads_to_the_introduction_and_is_in_its_reading_order(path):
    introduction = ROOT / "notebooks/start_here.ipynb"
    if path != introduction:
        assert "](start_here.ipynb)" in nbformat.read(path, 4).cells[0].source
        assert f"]({path.name})" in nbformat.read(introduction, 4).cells[-1].source


@each_notebook
def test_the_sections_are_in_order_and_every_exercise_has_a_solution(path):
    cells = nbformat.read(path, 4).cells
    text = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    _, *parts = re.split(r"^## (.*)$", text, flags=re.M)
    sections = dict(zip((heading.partition(":")[0] for heading in parts[::2]), parts[1::2], strict=True))
    agreed = ["Parameters", "Notation", "Exercises", "Solutions", "Appendix"]
    assert [heading for heading in sections if heading in agreed] == agreed

    numbered = r"^(?:\*\*|### )?(?:Exercise |Solution )?([1-9])[.:](?:\s|\*)"
    exercises, solutions = (re.findall(numbered, sections[name], re.M) for name in ("Exercises", "Solutions"))
    assert 3 <= len(exercises) <= 5
    assert solutions == exercises


@each_notebook
def test_nbval(path):
    result = nbval(path)
    assert result.returncode == 0, result.stdout[-6000:]


def test_an_unexecuted_notebook_is_noticed():
    assert not executed_in_order(new_notebook(cells=[new_code_cell("1 + 1")]))


def test_nbval_notices_one_changed_digit_in_a_table(tmp_path):
    from queuebook.book import Table

    def cell(count, value):
        table = Table(["x"], [[value]])
        data = {"text/plain": repr(table), "text/markdown": table._repr_markdown_()}
        return new_code_cell(
            "from queuebook.book import Table\nTable(['x'], [[1 / 3]])",
            execution_count=count,
            outputs=[new_output("execute_result", data, execution_count=count)],
        )

    nbformat.write(new_notebook(cells=[cell(1, 0.333333), cell(2, 0.333334)]), tmp_path / "table.ipynb")
    assert "1 failed, 1 passed" in nbval(tmp_path / "table.ipynb").stdout
