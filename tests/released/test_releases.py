"""What each release gave its users still works. An archive is what its `init` copied, without the outputs."""

import ast
import inspect
import subprocess
import sys
import zipfile
from functools import reduce
from pathlib import Path

import nbformat
import pytest

import queuebook
from queuebook.cli import main
from queuebook.runner.grid import Grid

HERE = Path(__file__).parent
ARCHIVES = {release: zipfile.ZipFile(HERE / f"init-{release}.zip") for release in ("0.1", "0.2")}
NOTEBOOKS = [
    (release, Path(name).stem)
    for release, archive in ARCHIVES.items()
    for name in archive.namelist()
    if name.endswith(".ipynb")
]
QUICK = [
    ("0.1", "your_queue"),
    ("0.1", "round_trip_times"),
    ("0.1", "blocking_probability"),
    ("0.2", "your_queue"),
]

# Each line is module:function, then its parameters in order, with * before those that only have a name.
SIGNATURES = [
    pytest.param(line, id=f"{release}-{line.split()[0]}")
    for release in ARCHIVES
    for line in (HERE / f"signatures-{release}.txt").read_text().splitlines()
]
QUESTION = "--json --time --at --overflow --epoch"
FLAGS = {
    "check": "--out --jobs --timeout",
    "run": "-f -p --out --timeout",
    "sweep": "--jobs --scheduler --out --timeout",
    "solve": f"{QUESTION} --digits --plot",
    "simulate": f"{QUESTION} --seed --precision --events --runs",
    "size": "--json --loss-ratio --target --for --at",
    "ping": "--window --json --out --column --unit --host",
    "fit": "--out --link --phases --column --unit --sizes --plot --json",
    "formula": "--json --at --latex",
}


MEAN_QUEUE_LENGTHS = {
    "call_centre": "29.49047694",
    "call_pool": "15.60000000",
    "md1": "4.618471483",
    "packet_trains": "11.30370624",
    "router_port": "6.211279233",
    "web_server": "2.361583113",
}


@pytest.fixture
def folder(release, tmp_path, monkeypatch):
    ARCHIVES[release].extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("line", SIGNATURES)
def test_functions_take_what_they_took(line):
    path, *then = line.split()
    module, names = path.split(":")
    function = reduce(getattr, names.split("."), __import__(module, fromlist=names.split(".")[:1]))
    ordered = then[: then.index("*")] if "*" in then else then
    now = inspect.signature(function).parameters
    assert list(now)[: len(ordered)] == ordered
    assert set(then) - {"*"} <= set(now)
    added = [
        p for p in now.values() if p.name not in then and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    ]
    assert all(p.default is not p.empty for p in added)


@pytest.mark.parametrize("command", FLAGS)
def test_commands_have_their_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert set(FLAGS[command].split()) <= set(capsys.readouterr().out.split())


@pytest.mark.parametrize(("release", "name"), NOTEBOOKS)
def test_every_name_that_a_notebook_imports_is_there(release, name):
    cells = nbformat.reads(ARCHIVES[release].read(f"notebooks/{name}.ipynb").decode(), 4).cells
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
    ("release", "name"), [pytest.param(*n, marks=[] if n in QUICK else pytest.mark.slow) for n in NOTEBOOKS]
)
def test_a_notebook_runs_unchanged_and_gives_its_verdicts(name, folder):
    result = queuebook.check(f"notebooks/{name}.ipynb")
    assert result.ok, result


@pytest.mark.parametrize("release", ARCHIVES)
def test_model_files_give_the_same_numbers(folder):
    models = sorted(folder.glob("params/models/*.yml"))
    assert len(models) >= 5
    for path in models:
        assert queuebook.solve(path, "mean_queue_length")[0].value == MEAN_QUEUE_LENGTHS[path.stem]


@pytest.mark.parametrize("release", ARCHIVES)
def test_sweep_files_and_their_parameters_are_read(folder):
    sweeps = list(folder.glob("params/sweeps/*.yml"))
    assert sweeps and all(len(Grid(path)) > 1 for path in sweeps)


@pytest.mark.parametrize("release", ["0.2"])
def test_models_with_symbols_or_a_trace_are_read(folder):
    for name in ("md1", "mm3", "on_off"):
        assert queuebook.formula(f"params/formulas/{name}.yml", "load")[0].expr.free_symbols
    assert queuebook.load_model("params/traces/replay.yml").capacity == 20


def test_refresh_is_where_it_was(tmp_path):
    nbformat.write(
        nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("6 * 7")]), tmp_path / "mine.ipynb"
    )
    subprocess.run([sys.executable, "-m", "queuebook.book.refresh", tmp_path / "mine.ipynb"], check=True)
    assert nbformat.read(tmp_path / "mine.ipynb", 4).cells[0].outputs[0].data["text/plain"] == "42"
