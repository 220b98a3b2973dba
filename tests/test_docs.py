"""The manual is true: its examples run, its transcripts are real, and its links lead somewhere."""

import csv
import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from queuebook import init
from queuebook.cli import main
from queuebook.measures.catalogue import MEASURES
from support.coverage import coverage

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# These install something, start a server or reach another machine.
NEEDS_MORE = re.compile(r"^(make|pip|conda|jupyter|dask|ping) |--scheduler")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def with_blocks(*languages):
    pages = [page for page in PAGES if any(blocks(page, language) for language in languages)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.relative_to(ROOT).as_posix())


def model_files(page):
    """The YAML examples whose first line is a comment with their file's name."""
    return [(m[1], block) for block in blocks(page, "yaml") if (m := re.match(r"# (\S+\.yml)\n", block))]


def commands(page):
    """Each command in the order of the page, with the output that the page shows for it, or None."""
    for language, block in re.findall(r"^```(sh|console)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S):
        if language == "sh":
            yield from ((line, None) for line in block.splitlines())
        else:
            yield from (entry.partition("\n")[::2] for entry in re.split(r"^\$ ", block, flags=re.M)[1:])


def execute(command, capsys):
    """Return the exit status and the lines that a reader would see, but for progress bars."""
    program, *arguments = shlex.split(command, comments=True)
    if program == "cd":
        return os.chdir(*arguments) or 0, []
    if program != "queuebook":
        module = arguments if program == "python" else ["-m", program, *arguments]
        return subprocess.run([sys.executable, *module], capture_output=True).returncode, []
    status, printed = main(arguments), capsys.readouterr()
    said = [line for line in printed.err.splitlines() if line.startswith(("note:", "queuebook:"))]
    return status, said + printed.out.splitlines()


@pytest.fixture
def beside_the_examples(tmp_path, monkeypatch):
    init(tmp_path)
    monkeypatch.chdir(tmp_path)


@with_blocks("python")
def test_python_examples_run(page, beside_the_examples):
    Path("example.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    runpy.run_path("example.py")


@with_blocks("sh", "console")
def test_commands_run_and_transcripts_are_real(page, beside_the_examples, capsys):
    for name, text in model_files(page):
        if not name.startswith("params/"):
            Path(name).write_text(text, encoding="utf-8")
    for command, output in commands(page):
        if not NEEDS_MORE.search(command):
            status, lines = execute(command, capsys)
            assert status == (2 if re.search("^queuebook:", output or "", re.M) else 0), (command, lines)
            assert output is None or sorted(lines) == sorted(output.strip().splitlines()), command


@with_blocks("yaml")
def test_a_model_file_that_is_shown_is_the_one_that_ships(page):
    for name, text in model_files(page):
        if name.startswith("params/"):
            assert yaml.safe_load(text) == yaml.safe_load((ROOT / name).read_text("utf-8")), name


def test_the_table_of_coverage_is_what_the_solvers_say():
    assert coverage() in (ROOT / "docs/measures.md").read_text("utf-8"), "paste support.coverage.coverage()"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_manual_defines_every_measure():
    definitions = (ROOT / "docs/measures.md").read_text(encoding="utf-8")
    assert [name for name in MEASURES if f"`{name}`" not in definitions] == []


def test_the_readme_lists_every_page_and_notebook():
    readme = PAGES[0].read_text(encoding="utf-8")
    files = [*PAGES[1:], *(ROOT / "notebooks").glob("*.ipynb")]
    assert [path.name for path in files if path.relative_to(ROOT).as_posix() not in readme] == []


def test_the_readme_counts_what_the_ledger_has():
    with open(ROOT / "outputs" / "ledger.csv", encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    counts = re.findall(r"^\| \[(\w+)\].*\| (\d+) of (\d+) \|", PAGES[0].read_text(encoding="utf-8"), re.M)
    assert sum(int(total) for *_, total in counts) == len(rows)
    for name, reproduced, total in counts:
        verdicts = [row["verdict"] for row in rows if row["notebook"] == name]
        assert (verdicts.count("reproduced"), len(verdicts)) == (int(reproduced), int(total)), name
