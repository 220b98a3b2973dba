"""Parameters as plain papermill passes them."""

import os
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import nbformat
import pytest
import yaml
from papermill.translators import translate_parameters

from queuebook import InputError
from queuebook.book import Paper
from support.book import write

CELL = 'rate = 0.5\nepsilon = 1e-8\nslow = False\nsizes = {1: "1/6", 3: "5/6"}\ntimes = [1, 2]\nseed = 1'
STORED = "rate: 1/2\nepsilon: 1e-8\nslow: no\nsizes: {1: 1/6, 3: 5/6}\ntimes: [1, 2]\nseed: 1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("params/mine.yml", STORED)


def opened(injected, cell=CELL):
    namespace = {"In": ["", cell, translate_parameters("python3", "python", injected), "paper = ..."]}
    exec("\n".join(namespace["In"]), namespace)  # noqa: S102
    return Paper("mine", namespace, free=["seed"]), namespace


def test_the_stored_file_through_papermills_loader_is_as_published():
    paper, values = opened(yaml.safe_load(STORED) | {"seed": 2, "PAPERMILL_INPUT_PATH": "x"})
    assert paper.as_published
    assert [values[name] for name in ("rate", "epsilon", "slow")] == [0.5, 1e-8, False]
    assert values["sizes"] == {1: "1/6", 3: "5/6"}


@pytest.mark.parametrize(
    ("name", "given", "value"),
    [
        ("slow", "yes", True),
        ("rate", "1/6", "1/6"),
        ("times", "1,2,5", [1, 2, 5]),
        ("times", "[1, inf]", [1, "inf"]),
        ("times", 3, [3]),
    ],
)
def test_a_flag_gets_the_shape_of_the_cells_value(name, given, value):
    paper, values = opened({name: given})
    assert values[name] == value and not paper.as_published


def test_an_edited_cell_is_not_as_published():
    assert not opened({}, CELL.replace("0.5", "0.6"))[0].as_published


def test_an_unknown_parameter_is_refused():
    with pytest.raises(InputError, match="unknown parameter 'rat' .did you mean 'rate'"):
        opened({"rat": 1})


def test_plain_papermill_gives_your_queue_another_capacity():
    root = Path(__file__).parents[2]
    flags = ["-f", root / "params/your_queue.yml", "-p", "capacity", "1", "-p", "measures", "loss_ratio"]
    subprocess.run(
        [sys.executable, "-m", "papermill", root / "notebooks/your_queue.ipynb", "out.ipynb", *flags],
        env=os.environ | {"JUPYTER_DATA_DIR": "none"},  # a user's own kernel called python3 must not be taken
        capture_output=True,
        check=True,
    )
    assert f"{float(Fraction(9, 19)):.10f}" in nbformat.writes(nbformat.read("out.ipynb", 4))
