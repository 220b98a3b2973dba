"""Finished points on disk. A point counts only if its record is whole and fits today's inputs."""

import hashlib
import itertools
import json
import re
from importlib.metadata import version
from pathlib import Path
from typing import Any

from queuebook.book.places import shipped
from queuebook.display import print_notes
from queuebook.files import write
from queuebook.runner.execution import Outcome
from queuebook.runner.grid import Grid, Point

FORMAT = 1
TABLES = ("results.csv", "points.csv", "results.png")
_NUMERICAL_PACKAGES = ("gmpy2", "mpmath", "numpy", "scipy", "sympy")


def digest(content: Any) -> str:
    """Return the SHA-256 of bytes, or of anything else as JSON."""
    data = content if isinstance(content, bytes) else json.dumps(content, default=repr).encode()
    return hashlib.sha256(data).hexdigest()


def library_digest() -> str:
    """Return a digest of the version and the source, since a checkout changes without a new version."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    return digest([version("queuebook"), *(path.read_text(encoding="utf-8") for path in sources)])


def versions() -> dict[str, str]:
    """Return the versions of queuebook and of the numerical packages on this machine."""
    return {name: version(name) for name in ("queuebook", *_NUMERICAL_PACKAGES)}


class Store:
    """points/NAME.ipynb is the executed notebook. points/NAME.json is written after it, and vouches for it."""

    def __init__(self, folder: Path, grid: Grid) -> None:
        self.folder = folder
        self._grid = grid
        self.versions = versions()
        self._common = digest([library_digest(), self.versions, grid.notebook.cells])

    def inputs(self, values: dict[str, Any]) -> dict[str, Any]:
        """Return the digests of everything that decides the results, and of each file among it."""
        files = {text: digest(path.read_bytes()) for text, path in self._grid.notebook.files(values).items()}
        return {
            "inputs": digest([self._common, sorted(values.items()), sorted(files.items())]),
            "files": files,
        }

    def notebook(self, point: Point, failed: bool = False) -> Path:
        """Return the path of a point's executed notebook: a hint of its values, and a digest to make it unique."""
        hint = re.sub(r"[^A-Za-z0-9.]+", "_", "_".join(point.labels.values()))[:60].strip("._")
        identity = sorted(zip(point.labels, (json.dumps(s.value) for s in point.swept), strict=True))
        return (
            self.folder / ("failed" if failed else "points") / f"point-{hint}-{digest(identity)[:10]}.ipynb"
        )

    def is_finished(self, point: Point, any_version: bool = False, any_packages: bool = False) -> bool:
        """Say whether the point is stored whole, for today's inputs.

        `any_packages` accepts a worker's own numerical packages, and `any_version` also another queuebook.
        """
        try:
            record, values = self._record(point), self._grid.values(point)
            notebook = json.loads(self.notebook(point).read_bytes())
            if record["format"] != FORMAT or record["outputs"] != _outputs(notebook, record["results"]):
                return False
            inputs = self.inputs(values)
            if record["inputs"] == inputs["inputs"]:
                return any_version or any_packages or record["versions"] == self.versions
            return any_version and self._same_question(point, notebook, values, inputs["files"])
        except (OSError, ValueError, KeyError, TypeError):
            return False

    def _same_question(
        self, point: Point, notebook: Any, values: dict[str, Any], files: dict[str, str]
    ) -> bool:
        """Whether only the package has changed. Its own notebooks and files are part of its version."""
        book, stored = self._grid.notebook, self._record(point).get("files")
        cells = [c for c in notebook["cells"] if "injected-parameters" not in c["metadata"].get("tags", [])]
        if not _is_shipped(book.path) and ["".join(c["source"]) for c in cells] != [s for s, _ in book.cells]:
            return False
        written = self.notebook(point).with_suffix(".json").stat().st_mtime
        for text, path in book.files(values).items():
            # A record of release 0.2 or earlier has no digest of each file.
            same = path.stat().st_mtime <= written if stored is None else stored.get(text) == files[text]
            if not same and not _is_shipped(path):
                return False
        return bool(notebook["metadata"]["papermill"]["parameters"] == json.loads(json.dumps(values)))

    def results(self, point: Point) -> list[dict[str, Any]]:
        """Return what the notebook recorded at a finished point."""
        return list(self._record(point)["results"])

    def made_by(self, point: Point) -> str:
        """Return the versions that computed a finished point."""
        found = self._record(point).get("versions", {"queuebook": "0.2 or earlier"})
        return ", ".join(f"{name} {number}" for name, number in found.items())

    def set_aside(self, points: list[Point]) -> Path:
        """Move the tables, and what is stored of `points`, to earlier/N/, and return that folder.

        They must not pass for the results of a run that is cut short, and are not ours to delete.
        """
        stale = [self.notebook(p).with_suffix(suffix) for p in points for suffix in (".ipynb", ".json")]
        stale += [self.notebook(point, failed=True) for point in points]
        folders = (self.folder / "earlier" / str(n) for n in itertools.count(1))
        earlier = next(folder for folder in folders if not folder.exists())
        for path in filter(Path.exists, [*(self.folder / name for name in TABLES), *stale]):
            target = earlier / path.relative_to(self.folder)
            target.parent.mkdir(parents=True, exist_ok=True)
            path.replace(target)
        if (earlier / "points").exists():
            print_notes([f"points stored with other inputs or another version run again; see {earlier}"])
        return earlier

    def save(self, point: Point, inputs: dict[str, Any], outcome: Outcome) -> None:
        """Store an outcome, with the `inputs` that its job had when it started."""
        path = self.notebook(point, failed=bool(outcome.failure))
        write(path, outcome.notebook)
        if outcome.failure:
            return
        record = {
            "format": FORMAT,
            "point": point.labels,
            **inputs,
            "versions": outcome.versions or self.versions,
            "outputs": _outputs(json.loads(outcome.notebook), outcome.results),
            "results": outcome.results,
        }
        write(path.with_suffix(".json"), json.dumps(record) + "\n")

    def _record(self, point: Point) -> Any:
        return json.loads(self.notebook(point).with_suffix(".json").read_bytes())


def _is_shipped(path: Path) -> bool:
    return any(shipped() / folder in path.resolve().parents for folder in ("notebooks", "params"))


def _outputs(notebook: Any, results: Any) -> str:
    """Opening and saving the notebook in JupyterLab changes its metadata, but not its cells' text."""
    return digest([["".join(cell["source"]) for cell in notebook["cells"]], results])
