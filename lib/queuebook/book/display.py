"""How a notebook's outputs are sent: each has a plain-text form, which is what nbval compares."""

from inspect import cleandoc
from typing import Any


def say(markdown: str) -> None:
    """Display a sentence that is made from results, so that it stays true when the parameters change.

    Parameters
    ----------
    markdown : str
        The text, which may hold `$math$`. Round each number in it to fewer digits than differ between machines.

    Examples
    --------
    >>> from queuebook.book import say
    >>> load = 0.8
    >>> say(f"At a load of {load:.0%}, there are {load / (1 - load):.3g} customers on average.")
    At a load of 80%, there are 4 customers on average.
    """
    text = cleandoc(markdown)
    publish(text, {"text/markdown": text})


def publish(plain: str, rich: dict[str, Any], metadata: dict[str, Any] | None = None) -> None:
    """Display the `rich` forms, by MIME type, in a notebook. Anywhere else, print the `plain` text."""
    from IPython.core.getipython import get_ipython
    from IPython.display import display

    if get_ipython() is None:
        print(plain)
    else:
        display(rich | {"text/plain": plain}, metadata=metadata, raw=True)
