"""A time limit for loops whose length cannot be told in advance. They call `tick`, which may end them."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class OutOfBudget(Exception):
    """A run would take too much time or memory. The message says what it would need."""


_ON_TICK: ContextVar[Callable[[], None]] = ContextVar("on_tick", default=lambda: None)


def tick() -> None:
    """Report progress, and raise OutOfBudget if the run's time is up."""
    _ON_TICK.get()()


@contextmanager
def watched(seconds: float, on_progress: Callable[[], object]) -> Iterator[None]:
    """Let `tick` raise OutOfBudget once this thread has computed for so many seconds."""
    deadline = time.thread_time() + seconds

    def on_tick() -> None:
        if time.thread_time() > deadline:
            raise OutOfBudget(f"more than {seconds:.0f} s")
        on_progress()

    token = _ON_TICK.set(on_tick)
    try:
        yield
    finally:
        _ON_TICK.reset(token)
