"""The front page, for a reader who has the site and nothing else."""

import os
from collections.abc import Mapping
from pathlib import Path
from string import Template

from booksite.navigation import contents, toctrees

PATTERNS = ("*.md", "docs/**/*.md", "notebooks/*.ipynb", "outputs/ledger.md", "reference/*.md")


def repository(environment: Mapping[str, str]) -> str:
    """The repository's address as GitHub or GitLab sets it during a build, or as QUEUEBOOK_REPOSITORY gives it."""
    github = [environment.get(name) for name in ("GITHUB_SERVER_URL", "GITHUB_REPOSITORY")]
    hosted = "/".join(github) if all(github) else environment.get("CI_PROJECT_URL", "")
    return environment.get("QUEUEBOOK_REPOSITORY", hosted)


def page(source: Path, wheel: str) -> str:
    """The page's Markdown, with the table of contents of everything in the folder `source`."""
    files = {path.relative_to(source).as_posix() for pattern in PATTERNS for path in source.glob(pattern)}
    groups = contents((source / "README.md").read_text(encoding="utf-8"), files)
    address = repository(os.environ)
    text = Template((source / "site" / "front.md").read_text(encoding="utf-8")).substitute(
        wheel=wheel,
        repository=address and f"The source is at <{address}>. `pip install git+{address}` installs it too.",
        notebooks="\n".join(f"1. []({name})" for name in groups["Notebooks"]),
        manual="\n".join(f"- []({name})" for name in groups.get("Manual", [])),
    )
    return text + toctrees(groups)
