"""The errors that reach users, each as one sentence."""

from collections.abc import Iterable


class QueuebookError(Exception):
    """The base of queuebook's errors: a job could not be done. A command then exits with status 1.

    The message is one sentence that names the cause, and Jupyter shows it without a traceback.

    Examples
    --------
    >>> from queuebook import QueuebookError, load_model
    >>> try:
    ...     load_model({"arrivals": {"kind": "poisson", "rate": 1}})
    ... except QueuebookError as error:
    ...     print(error)
    the key 'service' is missing
    """

    exit_status = 1

    def _render_traceback_(self) -> list[str]:
        """Jupyter shows this in place of a traceback."""
        return [f"{type(self).__name__}: {self}"]


class InputError(QueuebookError, ValueError):
    """The input is bad, or a question has no answer or no method. A command then exits with status 2.

    It is both a `QueuebookError` and a `ValueError`.

    Examples
    --------
    >>> from queuebook import InputError, load_model
    >>> service = {"kind": "exponential", "rate": 2}
    >>> try:
    ...     load_model({"arrivals": {"kind": "poisson", "rate": -1}, "service": service})
    ... except InputError as error:
    ...     print(error)
    arrivals.rate: must be positive, but is -1
    """

    exit_status = 2


def unknown(what: str, name: object, choices: Iterable[str]) -> str:
    """Return the message for a name that is not among the choices, with the nearest one that is."""
    import difflib  # only a refusal needs it

    names = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1)
    hint = f" (did you mean {names[nearest[0]]!r}?)" if nearest else ""
    return f"unknown {what} {str(name)[:60]!r}{hint}; the choices are {', '.join(names.values())}"
