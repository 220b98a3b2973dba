"""Build the site, as `make site` does: python site/build.py FOLDER. No notebook is executed, and any warning fails."""

import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from sphinx.cmd.build import main as sphinx

from booksite import front, reference

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent


def unwanted(folder: str, names: list[str]) -> list[str]:
    """Leave out hidden files, and of outputs/ all but the ledger."""
    if Path(folder) == ROOT / "outputs":
        return [name for name in names if not name.startswith("ledger.")]
    return [name for name in names if name.startswith((".", "__pycache__"))]


def build(site: Path) -> int:
    """Add the generated pages to a copy of the repository, so that links work as they do there, and run Sphinx."""
    with TemporaryDirectory() as scratch:
        source = Path(scratch, "source")
        shutil.copytree(ROOT, source, ignore=unwanted)
        hatchling = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", site]
        subprocess.run(hatchling, cwd=ROOT, check=True)
        wheel = max(site.glob("*.whl"), key=lambda path: path.stat().st_mtime)
        (source / "reference").mkdir()
        for name, text in reference.pages().items():
            (source / "reference" / f"{name}.md").write_text(text, encoding="utf-8")
        (source / "index.md").write_text(front.page(source, wheel.name), encoding="utf-8")
        folders = ["--conf-dir", HERE, "--doctree-dir", Path(scratch, "doctrees"), source, site]
        return sphinx(["--quiet", "--fail-on-warning", *map(str, folders)])


if __name__ == "__main__":
    sys.exit(build(Path(sys.argv[1]).resolve()))
