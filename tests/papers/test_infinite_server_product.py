"""The notebook's quick ordered product against plain matrix exponentials, Poisson laws and simulation."""

from functools import reduce

import numpy as np
import pytest
from scipy import linalg, stats

from queuebook.papers import infinite_server as stairs

ARRIVALS = np.array([[-0.2, 0.2], [0.5, -0.5]]), np.diag([0.3, 4.0])
POISSON = ARRIVALS[0], 3 * np.eye(2)


def exponential(ages):
    return np.exp(-ages / 5)


@pytest.mark.parametrize("steps", [1, 2, 7])
def test_the_product_is_that_of_the_exponentials_with_the_oldest_on_the_left(steps):
    rng, z = np.random.default_rng(steps), 0.6 + 0.3j
    stair = stairs.Staircase(3 * rng.random(steps), rng.random(steps))
    factors = [
        linalg.expm((ARRIVALS[0] + (z - 1) * q * ARRIVALS[1]) * w) for w, q in zip(*stair, strict=True)
    ]
    found = stairs.ordered_product(ARRIVALS, stair, np.array([z]))[..., 0]
    np.testing.assert_allclose(found, reduce(np.matmul, factors[::-1]), rtol=1e-10)


@pytest.mark.parametrize("steps", [50, 3000])
def test_equal_rates_give_a_poisson_law(steps):
    stair = stairs.mean_staircase(exponential, 5, steps)
    np.testing.assert_allclose(
        stairs.distribution(POISSON, stair, 80), stats.poisson.pmf(range(80), 15), atol=1e-8
    )
    np.testing.assert_allclose(stairs.factorial_moments(POISSON, stair, 15), 15.0 ** np.arange(21), rtol=1e-6)


def test_merging_keeps_the_law_between_its_bounds():
    sides = stairs.bounds(exponential, np.linspace(0, 150, 20_000))
    lower, upper = (np.cumsum(stairs.distribution(ARRIVALS, sides[k], 80)) for k in ("lower", "upper"))
    merged = np.cumsum(stairs.distribution(ARRIVALS, stairs.merged(sides["lower"]), 80))
    assert (lower >= upper - 1e-12).all() and abs(merged - lower).max() < (lower - upper).max() / 100


def test_against_simulated_calls():
    at, law = np.arange(1, 14), stairs.distribution(ARRIVALS, stairs.mean_staircase(exponential, 5, 200), 80)
    seen, half_widths = stairs.simulated_distribution(ARRIVALS, 1, 5, at, calls=3e5)
    assert (abs(seen - law[at]) < 2 * half_widths).all() and (half_widths < law[at] / 5).all()
