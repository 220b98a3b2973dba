"""What the commands that execute notebooks do first."""

import sys


def skip_unused_imports() -> None:
    """nbformat imports jsonschema, which spends over a second on an optional grammar that notebooks never use."""
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
