"""Two ways to make variants of a queue, for the notebook on the blocking probability."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import sympy as sp

from queuebook.errors import InputError
from queuebook.models.distributions import Discrete
from queuebook.models.model import Model
from queuebook.reading.model.arrivals import read_arrivals


def read_blocks(arrivals: Any, where: str) -> list[sp.Matrix]:
    """Return the matrices D_0, D_1, … of arrivals that are written as in a model file."""
    found = read_arrivals(arrivals, [], where)
    if found.batches:
        raise InputError(f"{where}: this notebook needs Markovian arrivals in batches of bounded size")
    return [sp.Matrix(found.D.get(k, 0 * found.D[0])) for k in range(max(found.D) + 1)]


def with_constant_service(model: Model, time: Fraction) -> Model:
    """Return the same queue, with every service taking that time."""
    return replace(model, service=Discrete((time,), (Fraction(1),)))
