"""The sidebar follows the files: grouped by folder, and in the order of reading or of the README's tables."""

import re
from collections.abc import Iterable
from pathlib import PurePosixPath

from queuebook.book.places import READING_ORDER

CAPTIONS = {
    "notebooks": "Notebooks",
    "outputs": "Published numbers",
    "docs/manual": "Manual",
    "docs": "Reference",
    "reference": "Commands and Python",
    "docs/methods": "Methods",
    ".": "The project",
}
TITLES = {"README.md": "About queuebook"}


def contents(readme: str, files: Iterable[str]) -> dict[str, list[str]]:
    """The pages' files by caption. Those that no table lists come late in their group, and the changelog last."""
    tables = "\n".join(line for line in readme.splitlines() if line.startswith("|"))
    order = [
        *(f"notebooks/{name}.ipynb" for name in READING_ORDER),
        "README.md",
        "reference/commands.md",
        "reference/queuebook.md",
        # A row's own page is in its first cell; another row may mention it earlier.
        *re.findall(r"^\|[^|\n]*?\]\(([^)#]+)", tables, re.M),
        *re.findall(r"\]\(([^)#]+)", tables),
    ]
    groups: dict[str, list[str]] = {caption: [] for caption in CAPTIONS.values()}
    for name in sorted(files, key=lambda name: (order.index(name) if name in order else len(order), name)):
        folder = PurePosixPath(name).parent
        groups.setdefault(CAPTIONS.get(str(folder), folder.name.capitalize()), []).append(name)
    groups[CAPTIONS["."]] = groups.pop(CAPTIONS["."])
    return {caption: members for caption, members in groups.items() if members}


def toctrees(groups: dict[str, list[str]]) -> str:
    """The directives from which Sphinx makes the sidebar."""
    text = ""
    for caption, files in groups.items():
        entries = [f"{TITLES[name]} <{name}>" if name in TITLES else name for name in files]
        text += "\n\n" + "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", "", *entries, "```"])
    return text
