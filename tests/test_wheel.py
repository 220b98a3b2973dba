"""The wheel works away from the checkout, and writes only where it is told to."""

import csv
import json
import os
import subprocess
import sys
import venv
from fractions import Fraction
from pathlib import Path

import numpy

ROOT = Path(__file__).parents[1]


def files(folder):
    return {path.relative_to(folder) for path in folder.rglob("*") if path.is_file()}


def test_notebooks_tables_and_proofs_from_a_wheel(tmp_path):
    home, work, environment = tmp_path / "home", tmp_path / "work", tmp_path / "env"
    home.mkdir()
    work.mkdir()
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    venv.create(environment, symlinks=True)
    install = ["--python", environment / "bin" / "python", "install", "--no-deps", "--no-index", "--quiet"]
    subprocess.run([sys.executable, "-m", "pip", *install, *tmp_path.glob("*.whl")], check=True)
    # The dependencies are borrowed. A folder added so has its own .pth files ignored, and with them the checkout.
    (site,) = environment.glob("lib/*/site-packages")
    (site / "dependencies.pth").write_text(str(Path(numpy.__file__).parents[1]))
    installed = files(environment)
    variables = {
        key: value for key, value in os.environ.items() if not key.startswith(("XDG_", "PYTHONPATH"))
    }

    def call(program, *arguments, cwd=work):
        command = [environment / "bin" / program, *arguments]
        result = subprocess.run(
            command, cwd=cwd, env=variables | {"HOME": str(home)}, capture_output=True, text=True
        )
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout

    listing = "from queuebook.runner.notebook import book_notebooks; print(*book_notebooks(), sep='\\n')"
    assert call("python", "-c", listing).splitlines() == [
        str(site / "queuebook" / "bundled" / "notebooks" / path.name)
        for path in sorted(ROOT.glob("notebooks/*.ipynb"))
    ]
    call("queuebook", "check", "your_queue")
    assert (work / "outputs" / "figures" / "your_queue" / "queue_length.png").is_file()
    assert [path.name for path in work.iterdir()] == ["outputs"]
    assert (files(home), files(environment)) == (set(), installed)

    # M/M/1/2 at load 1/2 loses 1/7 of its jobs, and M/M/1/3 loses 1/15, which is not 0.076.
    model = "{arrivals: {kind: poisson, rate: 1}, service: {kind: exponential, rate: 2}, capacity: 2}"
    (work / "table.yml").write_text(
        f"model: {model}\ntable: |\n  capacity loss_ratio\n  2 0.143\n  3 0.076\n"
    )
    call("queuebook", "check", "table.yml", "--out", "judged")
    rows = csv.DictReader((work / "judged" / "ledger.csv").read_text(encoding="utf-8").splitlines())
    assert [(row["printed"], row["verdict"]) for row in rows] == [
        ("0.143", "reproduced"),
        ("0.076", "differs"),
    ]
    (work / "model.yml").write_text(model)
    proof = call("queuebook", "solve", "model.yml", "loss_ratio", "--prove", "--digits", "30", "--json")
    (record,) = json.loads(proof)
    assert record["proved"]
    assert abs(Fraction(record["value"]) - Fraction(1, 7)) <= Fraction(record["error"]) < 1e-29

    call("queuebook", "init", "mine")
    assert files(work / "mine" / "params") >= {
        path.relative_to(ROOT / "params") for path in ROOT.glob("params/**/*.yml")
    }
    (work / "mine" / "params" / "your_queue.yml").write_text("model: my own")
    as_in_jupyterlab = "from queuebook.book import Paper; print(Paper('your_queue')['model'])"
    assert call("python", "-c", as_in_jupyterlab, cwd=work / "mine" / "notebooks") == "my own\n"
