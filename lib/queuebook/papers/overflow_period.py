"""Two properties of a model that the notebook on the overflow period needs."""

from fractions import Fraction
from typing import Any

import mpmath

from queuebook.models.distributions import Distribution
from queuebook.models.model import Model
from queuebook.numerics.arithmetic import Precision
from queuebook.recursions.matrices import to_mpmath


def service_density(model: Model, t: Any) -> float:
    """Return the density of the service time just to the right of t, leaving out any atoms."""
    assert isinstance(model.service, Distribution)
    with Precision(17) as prec:
        return float(model.service.density(Fraction(t), prec))


def starting_phases(model: Model) -> mpmath.matrix:
    """Return the distribution of the phase at time 0 as a row: the stationary one, unless the model names a phase."""
    with Precision(17) as prec:
        return to_mpmath(model.start_phases(prec))
