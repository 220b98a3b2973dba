"""What is asked of a model, by a solver or by the simulator."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any


@dataclass(frozen=True)
class Question:
    """One measure, checked. Its answer is a flat list: for each of `times`, a value for each of `at`."""

    measure: str
    times: tuple[Fraction | None, ...] = (None,)  # None is the stationary regime
    at: tuple[Any, ...] = (None,)  # ints, or Fractions on a time axis; () asks for every queue length
    epoch: str = "time"  # or "departure" or "arrival"
    overflow: int | None = 1  # which overflow period; None is the stationary one
