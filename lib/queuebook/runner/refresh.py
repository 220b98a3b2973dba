"""For authors: `python -m queuebook.book.refresh NOTEBOOK.ipynb...` executes notebooks in place."""

import sys
from pathlib import Path
from typing import Any

import nbformat
from nbformat.v4 import new_output

from queuebook.book.ledger import summary
from queuebook.files import write
from queuebook.runner.execution import Job, side_by_side
from queuebook.runner.notebook import Notebook

_METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


def refresh(path: Path) -> str:
    """Execute the notebook and, if every cell ran, store it. Returns what is wrong with it."""
    book = Notebook(path.resolve())
    [(_, outcome)] = side_by_side([(path, Job(book.source, {}, book.params, cwd=path.parent))], 1)
    if outcome.failure:
        return outcome.failure
    notebook = nbformat.reads(outcome.notebook, as_version=4)
    notebook.metadata, notebook.nbformat_minor = nbformat.from_dict(_METADATA), 5
    for position, cell in enumerate(notebook.cells):
        cell.id = f"cell-{position}"
        cell.metadata = {"tags": cell.metadata.tags} if cell.metadata.get("tags") else {}
        if cell.cell_type == "code":
            cell.outputs = _joined(cell.outputs)
    write(path, nbformat.writes(notebook) + "\n")
    entries, failure = book.verified(outcome.ledger)
    print("\n".join(summary(f"{path}: {len(outcome.results)} results; ledger", entries)))
    return failure or ("the check would fail" if any(entry.fails for entry in entries) else "")


def _joined(outputs: list[Any]) -> list[Any]:
    """Where printed text is split into messages depends on timing."""
    joined: list[Any] = []
    for output in outputs:
        if joined and output.output_type == "stream" and joined[-1].get("name") == output.name:
            output = new_output("stream", name=output.name, text=joined.pop().text + output.text)
        joined.append(output)
    return joined


if __name__ == "__main__":
    problems = [f"{name}: {problem}" for name in sys.argv[1:] if (problem := refresh(Path(name)))]
    sys.exit("\n".join(problems) or None)
