"""Which of the project's files an example needs, and so whether it runs only in a folder made by `init`."""

import re
from pathlib import Path

_LONGEST = 60  # lines; a longer file is only offered for download


def files_used(code: str, root: Path) -> list[str]:
    """The files under params/ and notebooks/ that the code names, each once."""
    names = re.findall(r"(?<![\w./-])(?:params|notebooks)/[\w./-]*\w", code)
    return [name for name in dict.fromkeys(names) if (root / name).is_file()]


def shown_text(path: Path) -> str:
    """The text of a model, a table or another short file that a reader would write; otherwise nothing."""
    if path.suffix not in (".yml", ".json", ".csv"):
        return ""
    text = path.read_text(encoding="utf-8").strip()
    return text if text.count("\n") < _LONGEST else ""
