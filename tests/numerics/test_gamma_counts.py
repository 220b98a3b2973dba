"""The negative binomial counts of a gamma time, against the quadrature that serves every density."""

from fractions import Fraction

import numpy as np
import pytest

from queuebook.models.continuous import Continuous
from queuebook.models.families import Gamma
from queuebook.numerics.arithmetic import Precision


@pytest.mark.parametrize(("digits", "dtype", "allowed"), [(17, np.float64, 1e-12), (26, object, 1e-25)])
@pytest.mark.parametrize("shape", ["0.01", "7.5", "300"])
@pytest.mark.parametrize("theta", ["1e-3", "5"])
def test_the_terms_their_tail_and_their_excess(digits, dtype, allowed, shape, theta):
    time = Gamma(Fraction(shape), max(Fraction(shape), Fraction(1)))
    with Precision(digits, dtype) as prec:
        found = time.mixed_poisson(Fraction(theta), 20, prec)
        assert not prec.tables, "the quadrature was used"
        truth = Continuous.mixed_poisson(time, Fraction(theta), 20, prec)
        assert (abs(found - truth) <= allowed * truth).all()
