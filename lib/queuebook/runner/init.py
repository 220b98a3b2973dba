"""A folder to work in: a copy of the notebooks and their parameter files, or the start of a new paper."""

import os
import re
import sys
from pathlib import Path

from queuebook.book.places import READING_ORDER, shipped
from queuebook.errors import InputError
from queuebook.files import PathName, write
from queuebook.runner.output import output_folder

_TEMPLATE, _TEMPLATE_NAME = Path(__file__).with_name("template"), "my_paper"
_README = """# Queueing papers that run

Open [start_here](notebooks/start_here.ipynb) first. It teaches what the other notebooks take for granted.
They are best read in this order:

{notebooks}

To rerun one with other values, edit its cell under "Parameters" and run all the cells. In a terminal in this folder,
`queuebook check` judges every published number, `queuebook solve params/models/md1.yml` answers questions about a
model, and `queuebook check params/tables/erlang_b.yml` judges a printed table. `queuebook --help` lists the rest.
"""


def init(folder: PathName, paper: str | None = None) -> list[Path]:
    """Copy the notebooks and their parameter files into a folder. No file there is replaced.

    Parameters
    ----------
    folder : path
        It is made if it does not exist.
    paper : str, optional
        Write only a small working notebook of this name and its three files, to start a paper from.

    Returns
    -------
    list of Path
        The files that are new.

    Examples
    --------
    >>> from queuebook import init
    >>> [path.as_posix() for path in init("mine", paper="smith")][:2]
    ['mine/notebooks/smith.ipynb', 'mine/params/smith.yml']
    """
    if paper is None:
        files = _files(shipped())
        order = [name for name in READING_ORDER if f"notebooks/{name}.ipynb" in files]
        listing = "\n".join(f"{n}. [{name}](notebooks/{name}.ipynb)" for n, name in enumerate(order, 1))
        files["README.md"] = _README.format(notebooks=listing).encode()
    elif re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,80}", paper):
        files = {
            name.replace(_TEMPLATE_NAME, paper): content.replace(_TEMPLATE_NAME.encode(), paper.encode())
            for name, content in _files(_TEMPLATE).items()
        }
    else:
        raise InputError(f"paper: {paper[:60]!r} must consist of letters, digits, _ and -, as in smith_2020")
    root, created = output_folder(folder, Path()), []
    for name, content in files.items():
        if not os.path.lexists(target := root / name):
            write(target, content)
            created.append(target)
        elif not target.is_file() or target.read_bytes() != content:
            print(f"Kept your {target}, which is not the same as ours", file=sys.stderr)
    return created


def _files(root: Path) -> dict[str, bytes]:
    paths = sorted(
        path.relative_to(root) for path in [*root.glob("notebooks/*.ipynb"), *root.glob("params/**/*")]
    )
    visible = (path for path in paths if not any(part.startswith((".", "__")) for part in path.parts))
    return {path.as_posix(): (root / path).read_bytes() for path in visible if (root / path).is_file()}
