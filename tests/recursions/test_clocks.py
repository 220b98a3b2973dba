"""The public functions for one general clock, against closed forms, dense solves and the solvers."""

import mpmath
import pytest
import sympy as sp

from queuebook import InputError, solve
from queuebook import recursions as rec
from queuebook.book import numbers

Q = [[-3, 1, 2, 0], [0, -1, 0, 1], [0, 0, 0, 0], [0, 2, 0, -2]]  # two closed classes
MMPP = {"kind": "mmpp", "generator": [[-0.2, 0.2], [0.5, -0.5]], "rates": [0.3, 1.5]}
DENSITIES = [
    (
        {"kind": "gamma", "shape": 1.5, "rate": 2},
        lambda t: mpmath.sqrt(8 * t) * mpmath.exp(-2 * t) / mpmath.gamma(1.5),
        [0, 1, mpmath.inf],
    ),
    ({"kind": "uniform", "low": 0.5, "high": 2}, lambda t: mpmath.mpf(2) / 3, [0.5, 2]),
    ({"kind": "pareto", "shape": 2.5, "scale": 1}, lambda t: 2.5 * t**-3.5, [1, 10, mpmath.inf]),
    ({"kind": "erlang", "shape": 2, "rate": 3}, lambda t: 9 * t * mpmath.exp(-3 * t), [0, 1, mpmath.inf]),
]


@pytest.mark.parametrize("fast", [1, 10**7])
@pytest.mark.parametrize(
    ("distribution", "density", "ends"), DENSITIES, ids=[d[0]["kind"] for d in DENSITIES]
)
def test_integrals_of_a_decay_beside_a_fast_pair(distribution, density, ends, fast):
    """State 0 decays at rate 1 into two states that swap at any rate, so its own entry is the transform at 1."""
    at_ring, time_spent = rec.clock_integrals(
        [[-1, 1, 0], [0, -fast, fast], [0, fast, -fast]], distribution, digits=12
    )
    transform, mean = (
        mpmath.quad(lambda t, f=f: f(t) * density(t), ends) for f in (lambda t: mpmath.exp(-t), lambda t: t)
    )
    assert abs(at_ring[0, 0] / transform - 1) < 1e-11 and abs(time_spent[0, 0] / (1 - transform) - 1) < 1e-11
    assert abs(sum(at_ring[1, :]) - 1) < 1e-11 and abs(sum(time_spent[0, :]) / mean - 1) < 1e-8


def test_a_constant_clock_gives_the_matrix_exponential_at_the_callers_precision():
    with mpmath.workdps(40):
        at_ring, time_spent = rec.clock_integrals(sp.Matrix(Q), {"kind": "deterministic", "value": "1/3"})
        assert mpmath.mnorm(at_ring - mpmath.expm(mpmath.matrix(Q) / 3)) < 1e-38
        assert mpmath.mnorm(time_spent * mpmath.matrix(Q) - at_ring + mpmath.eye(4)) < 1e-38


def test_a_row_that_sums_to_less_than_zero_ends_the_process():
    at_ring, _ = rec.clock_integrals([[-2]], {"kind": "deterministic", "value": "30 s"})
    assert abs(at_ring[0, 0] / mpmath.exp(-60) - 1) < 1e-13


def births(N, rate):
    return [[rate * ((j == i + 1) - (j == i < N)) for j in range(N + 1)] for i in range(N + 1)]


def test_a_tiny_blocking_probability_keeps_all_its_digits():
    service = {"kind": "deterministic", "value": 1}
    (truth,) = solve(
        {"arrivals": {"kind": "poisson", "rate": 0.1}, "service": service, "capacity": 30},
        "blocking",
        digits=25,
        prove=True,
    )
    with mpmath.workdps(25):
        p, departures = rec.regenerative_stationary(
            births(30, 0.1), rec.Clock(service, lambda n: n - 1, range(1, 31))
        )
        assert p[30] < 1e-40 and abs(p[30] / mpmath.mpf(truth.value) - 1) < 1e-22
        assert abs(sum(departures) - (1 - p[30]) / 10) < 1e-23


def test_a_clock_is_cancelled_when_the_process_leaves_its_states():
    """A machine fails at rate 1 or is stopped after 2; a repair takes a uniform time with mean 1/2."""
    timeout = rec.Clock({"kind": "deterministic", "value": 2}, [[0, 1], [0, 1]], [0])
    repair = rec.Clock({"kind": "uniform", "low": 0, "high": 1}, lambda _: 0, [1])
    p, _ = rec.regenerative_stationary([[-1, 1], [0, 0]], timeout, repair)
    assert abs(p[0] / p[1] - 2 * (1 - mpmath.exp(-2))) < 1e-13


@pytest.mark.parametrize(
    ("generator", "jump", "states", "words"),
    [
        ([[1, 1], [0, 0]], lambda n: 0, None, "no row that sums to more"),
        ([[-2, 1], [0, 0]], lambda n: 0, None, "does not sum to zero"),
        ([[sp.Symbol("a")]], lambda n: 0, None, "no symbols"),
        (births(1, 1), lambda n: n - 1, None, "from state 0 to -1"),
        (births(1, 1), [[1, 1], [0, 1]], None, "sum to 1"),
        (births(1, 1), lambda n: 0, [2], "states 0 to 1"),
        ([[0, 0], [0, 0]], lambda n: n, None, "several closed classes"),
    ],
)
def test_bad_input_is_named(generator, jump, states, words):
    with pytest.raises(InputError, match=words):
        rec.regenerative_stationary(generator, rec.Clock({"kind": "exponential", "rate": 1}, jump, states))


def test_the_first_departure_system_gives_the_mean_time_to_a_rare_overflow():
    model = {"arrivals": MMPP, "service": {"kind": "deterministic", "value": 0.2}, "capacity": 25}
    D_bar, idle = rec.service_blocks(model, 25).D_bar, (-rec.arrival_blocks(model)[0]).inv() * sp.ones(2, 1)
    below_the_top = [sum(D_bar[: 25 - n], mpmath.zeros(2)) * mpmath.ones(2, 1) for n in range(1, 26)]
    x = rec.solve_first_departure(model, [idle, *below_the_top], absorbing=True)
    truth = float(
        solve(model | {"start": {"jobs": 3, "phase": 2}}, "mean_time_to_overflow", digits=14, prove=True)
    )
    assert truth > 1e20 and abs(x[3][1] / truth - 1) < 1e-12


def test_the_discounted_time_adds_up_to_one_over_s():
    arrivals = {"kind": "batch_poisson", "rate": 1, "sizes": {1: 0.5, 9: 0.5}}
    model, s = (
        {"arrivals": arrivals, "service": {"kind": "uniform", "low": 0, "high": 1}, "capacity": 6},
        mpmath.mpc(0.5, 2),
    )
    in_service = (1 - (1 - mpmath.exp(-s)) / s) / s
    x = rec.solve_first_departure(model, [1 / (s + 1), *[in_service] * 6], s)
    assert max(abs(column[0] * s - 1) for column in x) < 1e-13


def test_parameters_mix_with_the_numbers_of_the_recursions():
    load = numbers.positive(0.9, "load")
    mean = rec.service_moment({"arrivals": MMPP, "service": {"kind": "exponential", "rate": 4}})
    assert abs(load / mean - 3.6) < 1e-15 and abs((1 - load) - mean + 0.15) < 1e-15
    assert mean < load**2 and -load < mean and mpmath.mpf(load / 9) == mpmath.mpf("0.1")
    assert sp.Integer(1) * load == sp.Rational(9, 10) and {load: 1}[numbers.number("9/10", "load")] == 1
