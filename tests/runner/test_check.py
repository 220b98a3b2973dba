"""`check`, `run` and `init` on notebooks made here."""

import json
import math
import os
import re
import shutil
import signal
import subprocess
import sys
from fractions import Fraction
from pathlib import Path
from unittest import mock

import matplotlib
import mpmath
import nbformat
import pytest

import queuebook
from queuebook import InputError, QueuebookError
from queuebook.book import Paper, cross_checks, figure
from queuebook.cli import main
from support.book import InProcess, literal_paper, notebook, paper, rows, write

PUBLISHED = """
- where: Table 1
  rows:
    idle: {quantity: idle probability, printed: 0.25, verdict: reproduced}
    mean: {quantity: mean length, printed: 3.3, verdict: differs, note: A slip; a direct sum confirms 3.}
    loss: {quantity: loss ratio, printed: 1e-3, verdict: not checkable, note: No capacity is given.}
    slow: {quantity: a long computation, printed: 5, verdict: reproduced}
"""
MM1 = """
rho = float(load)
paper.record("mean", rho / (1 - rho), 1e-12)
paper.ledger.compare("idle", 1 - rho)
paper.ledger.compare("mean", rho / (1 - rho), second=sum(n * (1 - rho) * rho**n for n in range(999)))
paper.ledger.leave_out("slow", "It takes an hour.")
"""
FIGURE = "fig, ax = figure('x', 'y')\nax.plot([0, 1])\nshow(fig, 'line')"


def test_check_writes_the_ledger_and_an_erratum_is_no_failure(capsys):
    paper("mm1", {"load": 0.75}, MM1, FIGURE, published=PUBLISHED)
    notebook("notebooks/unrelated.ipynb", "1 / 0", "")
    assert main(["check"]) == 0
    assert [list(row.values())[:6] for row in rows("outputs/ledger.csv")] == [
        ["mm1", "Table 1", "idle probability", "0.25", "0.2500", "reproduced"],
        ["mm1", "Table 1", "mean length", "3.3", "3.000", "differs"],
        ["mm1", "Table 1", "loss ratio", "1e-3", "", "not checkable"],
        ["mm1", "Table 1", "a long computation", "5", "", "not run"],
    ]
    assert "It takes an hour." in Path("outputs/ledger.md").read_text(encoding="utf-8")
    assert Path("outputs/figures/mm1/line.png").read_bytes().startswith(b"\x89PNG")
    assert "Table 1, mean length: printed 3.3, computed 3.000" in capsys.readouterr().out


def test_a_changed_computation_a_failing_cell_and_a_skipped_ledger_turn_check_red(no_kernels, capsys):
    paper(
        "changed", {"load": 0.75}, MM1.replace('"idle", 1 - rho', '"idle", 1 - rho**2'), published=PUBLISHED
    )
    paper("broken", {"load": 0.75}, "x = 1\nassert x == 2, 'the theorem fails'", published=PUBLISHED)
    paper("skipped", {"load": 0.75}, "load = 0.5\npaper.use(globals())", MM1, published=PUBLISHED)
    assert main(["check", "--out", "elsewhere"]) == 1
    said = capsys.readouterr().out
    assert "computed 0.4375 -- CHECK FAILS: the verdict is 'doubtful', but 'reproduced' is on record" in said
    assert "broken: FAILED: cell [4] (x = 1 ...): AssertionError: the theorem fails" in said
    assert "skipped: FAILED: it compared nothing" in said
    assert "FAILED: broken, changed, skipped." in said
    assert "the theorem fails" in Path("elsewhere/executed/broken.ipynb").read_text(encoding="utf-8")
    assert {row["notebook"] for row in rows("elsewhere/ledger.csv")} == {"changed"}


def test_run_follows_parameters_and_compares_only_at_the_papers_own(no_kernels):
    paper("mm1", {"load": 0.75}, MM1, published=PUBLISHED)
    other = queuebook.run("mm1", {"load": 0.5})
    assert other.to_pandas().value.tolist() == [1]
    assert "not compared" in repr(other)
    assert "1 reproduced" in repr(queuebook.run("mm1", {"LOAD": "75e-2"}))


def test_any_papermill_notebook_runs_here_with_values_of_its_own_types():
    cell = "n = 3\nrate: float = 1.0\nfast = True\nsizes = [1, 2]\nname = 'a'"
    dump = "json.dump([n, rate, fast, sizes, name, sys.executable], open('seen.json', 'w'))"
    notebook("mine {x}.ipynb", "import json, sys", cell, dump)
    text = '"); open("ran", "w") #\\\n{0} \'\'\' é'
    flags = {"n": "020", "rate": "-1/4", "fast": "No", "sizes": "[1e1, \u22122]", "name": text}
    assert main(["run", "mine {x}.ipynb", *(part for pair in flags.items() for part in ("-p", *pair))]) == 0
    assert json.loads(Path("seen.json").read_text()) == [20, -0.25, False, [10, -2], text, sys.executable]
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("cell", "error", "message"),
    [
        ("import os\nos._exit(3)", QueuebookError, r"cell \[4\] \(import os ...\): the kernel died"),
        ("raise SystemExit", QueuebookError, r"cell \[4\].*SystemExit"),
        ("paper.file('none.txt')", InputError, "none.txt: no such file"),
    ],
)
def test_a_run_that_stops_early_keeps_its_notebook_and_no_table(request, cell, error, message):
    if error is InputError:
        request.getfixturevalue("no_kernels")
        paper("stops", {"n": 1}, cell)
    else:
        notebook("stops.ipynb", "import sys", "n = 1", "n", cell)
    write("out/results.csv", "from an earlier run")
    with pytest.raises(error, match=message) as caught:
        queuebook.run("stops", out="out")
    assert type(caught.value) is error
    assert [path.name for path in Path("out").iterdir()] == ["stops.ipynb"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run mm1 -p laod 1", "unknown parameter 'laod' (did you mean 'load'?); the choices are load, sizes"),
        ("run mm1 -p load 0,5", "load: '0,5' is ambiguous"),
        ("run mm1 -p load 1 -p Load 2", "load: the parameter is given twice"),
        ("run mm1 -p load 1 -p load 2", "given twice"),
        ("run mm1 -p load.x 1", "load: is not a mapping"),
        ("run mm1 -p sizes.3 1", "sizes: a position in the list: 3 is above"),
        ("run mm1 -p sizes [1,", "-p sizes: line"),
        ("run mm1 -f twice.yml", "twice.yml: load: the key is given twice"),
        ("run mm1 -f wrong.yml", "wrong.yml: unknown parameter 'size'"),
        ("run mm1 -f none.yml", "none.yml: cannot be read"),
        ("run mm1 --out notebooks", "would replace its source"),
        ("run mm1 --out twice.yml", "cannot be used as a folder"),
        ("run mm2", "did you mean 'mm1'"),
        ("run damaged.ipynb", "not a Jupyter notebook"),
        ("check mm1 --jobs 0", "jobs: must be a whole number of at least 1"),
        ("run your_queue -p model.capcity 5", "did you mean 'capacity'"),
        ("run net -p network.links.A 1", "link A"),
        ("run net -p network.groups.G.windw 4", "did you mean 'window'"),
        ("run your_queue -p capacity 0", "capacity: must be"),
        ("run your_queue -p overflow 2", "overflow: does not apply"),
        ("run your_queue -p model none.yml", "no model file 'none.yml'"),
        ("run your_queue -p measures loss_ration", "did you mean 'loss_ratio'"),
        ("run your_queue -p measures blocking -p model.capacity null", "no capacity"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(capsys, arguments, message):
    paper("mm1", {"load": 0.75, "sizes": [1, 2]})
    group = {
        "route": ["A"],
        "delay": 1,
        "file_bytes": 9000,
        "window": 5,
        "arrivals": {"kind": "poisson", "rate": 1},
    }
    reading = "from queuebook.queues.tcp.network import read_network\nread_network(network)"
    paper("net", {"network": {"packet_bytes": 1500, "links": {"A": 100}, "groups": {"G": group}}}, reading)
    write("twice.yml", "load: 1\nload: 2")
    write("wrong.yml", "size: [1]")
    write("damaged.ipynb", "[1, 2")
    assert main(arguments.split()) == 2
    said = capsys.readouterr()
    assert message in said.err
    assert (said.out, said.err.count("\n")) == ("", 1)
    assert not Path("outputs").exists()


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[2].glob("params/models/*.yml")), ids=lambda p: p.stem
)
def test_example_models_are_stable_and_need_no_repair(path):
    model = queuebook.load_model(path)
    assert model.infinite_servers or 0.5 < float(queuebook.solve(model, "load")) < 1
    assert not model.notes


def test_your_queue_on_a_model_file_with_no_capacity_passes_on_the_solvers_notes(no_kernels, capsys):
    write(
        "mx.yml",
        "arrivals: {kind: batch_poisson, rate: 1, sizes: {1: 0.999}}\nservice: {kind: exponential, rate: 4}",
    )
    write("run.yml", "model: mx.yml\nat: 0:20")
    results = queuebook.run("your_queue", {"model.service.rate": 2}, file="run.yml").results
    law = [float(record) for record in results if record.measure == "queue_length"]
    assert law == pytest.approx([0.5 ** (n + 1) for n in range(21)], rel=1e-9)
    assert "note: arrivals.sizes" in capsys.readouterr().err
    assert Path("outputs/runs/your_queue/figures/queue_length.png").is_file()


def test_your_queue_chooses_points_for_the_measures_that_need_them(no_kernels):
    service = {"kind": "exponential", "rate": 2}
    measures = ["workload_tail, blocking", "Autocorrelation"]
    results = queuebook.run(
        "your_queue", {"model.service": service, "model.capacity": 60, "measures": measures}
    ).results
    tail = {float(record.at): float(record) for record in results if record.measure == "workload_tail"}
    assert tail == pytest.approx({k / 10: math.exp(-k / 10) / 2 for k in range(1, 21)}, rel=1e-9)
    assert [record.at for record in results if record.measure != "workload_tail"] == [
        None,
        *map(str, range(1, 21)),
    ]


def test_simulated_points_fail_against_a_wrong_solver(monkeypatch):
    model = queuebook.load_model(Path(__file__).parents[2] / "params/models/md1.yml")
    _, ax = figure("x", "y")
    arguments = *ax.plot([0, 1]), [1], [(model, "mean_queue_length", {"time": 5})], True
    cross_checks.add_simulated(*arguments, runs=4000)
    cross_checks.add_simulated(*arguments, runs=4000)
    assert [text.get_text() for text in ax.legend().get_texts()] == ["simulated, with 95% interval"]
    cross_checks.add_simulated(*arguments, unit=4, runs=4000)
    whole, *_, quarter = (
        bars.lines[0].get_ydata()[0] for bars in ax.containers if len(bars.lines[0].get_ydata())
    )
    assert quarter == pytest.approx(whole / 4, rel=0.05)
    monkeypatch.setattr(cross_checks, "solve", lambda *question, **_: queuebook.solve(*question, time=8))
    with pytest.raises(QueuebookError, match="but the solver"):
        cross_checks.add_simulated(*arguments, runs=4000)


def test_checking_one_notebook_keeps_the_rows_of_the_others(no_kernels):
    for name in ("first", "second"):
        paper(name, {"load": 0.75}, MM1, published=PUBLISHED)
    paper("third", {"load": 0.75})
    assert queuebook.check().ok
    files = [Path("outputs/ledger.csv"), Path("outputs/ledger.md")]
    whole = [file.read_text(encoding="utf-8") for file in files]
    assert set(queuebook.check("first").to_pandas().notebook) == {"first"}
    assert [file.read_text(encoding="utf-8") for file in files] == whole

    write("params/published/first.yml", PUBLISHED.replace("idle probability", "idle share"))
    assert queuebook.check("first").ok
    assert [file.read_text(encoding="utf-8").partition("<!--")[0] for file in files] == [
        text.replace("idle probability", "idle share", 1).partition("<!--")[0] for text in whole
    ]
    assert not list(Path("outputs").glob("*kept*"))
    write(files[0], edited := whole[0].replace("It takes an hour.", "Ask the author."))
    queuebook.check()
    assert [path.read_text(encoding="utf-8") for path in Path("outputs").glob("*kept*")] == [edited]

    Path("notebooks/second.ipynb").unlink()
    queuebook.check()
    assert {row["notebook"] for row in rows(files[0])} == {"first"}
    assert "## second" not in files[1].read_text(encoding="utf-8")
    write(files[0], "notebook;where\nfirst;Table 1")
    with pytest.raises(InputError, match="not a ledger"):
        queuebook.check("first")


def test_check_run_and_sweep_leave_no_global_state():
    def state():
        handlers = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
        return matplotlib.rcParams.copy(), dict(os.environ), Path.cwd(), mpmath.mp.prec, handlers

    result = "json.dump([dict(measure='x', time=None, at=None, value='1', error='0')], open(path, 'w'))"
    setup = "import json, os\npath = os.environ['QUEUEBOOK_REPORT'] + '/results.json'"
    notebook("plain.ipynb", setup, "n = 1", result)
    with matplotlib.rc_context({"axes.grid": False, "lines.markersize": 11, "backend": "agg"}):
        before = state()
        assert queuebook.sweep({"notebook": "plain", "sweep": {"n": [1]}}, out="out").ok
        with mock.patch("queuebook.runner.execution.PapermillNotebookClient", InProcess):
            assert queuebook.check("plain").ok and queuebook.run("plain").results
        assert Path("out/results.png").is_file()
        assert state() == before


def test_your_queue_takes_a_capacity_and_exact_fractions(no_kernels):
    service = {"kind": "exponential", "rate": "7/6"}
    given = {"capacity": 10, "model.service": service, "measures": "loss_ratio", "digits": 40}
    (loss,) = queuebook.run("your_queue", given).results
    weights = [Fraction(6, 7) ** n for n in range(11)]
    assert abs(Fraction(loss.value) - weights[-1] / sum(weights)) <= Fraction(loss.error) < 1e-40


def test_our_notebooks_get_exact_values_in_the_shape_of_their_cell(no_kernels, capsys):
    cell = "rate = 0.5\nslow = False\nsizes = {1: 0.5, 3: 0.5}\ntimes = [1, 2]"
    stored = "rate: 1/2\nslow: no\nsizes: {1: 0.5, 3: 0.5}\ntimes: [1, 2]"
    dump = "open('seen', 'w').write(repr([rate, slow, sizes, times, paper.as_published]))"
    literal_paper("mine", cell, stored, dump).rename("notebooks/renamed.ipynb")
    long = "0.12345678901234567890123"
    queuebook.run("renamed", {"rate": long, "slow": "yes", "sizes.3": "1/6", "times": "1e1,0.25,0:3"})
    assert Path("seen").read_text() == repr([long, True, {1: 0.5, 3: "1/6"}, [10, 0.25, "0:3"], False])
    queuebook.run("renamed", file="params/mine.yml")
    assert Path("seen").read_text().endswith("True]")

    write("params/mine.yml", stored.replace("1/2", "1/4"))
    queuebook.run("renamed", file="params/mine.yml")
    assert Path("seen").read_text() == repr([0.25, False, {1: 0.5, 3: 0.5}, [1, 2], False])
    queuebook.run("renamed")
    assert "is not read unless given with -f, and differs in rate" in capsys.readouterr().err


def test_a_renamed_copy_of_a_released_notebook_is_checked_and_runs(no_kernels):
    shutil.unpack_archive(Path(__file__).parents[1] / "released/init-0.1.zip")
    for name in ("your_queue", "tcp_flows"):
        Path(f"notebooks/{name}.ipynb").rename(f"notebooks/my_{name}.ipynb")
    with pytest.raises(InputError, match="did you mean 'loss_ratio'"):
        queuebook.run("my_your_queue", {"measures": "los_ratio"})
    with pytest.raises(InputError, match="did you mean 'timeout'"):
        queuebook.run("my_tcp_flows", {"network.tcp.timeot": 1})
    assert not Path("outputs").exists()
    given = {"model.capacity": 1, "measures": "loss_ratio"}
    assert float(queuebook.run("my_your_queue", given).results) == pytest.approx(9 / 19)


def test_init_replaces_nothing(capsys):
    mine = write("book/params/your_queue.yml", "mine")
    created = queuebook.init("book")
    assert Path("book/notebooks/your_queue.ipynb") in created
    assert Path("book/params/models/router_port.yml") in created
    assert mine.read_text() == "mine"
    links = re.findall(r"\]\((.*?)\)", Path("book/README.md").read_text(encoding="utf-8"))
    assert links[0] == "notebooks/start_here.ipynb"
    assert {Path("book", link) for link in links[1:]} == set(Path("book/notebooks").iterdir())
    assert "Kept your book/params/your_queue.yml" in capsys.readouterr().err
    assert queuebook.init("book") == []


FINDINGS = """
- source: Smith, On queues (2020)
- where: Table 1
  quantity: mean {}
  rows:
    load: {printed: 0.75, restates: yes}
    idle: 0.25
    first: {<<: &slip {verdict: differs, finding: The mean is too large, section: Why it differs}, printed: 3.3}
    second: {<<: *slip, printed: 4.5}
"""


def test_the_ledger_opens_with_findings_that_link_to_their_explanation(no_kernels):
    values = "dict(load=F(3, 4), idle=F(1, 4), first=F(3), second=F(3))"
    cell = f"from fractions import Fraction as F\nfor pair in {values}.items(): paper.ledger.compare(*pair)"
    path = paper("smith", {"n": 1}, cell, published=FINDINGS)
    assert "no heading reads 'Why it differs'" in repr(queuebook.check())
    content = nbformat.read(path, 4)
    content.cells.append(nbformat.v4.new_markdown_cell("## Why it differs"))
    nbformat.write(content, path)
    assert queuebook.check().ok
    top, _, rest = Path("outputs/ledger.md").read_text(encoding="utf-8").partition("## smith")
    assert "1 test a queueing result. The other 1 only restate" in top
    assert "(../notebooks/smith.ipynb#Why-it-differs). | 2 | 4.5 | 3.000 | 0.50 | proof |" in top
    assert "Smith, On queues (2020)" in rest and "<summary>Table 1: 2 reproduced, 2 differs</summary>" in rest


def test_a_changed_parameter_shows_a_banner_and_guards_only_its_own_sections(monkeypatch):
    shown = []
    monkeypatch.setattr("IPython.display.display", lambda banner: shown.append(banner.data))
    write("params/mine.yml", "load: 1/2\nsizes: [1, 2]")
    assert Paper("mine", {"load": 0.5, "sizes": (1, 2), "get_ipython": None}).unchanged() and not shown
    changed = Paper("mine", {"load": 0.9, "sizes": [1, 2], "get_ipython": None})
    assert "`load` is `0.9` instead of `1/2`" in shown[0]
    assert changed.unchanged("sizes") and not changed.unchanged("sizes", "load")
    with pytest.raises(InputError, match="did you mean 'sizes'"):
        changed.unchanged("size")


def test_a_new_paper_passes_check_and_sweeps(no_kernels, monkeypatch):
    assert len(queuebook.init("new", paper="smith_2020")) == 4
    monkeypatch.chdir("new")
    assert list(queuebook.check().to_pandas().verdict) == ["reproduced", "reproduced", "differs"]
    assert queuebook.check("smith_2020").ok
    assert queuebook.sweep("params/sweeps/smith_2020.yml").to_pandas().value.tolist() == [1, 3, 9]
    assert main(["init", ".", "--paper", "../other"]) == 2


def test_a_closed_pipe_does_not_hide_a_failure():
    write("mm1.yml", "arrivals: {kind: poisson, rate: 1}\nservice: {kind: exponential, rate: 1}")
    reading, writing = os.pipe()
    os.close(reading)
    line = "-m queuebook solve mm1.yml mean_queue_length --vary load=0.5,2 --csv t.csv"
    assert subprocess.run([sys.executable, *line.split()], stdout=writing, stderr=writing).returncode == 1
    os.close(writing)
    assert len(rows("t.csv")) == 2
