"""Sweeps: their files, their failures, and what survives an interruption."""

import json
import os
import shutil
import signal
from fractions import Fraction
from pathlib import Path

import pytest
import yaml

import queuebook
from queuebook import InputError, QueuebookError
from queuebook.cli import main
from queuebook.figures import png
from queuebook.files import csv_text
from queuebook.measures.plots import grid_plot
from queuebook.runner import store
from queuebook.runner.execution import Outcome
from queuebook.runner.grid import Grid
from queuebook.runner.output import read_results
from support.book import GATED, alive, literal_paper, notebook, paper, rows, start, starts, wait_until, write

MM1N = """notebook: your_queue
parameters:
  model: {arrivals: {kind: poisson, rate: 1}, service: {kind: exponential, rate: 2}, capacity: 5}
  measures: [loss_ratio, mean_queue_length]
sweep:
  model.capacity: [3, 20]
  model.service.rate: [1.25]
"""


def gated(values):
    notebook("gated.ipynb", "", 'n = "1"\ngates = "."', GATED)
    return str(write("sweep.yml", f"notebook: gated\nsweep: {{n: {values}}}"))


def test_a_sweep_of_your_queue_gives_the_textbook_mm1n(no_kernels):
    assert main(["sweep", str(write("mm1n.yml", MM1N)), "--out", "out"]) == 0
    table = rows("out/results.csv")
    assert list(table[0]) == [
        "model.capacity",
        "model.service.rate",
        "measure",
        "time",
        "at",
        "value",
        "error",
    ]
    assert [row["model.capacity"] for row in table] == ["3", "3", "20", "20"]
    for row in table:
        weights = [Fraction(4, 5) ** n for n in range(int(row["model.capacity"]) + 1)]
        total = weights[-1] if row["measure"] == "loss_ratio" else sum(n * w for n, w in enumerate(weights))
        assert abs(Fraction(row["value"]) - total / sum(weights)) <= Fraction(row["error"]) < 1e-9
    assert Path("out/results.png").read_bytes().startswith(b"\x89PNG")
    assert all(Path("out", row["executed_notebook"]).is_file() for row in rows("out/points.csv"))


def test_failing_and_slow_points_are_listed_and_the_others_finish(capsys):
    # It imports nothing slow, so that a busy machine does not time out the other points.
    notebook("risky.ipynb", "import time", "n = 1", "time.sleep(600 * (n == 2))", "1 / n")
    write("sweep.yml", "notebook: risky\nsweep: {n: [2, 0, 4]}\ntimeout: 4")
    assert main(["sweep", "sweep.yml", "--jobs", "1", "--out", "out"]) == 1
    said = capsys.readouterr()
    assert "FAILED n=2: cell [4] (time.sleep(600 * (n == 2))): timed out after 4 s" in said.out
    assert "FAILED n=0: cell [5] (1 / n): ZeroDivisionError" in said.out
    assert " left)" in said.err
    assert [row["n"] for row in rows("out/points.csv") if not row["failure"]] == ["4"]
    assert len(list(Path("out/failed").glob("*.ipynb"))) == 2


def test_a_failed_point_has_no_rows_and_is_tried_again(no_kernels):
    paper("inverse", {"n": 1}, "paper.record('early', 1, 0)", "paper.record('inverse', 1 / int(n), 0)")
    for reused in (0, 1):
        result = queuebook.sweep({"notebook": "inverse", "sweep": {"n": [0, 4]}})
        assert (result.reused, len(result.failures)) == (reused, 1)
        assert [(row["n"], float(row["value"])) for row in rows(result.table)] == [("4", 1), ("4", 0.25)]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill-9"])
def test_an_interrupted_sweep_shuts_out_another_leaves_no_kernel_and_resumes(no_kernels, stop):
    arguments = ["sweep", gated([1, 2, 3]), "--jobs", "2", "--out", "out"]
    holds = [write("hold/2", ""), write("hold/3", "")]
    with start(*arguments) as process:
        try:
            wait_until(lambda: len(starts()) == 3, process)  # the third starts only when the first is stored
            with pytest.raises(QueuebookError, match="out: another sweep is writing there"):
                queuebook.sweep("sweep.yml", out="out")
        finally:
            process.send_signal(stop)
        said = process.communicate()[1]
    if stop == signal.SIGINT:
        assert process.returncode == 130
        assert "Traceback" not in said
    else:  # a kernel notices within a second that its parent is gone
        wait_until(lambda: not any(alive(pid) for _, pid in starts()))
    assert not any(alive(pid) for _, pid in starts())
    assert not Path("out/results.csv").exists()
    for hold in holds:
        hold.unlink()
    assert main(arguments) == 0
    assert [n for n, _ in starts()] == [1, 2, 2, 3, 3]
    assert [row["value"] for row in rows("out/results.csv")] == ["1", "4", "9"]


def edit(pattern, old, new):
    (path,) = Path().glob(pattern)
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def cut_short(pattern):
    (path,) = Path().glob(pattern)
    path.write_bytes(path.read_bytes()[:-20])


CHANGES = {
    "nothing": (True, lambda patch: None),
    "a longer grid": (True, lambda patch: edit("sweep.yml", "[7]", "[7, 8]")),
    "a comment": (True, lambda patch: edit("sweep.yml", "sweep:", "# why\nsweep:")),
    "the code": (False, lambda patch: edit("notebooks/*", "** 2", "** 3")),
    "a default": (False, lambda patch: edit("params/kept.yml", "scale: 2", "scale: 3")),
    "a parameter": (False, lambda patch: edit("sweep.yml", "rate: 1", "rate: 2")),
    "a data file": (False, lambda patch: write("params/data/log.txt", "other")),
    "the version": (False, lambda patch: patch.setattr(store, "version", lambda name: "99")),
    "half a record": (False, lambda patch: cut_short("out/points/*.json")),
    "half a notebook": (False, lambda patch: cut_short("out/points/*.ipynb")),
    "no notebook": (False, lambda patch: next(Path("out/points").glob("*.ipynb")).unlink()),
    "a result": (False, lambda patch: edit("out/points/*.json", '"49"', '"48"')),
    "a later format": (False, lambda patch: edit("out/points/*.json", '"format": 1', '"format": 2')),
}


@pytest.mark.parametrize("change", CHANGES)
def test_what_counts_as_finished(change, monkeypatch):
    def opened():
        grid = Grid("sweep.yml")
        return grid, store.Store(Path("out"), grid), next(iter(grid))

    paper("kept", {"n": 1, "rate": 5, "scale": 2, "log": "data/log.txt"}, "int(n) ** 2")
    write("params/data/log.txt", "first")
    write("sweep.yml", "notebook: kept\nparameters: {rate: 1}\nsweep: {n: [7]}")
    grid, kept, point = opened()
    assert not kept.is_finished(point)
    kept.save(
        point, kept.inputs(grid.values(point)), Outcome(grid.notebook.source, results=[{"value": "49"}])
    )
    still_finished, make = CHANGES[change]
    make(monkeypatch)
    _, kept, point = opened()
    assert kept.is_finished(point) == still_finished


def test_swept_text_stays_text(no_kernels, tmp_path):
    texts = ["../../../$x^$", '=HYPERLINK("x")"; open("ran", "w") #']
    paper("echo", {"name": "a"}, "paper.record('length', len(name), 0)")
    result = queuebook.sweep({"notebook": "echo", "sweep": {"name": texts}}, out="a/b/out")
    assert [(row["name"], int(row["value"])) for row in rows(result.table)] == [
        (texts[0], len(texts[0])),
        ("'" + texts[1], len(texts[1])),
    ]
    outside = {path.name for path in tmp_path.rglob("*") if path.is_file() and "out" not in path.parts}
    assert outside == {"echo.ipynb", "echo.yml"}
    assert queuebook.sweep({"notebook": "echo", "sweep": {"name": texts}}, out="a/b/out").reused == 2


@pytest.mark.parametrize("make", [paper, lambda *_: None], ids=["from a file", "literal"])
def test_a_swept_label_stays_as_written(no_kernels, make):
    record = "paper.record('length', len(name), 0)"
    literal_paper("echo", "name = 'a'", "name: a", record)
    make("echo", {"name": "a"}, record)
    labels = ["007", "7", "1.10", "1e3"]
    table = queuebook.sweep(
        write("s.yml", f"notebook: echo\nsweep: {{name: [{', '.join(labels)}]}}")
    ).to_pandas()
    assert (table["name"].tolist(), table["value"].tolist()) == (labels, [3, 1, 4, 3])


def test_a_folder_of_the_release_opens_whole_and_loses_nothing(no_kernels):
    def contents(folder):
        return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*.*")}

    shutil.copytree(Path(__file__).parent / "released_sweep", ".", dirs_exist_ok=True)
    released, table, grid = contents("out"), rows("out/results.csv"), Grid("sweep.yml")
    kept = store.Store(Path("out"), grid)
    stored = [row["value"] for point in grid if point.labels["n"] != "0" for row in kept.results(point)]
    assert stored == [row["value"] for row in table]
    assert read_results(Path("out/results.csv"))["n"].tolist() == [2, 2, 3, 3]

    # Another version's digits are not trusted: its points run again, and what it wrote is kept.
    assert len(queuebook.sweep("sweep.yml", out="out").failures) == 1
    assert rows("out/results.csv") == table
    assert [list(row.values())[:3] for row in rows("out/points.csv")] == [
        list(row.values()) for row in rows("out/earlier/1/points.csv")
    ]
    assert contents("out/earlier/1") == released


def test_csv_keeps_numbers_and_disarms_formulas():
    write("t.csv", csv_text(["x"], zip(["-1e-3", "-1+1", "@a", "\t=1", "+x", "1/6"])))
    assert [row["x"] for row in rows("t.csv")] == ["-1e-3", "'-1+1", "'@a", "' =1", "'+x", "1/6"]


def described(grid):
    models = [queuebook.load_model(grid.values(point)["model"]) for point in grid]
    return [point.labels for point in grid], [(m.capacity, m.arrivals.D[1], m.service.T) for m in models]


@pytest.mark.parametrize(
    "content",
    [
        MM1N.encode("utf-8-sig"),
        MM1N.replace("\n", "\r\n").encode("utf-16"),
        MM1N.upper().encode(),
        MM1N.replace("20]", "020]").replace("1.25", "5/4").replace("[3", "[30e\u22121").encode(),
        MM1N.replace("[3, 20]", "3:20:17").encode(),
        json.dumps(yaml.safe_load(MM1N), indent="\t").encode(),
    ],
    ids=["bom", "utf-16", "capitals", "numbers", "range", "json"],
)
def test_sweep_files_as_people_write_them(content):
    Path("variant.yml").write_bytes(content)
    assert described(Grid("variant.yml")) == described(Grid(write("clean.yml", MM1N)))


def test_a_path_leads_into_a_model_file_beside_the_sweep_file():
    write(
        "sub/m.yml",
        "arrivals: {kind: poisson, rate: 1}\nservice: {kind: discrete, values: [1, 2], probabilities: [1, 0]}",
    )
    text = "notebook: your_queue\nparameters: {model: m.yml}\nsweep: {model.service.values.1: [3], model.capacity: [4]}"
    grid = Grid(write("sub/s.yml", text))
    (model,) = (grid.values(point)["model"] for point in grid)
    assert (model["service"]["values"], model["capacity"]) == (["3", "2"], "4")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sweep:", "swep:", "did you mean 'sweep'"),
        ("your_queue", "your_queu", "did you mean 'your_queue'"),
        ("measures", "mesures", "did you mean 'measures'"),
        ("loss_ratio", "los_ratio", "did you mean 'loss_ratio'"),
        ("model.capacity", "model.capacty", "did you mean 'capacity'"),
        ("[3, 20]", "[3, 20, -1]", "at the point model.capacity=-1, .*capacity: must be"),
        ("[3, 20]", "[3, null]", "model.capacity=null.*no capacity"),
        ("[3, 20]", "[]", "model.capacity: expected a list"),
        ("[3, 20]", "3", "model.capacity: expected a list"),
        ("[1.25]", "[1,25, 1,5]", "decimal comma"),
        ("model.service.rate", "Model.Capacity", "model.capacity: the parameter is given twice"),
        ("[1.25]", "1:6000", "limit of 10,000 points"),
        ("sweep:", "timeout: 0\nsweep:", "timeout: must be positive"),
    ],
)
def test_every_point_is_checked_before_any_runs(old, new, message):
    with pytest.raises(InputError, match=f"^bad.yml: .*{message}"):
        queuebook.sweep(write("bad.yml", MM1N.replace(old, new)))
    assert not Path("outputs").exists()


def test_a_swept_time_does_not_take_the_name_of_a_column():
    assert Grid({"notebook": "your_queue", "sweep": {"time": [1, 2]}}).columns == ["swept.time"]


def test_the_plot_takes_values_beyond_doubles_text_and_many_lines():
    table = [[str(n), f"${k}_", "loss", None, None, f"1e-{1000 * n}", "0"] for n in (1, 2) for k in range(20)]
    table += [["1", "a", "mean", time, None, "0", "0"] for time in ("0", "1/3", "inf")]
    assert png(grid_plot(["n", "name"], [row[:-1] for row in table])).startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[2].glob("notebooks/*.ipynb")), ids=lambda p: p.stem
)
def test_every_notebook_has_a_valid_sweep(path):
    grid = Grid(path.parents[1] / "params" / "sweeps" / f"{path.stem}.yml")
    assert grid.notebook.name == path.stem
    assert len(grid) > 1
    assert "paper.record(" in grid.notebook.source


SQUARES = "paper.record('square', int(n) ** 2, 0)"


def test_a_grid_that_shrinks_keeps_the_larger_table(no_kernels):
    paper("squares", {"n": 1}, SQUARES)
    for values in ([2, 3], [2], [2]):
        queuebook.sweep({"notebook": "squares", "sweep": {"n": values}}, out="out")
    assert [len(rows(path)) for path in ("out/results.csv", *Path("out").glob("earlier/*/results.csv"))] == [
        1,
        2,
    ]


def test_points_of_another_version_are_kept_on_request_if_their_inputs_are_the_same(no_kernels, monkeypatch):
    def reused(rate=1):
        grid = {"notebook": "squares", "parameters": {"rate": rate}, "sweep": {"n": [2]}}
        return queuebook.sweep(grid, out="out", keep_stored=True).reused

    paper("squares", {"n": 1, "rate": 1}, SQUARES)
    with monkeypatch.context() as earlier:
        earlier.setattr(store, "version", lambda name: "0.0")
        assert reused() == 0
    assert reused() == 1 and rows("out/points.csv")[0]["made_by"].startswith("queuebook 0.0, ")
    assert reused(rate=2) == 0 and "queuebook 0.0" not in rows("out/points.csv")[0]["made_by"]
    paper("squares", {"n": 1, "rate": 1}, SQUARES.replace("** 2", "** 3"))
    assert reused(rate=2) == 0
    write("params/squares.yml", "n: 5\nrate: 1")
    assert reused(rate=2) == 0


def test_a_released_sweep_can_be_kept(no_kernels):
    shutil.copytree(Path(__file__).parent / "released_sweep", ".", dirs_exist_ok=True)
    os.utime("params/squares.yml", (0, 0))
    assert queuebook.sweep("sweep.yml", out="out", keep_stored=True).reused == 2
    assert {row["made_by"] for row in rows("out/points.csv")} == {"", "queuebook 0.2 or earlier"}


def test_a_point_from_a_worker_with_another_numpy_is_stored_as_such():
    paper("squares", {"n": 1}, SQUARES)
    grid = Grid({"notebook": "squares", "sweep": {"n": [2]}})
    kept, [point] = store.Store(Path("out"), grid), grid
    outcome = Outcome(grid.notebook.source, versions=store.versions() | {"numpy": "1.0"})
    kept.save(point, kept.inputs(grid.values(point)), outcome)
    assert "numpy 1.0" in kept.made_by(point)
    assert kept.is_finished(point, any_packages=True) and not kept.is_finished(point)


def test_results_with_units_say_so(no_kernels):
    model = (
        "dict(arrivals=dict(kind='poisson', rate='30/h'), service=dict(kind='exponential', mean=f'{n} min'))"
    )
    paper(
        "timed",
        {"n": 1},
        f"import queuebook\npaper.record(queuebook.solve({model}, 'mean_waiting_time load'))",
    )
    table = rows(queuebook.sweep({"notebook": "timed", "sweep": {"n": [1]}}).table)
    assert [(float(row["value"]), row["unit"]) for row in table] == [(60, "s"), (0.5, "")]
