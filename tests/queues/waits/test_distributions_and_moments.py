"""Distribution functions, moments and the service level at one server, against closed forms and other routes."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from queuebook import InputError, solve
from support.queues import MMPP, SERVICES, constant, poisson, queue
from support.reference import assert_right

BATCHES = {"kind": "batch_poisson", "rate": 0.4, "sizes": {1: 0.5, 3: 0.5}}
GEOMETRIC = {"kind": "ph_batch", "D0": [[-0.3]], "batches": [{"rates": [[0.3]], "alpha": [1], "T": [[0.25]]}]}
PARETO = {"kind": "pareto", "shape": 3.5, "scale": 0.5}


@pytest.fixture(autouse=True)
def _many_digits():
    with mpmath.workdps(120):
        yield


def erlangs_cdf(rate, t):
    """P(W ≤ t)/P(W = 0) for Poisson arrivals and unit service, which holds at any load below the capacity."""
    terms = (
        (rate * (k - t)) ** k / mpmath.factorial(k) * mpmath.exp(rate * (t - k)) for k in range(int(t) + 1)
    )
    return mpmath.fsum(terms)


@pytest.mark.parametrize(
    "kind", ["deterministic", "discrete", "gamma", "uniform", pytest.param("pareto", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("capacity", [None, 6])
def test_the_distribution_function_and_the_tail_add_up_to_one(kind, capacity):
    model = {"arrivals": MMPP, "service": SERVICES[kind]} | ({"capacity": capacity} if capacity else {})
    for what in ("waiting", "sojourn"):
        found = solve(model, f"{what}_time_cdf {what}_time_tail", at=[0, 1.6])
        assert found.complete
        assert np.reshape(found.floats(), (2, 2)).sum(axis=0) == pytest.approx([1, 1], abs=2e-10)


def test_a_tiny_chance_of_a_short_wait_in_overload():
    rate, capacity, t = 3, 40, mpmath.mpf("2.5")
    truth = erlangs_cdf(rate, t) / erlangs_cdf(rate, capacity - 1)
    cdf, level = solve(queue(poisson(rate), constant(1), capacity), "waiting_time_cdf service_level", at=2.5)
    assert truth < 1e-40
    assert_right(cdf, truth)
    assert_right(level, truth / (rate + 1 / erlangs_cdf(rate, capacity - 1)))


def test_a_tiny_chance_of_a_short_wait_by_inversion():
    """Gamma service of shape 1/2 has P(W ≤ t)/P(W = 0) with the transform 1/(s − λ + λ f(s))."""
    model = queue(poisson(6), {"kind": "gamma", "shape": 0.5, "rate": 1}, 60)
    at_zero, later = solve(model, "waiting_time_cdf", at=[0, 0.01])
    with mpmath.workdps(30):
        ratio = mpmath.invertlaplace(lambda s: 1 / (s - 6 + 6 / mpmath.sqrt(1 + s)), 0.01)
    assert float(at_zero) < 1e-12
    assert float(later) / float(at_zero) == pytest.approx(float(ratio), rel=1e-9)


@pytest.mark.parametrize(("shape", "t"), [("60.5", 10), ("0.3", "1e-30"), ("2.5", "1e-9")])
def test_a_tiny_chance_of_a_short_sojourn(shape, t):
    a, rate = mpmath.mpf(shape), mpmath.mpf("0.01")
    model = {"arrivals": poisson(0.01), "service": {"kind": "gamma", "shape": shape, "rate": 1}}
    truth = mpmath.invertlaplace(lambda s: (1 - rate * a) / ((s - rate) * (1 + s) ** a + rate), mpmath.mpf(t))
    assert_right(solve(model, "sojourn_time_cdf", at=t)[0], truth)


def test_a_short_sojourn_with_lognormal_service_is_one_short_service():
    model = {"arrivals": poisson("1e-14"), "service": {"kind": "lognormal", "mu": 0, "sigma": 0.5}}
    truth = mpmath.ncdf(2 * mpmath.log("0.002"))
    assert_right(solve(model, "sojourn_time_cdf", at="0.002")[0], truth, truth_digits=13)


def test_a_tiny_sojourn_beside_the_least_service():
    model, t = {"arrivals": poisson(1), "service": SERVICES["uniform"]}, Fraction(1, 2) + Fraction(1, 10**12)
    assert_right(solve(model, "sojourn_time_cdf", at=t)[0], mpmath.expm1("1e-12") / 8)
    assert solve(model, "sojourn_time_cdf", at=0.5)[0].value == "0"


def test_takacs_recurrence_for_the_moments_with_no_capacity():
    service = [mpmath.exp(-k / mpmath.mpf(2) + (k * mpmath.mpf("0.7")) ** 2 / 2) for k in range(8)]
    wait = [1]
    for k in range(1, 7):
        terms = (math.comb(k, i) * service[i + 1] / (i + 1) * wait[k - i] for i in range(1, k + 1))
        wait.append(mpmath.fsum(terms) / (1 - service[1]))
    model = {"arrivals": poisson(1), "service": SERVICES["lognormal"]}
    for record, truth in zip(solve(model, "waiting_time_moment", at="0:6"), wait, strict=True):
        assert_right(record, truth)
    variance = wait[2] - wait[1] ** 2 + service[2] - service[1] ** 2
    assert_right(solve(model, "sd_sojourn_time")[0], mpmath.sqrt(variance))


@pytest.mark.parametrize(
    ("arrivals", "kind"),
    [(MMPP, "uniform"), (BATCHES, "discrete"), (GEOMETRIC, "deterministic")],
)
def test_moments_with_no_capacity_agree_with_one_that_is_never_reached(arrivals, kind):
    model = {"arrivals": arrivals, "service": SERVICES[kind], "load": 0.4}
    unlimited, limited = (
        solve(each, "waiting_time_moment sojourn_time_moment sd_waiting_time", at="1:4").floats()
        for each in (model, model | {"capacity": 130})
    )
    assert limited == pytest.approx(unlimited, rel=2e-9)


@pytest.mark.parametrize("rate", ["1e-6", "0.7", "30"])
@pytest.mark.parametrize(
    "service", [PARETO, {"kind": "lognormal", "mu": 0, "sigma": 2}], ids=["pareto", "lognormal"]
)
def test_heavy_tailed_moments_with_one_waiting_place(service, rate):
    """A job waits for what is left of a service after the first arrival in it, E ((S − A)⁺)ᵏ."""
    lam = mpmath.mpf(rate)

    def left(s):
        return s**3 - 3 * s**2 / lam + 6 * s / lam**2 + 6 * mpmath.expm1(-lam * s) / lam**3

    def normal(z):
        with mpmath.workdps(90):
            return left(mpmath.exp(2 * z)) * mpmath.npdf(z)

    def pareto(z):
        with mpmath.workdps(90):
            return left(mpmath.exp(z) / 2) * 3.5 * mpmath.exp(-3.5 * z)

    with mpmath.workdps(15):
        integrand, points = (pareto, range(0, 96, 4)) if service is PARETO else (normal, range(-6, 18, 2))
        truth = mpmath.quad(integrand, list(points), method="gauss-legendre")
    assert_right(
        solve(queue(poisson(rate), service, 2), "waiting_time_moment", at=3)[0], truth, truth_digits=13
    )


@pytest.mark.parametrize("admission", ["partial", "whole"])
def test_the_first_moment_is_the_mean_of_littles_law(admission):
    model = queue(BATCHES, SERVICES["weibull"], 7) | {"admission": admission}
    moment, mean = solve(model, "sojourn_time_moment mean_sojourn_time", at=1).floats()
    assert moment == pytest.approx(mean, rel=2e-9)


def test_only_infinite_moments_are_refused():
    model = {"arrivals": poisson(0.5), "service": PARETO}
    assert solve(model, "waiting_time_moment", at=2).complete
    with pytest.raises(InputError, match="waiting_time_moment of order 3 is infinite"):
        solve(model, "waiting_time_moment", at="1:4")
    with pytest.raises(InputError, match="sojourn_time_moment of order 4 is infinite"):
        solve(model | {"capacity": 5}, "sojourn_time_moment", at="1:4")
    with pytest.raises(InputError, match="sd_waiting_time is infinite"):
        solve(model | {"service": PARETO | {"shape": 3}}, "sd_waiting_time")
    assert solve(model | {"capacity": 1}, "waiting_time_moment", at=9)[0].value == "0"
    assert solve(queue(MMPP, constant(2), 1), "sd_sojourn_time")[0].value == "0"
