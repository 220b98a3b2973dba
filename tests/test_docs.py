"""The manual is true: its examples run, its transcripts are real, and its links lead somewhere."""

import csv
import re
import runpy
import shlex
from pathlib import Path

import pytest

from queuebook.cli import main
from queuebook.measures.catalogue import MEASURES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def transcripts():
    """Those of the quick commands, on the files that come with the project."""
    for page in PAGES:
        for entry in re.split(r"^\$ ", "".join(blocks(page, "console")), flags=re.M)[1:]:
            command, _, output = entry.partition("\n")
            if re.match(r"queuebook (solve|size|simulate|formula|ping) params/", command):
                yield pytest.param(command, output, id=command)


@pytest.fixture
def beside_the_examples(tmp_path, monkeypatch):
    (tmp_path / "params").symlink_to(ROOT / "params")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.stem
)
def test_python_examples_run(page, beside_the_examples):
    Path("example.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    runpy.run_path("example.py")


@pytest.mark.parametrize(("command", "output"), list(transcripts()))
def test_transcripts_are_real(command, output, beside_the_examples, capsys):
    status = main(shlex.split(command)[1:])
    printed = capsys.readouterr()
    assert status == (2 if re.search("^queuebook:", output, re.M) else 0)
    said = [line for line in printed.err.splitlines() if line.startswith(("note:", "queuebook:"))]
    assert sorted(said + printed.out.splitlines()) == sorted(output.strip().splitlines())


def shell_examples():
    """Those that need only the project's files, once each. The notebooks' commands have tests of their own."""
    found = (block for page in PAGES for block in blocks(page, "sh"))
    return sorted({block for block in found if re.match(r"queuebook (solve|simulate|fit) params/", block)})


@pytest.mark.parametrize("block", shell_examples(), ids=lambda block: block.split()[1])
def test_shell_examples_run(block, beside_the_examples):
    assert {main(shlex.split(line, comments=True)[1:]) for line in block.splitlines()} == {0}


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
