"""The helpers of the notebook on phase-type batches, against matrix powers and the M/M/1 queue."""

import numpy as np
import pytest

from queuebook.errors import InputError
from queuebook.papers import phase_type_batches as ph


@pytest.mark.parametrize("start", [np.array([0.2, 0.8]), np.array([[1.0, 2], [3, 4]])])
def test_powers_and_orbit(start):
    A = np.array([[0.5, 0.4], [0.1, 0.9]])
    plain = np.array([start @ np.linalg.matrix_power(A, n) for n in range(38)])
    np.testing.assert_allclose(ph.orbit(start, A, 38), plain)
    np.testing.assert_allclose(ph.powers(start, A, [0, 1, 6, 6, 37]), plain[[0, 1, 6, 6, 37]])


def test_batches_of_one_are_the_mm1_queue():
    chain = ph.BatchChain(*map(ph.floats, ([[5]], [[-8]], [[-3]], [[3]], [1], [[0]], [1])))
    rho = ph.decay_rate(chain, np.ones(1))
    law = ph.by_transform(chain, np.ones(1), rho, np.array([0.4]))
    assert rho == pytest.approx(0.6)
    np.testing.assert_allclose(law, 0.4 * 0.6 ** np.arange(len(law)), rtol=1e-7)


@pytest.mark.parametrize(("T", "message"), [([[1.5]], "more than 1"), ([[1]], "never ends")])
def test_a_batch_must_end(T, message):
    with pytest.raises(InputError, match=message):
        ph.example_batch({"alpha": [1], "T": T}, "heavy", [])
