"""What release 0.1 gave its users still works. The archive is what its `init` copied, without the outputs."""

import ast
import inspect
import subprocess
import sys
import zipfile
from importlib import import_module
from pathlib import Path

import nbformat
import pytest

import queuebook
from queuebook.cli import main

ARCHIVE = zipfile.ZipFile(Path(__file__).with_name("init-0.1.zip"))
NOTEBOOKS = [Path(name).stem for name in ARCHIVE.namelist() if name.endswith(".ipynb")]
QUICK = ("your_queue", "round_trip_times", "blocking_probability")

# The parameters of each public function in order, with * before those that only have a name.
SIGNATURES = {
    "queuebook.Model": "arrivals service capacity infinite_servers start_jobs start_phase notes",
    "queuebook.Record": "measure time at value error",
    "queuebook.Results": "records notes complete",
    "queuebook.check": "notebooks * out jobs timeout",
    "queuebook.init": "folder",
    "queuebook.load_model": "source",
    "queuebook.ping": "log window",
    "queuebook.run": "notebook parameters * file out timeout",
    "queuebook.simulate": "model measures * time at overflow epoch seed precision events runs progress",
    "queuebook.size": "model loss_ratio * progress",
    "queuebook.solve": "model measures * time at overflow epoch digits progress",
    "queuebook.sweep": "source * out jobs scheduler timeout",
    "queuebook.book.Paper": "notebook",
    "queuebook.book.Table": "header rows digits notes",
    "queuebook.book.figure": "xlabel ylabel rows columns",
    "queuebook.book.show": "fig name",
    "queuebook.book.cross_checks.add_simulated": "line places cases check",
    "queuebook.models.values.integer": "value where least most",
    "queuebook.models.values.kind_of": "value where kinds",
    "queuebook.models.values.listed": "value where",
    "queuebook.models.values.nonnegative": "value where",
    "queuebook.models.values.number": "value where max_exponent",
    "queuebook.models.values.points": "value where",
    "queuebook.models.values.positive": "value where",
    "queuebook.models.values.section": "value where required optional",
    "queuebook.models.values.show": "value",
    "queuebook.models.values.word": "value where what choices",
}
QUESTION = "--json --time --at --overflow --epoch"
FLAGS = {
    "check": "--out --jobs --timeout",
    "run": "-f -p --out --timeout",
    "sweep": "--jobs --scheduler --out --timeout",
    "solve": f"{QUESTION} --digits",
    "simulate": f"{QUESTION} --seed --precision --events --runs",
    "size": "--json --loss-ratio",
    "ping": "--window --json --out",
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    ARCHIVE.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("path", SIGNATURES)
def test_functions_take_what_they_took(path):
    module, _, name = path.rpartition(".")
    ordered, _, named = SIGNATURES[path].partition(" * ")
    now = inspect.signature(getattr(import_module(module), name)).parameters
    assert list(now)[: len(ordered.split())] == ordered.split()
    assert set(named.split()) <= set(now)
    added = [p for p in now.values() if p.name not in SIGNATURES[path].split() and p.kind != p.VAR_KEYWORD]
    assert all(p.default is not p.empty for p in added)


@pytest.mark.parametrize("command", FLAGS)
def test_commands_have_their_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert set(FLAGS[command].split()) <= set(capsys.readouterr().out.split())


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_every_name_that_a_notebook_imports_is_there(name):
    cells = nbformat.reads(ARCHIVE.read(f"notebooks/{name}.ipynb").decode(), 4).cells
    tree = ast.parse("\n".join(cell.source for cell in cells if cell.cell_type == "code"))
    ours = [n for n in ast.walk(tree) if isinstance(n, ast.ImportFrom) and n.module.startswith("queuebook")]
    assert ours
    for node in ours:
        for alias in node.names:
            assert hasattr(__import__(node.module, fromlist=[alias.name]), alias.name), (
                node.module,
                alias.name,
            )


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[] if n in QUICK else pytest.mark.slow) for n in NOTEBOOKS]
)
def test_a_notebook_runs_unchanged_and_gives_its_verdicts(name, folder):
    result = queuebook.check(f"notebooks/{name}.ipynb")
    assert result.ok, result


def test_model_files_give_the_same_numbers(folder):
    models = sorted(folder.glob("params/models/*.yml"))
    assert [queuebook.solve(path, "mean_queue_length")[0].value for path in models] == [
        "15.60000000",
        "4.618471483",
        "11.30370624",
        "6.211279233",
        "2.361583113",
    ]


def test_refresh_is_where_it_was(tmp_path):
    nbformat.write(
        nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("6 * 7")]), tmp_path / "mine.ipynb"
    )
    subprocess.run([sys.executable, "-m", "queuebook.book.refresh", tmp_path / "mine.ipynb"], check=True)
    assert nbformat.read(tmp_path / "mine.ipynb", 4).cells[0].outputs[0].data["text/plain"] == "42"
