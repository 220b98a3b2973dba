"""The errors that reach users, each as one sentence."""

import difflib
from collections.abc import Iterable


class QueuebookError(Exception):
    """A job that could not be done (exit status 1)."""

    exit_status = 1

    def _render_traceback_(self) -> list[str]:
        """Jupyter shows this in place of a traceback."""
        return [f"{type(self).__name__}: {self}"]


class InputError(QueuebookError, ValueError):
    """Bad input, or a question with no answer or no method (exit status 2)."""

    exit_status = 2


def unknown(what: str, name: object, choices: Iterable[str]) -> str:
    """The message for a name that is not among the choices, with the nearest one that is."""
    names = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1)
    hint = f" (did you mean {names[nearest[0]]!r}?)" if nearest else ""
    return f"unknown {what} {str(name)[:60]!r}{hint}; the choices are {', '.join(names.values())}"
