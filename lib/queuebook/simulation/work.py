"""The work of a simulation, counted in events. No decision looks at a clock, so a seed fixes the output."""

from collections.abc import Callable

GROUPS = 256  # independent groups of runs, whose spread gives the interval
MAX_HELD = 10_000_000  # jobs or events in memory at once


class Exhausted(Exception):
    """The simulation passed its limit of events."""


class Work:
    """Counts the events simulated. Stages plan to stay within `limit`, and are cut off at twice that."""

    def __init__(self, limit: int, on_progress: Callable[[float], object] | None = None) -> None:
        self.limit, self.spent, self.on_progress = limit, 0.0, on_progress

    @property
    def left(self) -> float:
        """The number of events that the limit still allows."""
        return self.limit - self.spent

    def spend(self, events: float) -> None:
        """Count work that is about to be done."""
        self.spent += events
        if self.spent > 2 * self.limit:
            raise Exhausted
        if self.on_progress:
            self.on_progress(events)

    def hold(self, cells: float) -> None:
        """Count the work of filling so much memory."""
        if cells > MAX_HELD:
            raise Exhausted
        self.spend(cells / 2)
