"""Step functions in place of the probability S(x) that a call of age x is still in progress."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Survival = Callable[[np.ndarray], np.ndarray]


class Staircase(NamedTuple):
    """The survival function of a discrete holding time: its steps from young to old, and its value on each."""

    widths: np.ndarray
    present: np.ndarray

    def until(self, age: float) -> "Staircase":
        """Return the staircase without the calls that are older than `age`."""
        return Staircase(np.diff(np.minimum(np.cumsum(self.widths), age), prepend=0), self.present)


def bounds(S: Survival, grid: np.ndarray) -> dict[str, Staircase]:
    """Return the `lower` and the `upper` staircase of Theorem 14 on a grid of ages."""
    widths, values = np.diff(grid), S(grid)
    return {"lower": Staircase(widths, values[1:]), "upper": Staircase(widths, values[:-1])}


def mean_staircase(S: Survival, mean: float, steps: int) -> Staircase:
    """Return the mean of S on each of so many steps, which grow with the age.

    It bounds nothing, but its error falls with the square of the step. `mean` is the mean holding time.
    """
    last = mean
    while last * S(np.array([last]))[0] > 1e-9 * mean:
        last *= 1.5
    grid = mean / 3 * np.expm1(np.linspace(0, np.log1p(3 * last / mean), steps + 1))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    ages = grid[:-1, None] + np.diff(grid)[:, None] * (nodes + 1) / 2
    return Staircase(np.diff(grid), S(ages) @ weights / 2)


def merged(stair: Staircase, share: float = 0.005) -> Staircase:
    """Join neighbouring steps whose ages lie within a `share` of each other into one of the same area."""
    ages = np.cumsum(stair.widths)
    bins = np.log(ages + stair.widths @ stair.present / 10) // share
    first = np.unique(bins, return_index=True)[1]
    widths = np.add.reduceat(stair.widths, first)
    return Staircase(widths, np.add.reduceat(stair.widths * stair.present, first) / widths)
