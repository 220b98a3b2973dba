"""The notebooks' shared recursions, against closed forms and against brute force."""

import mpmath as mp
import numpy as np
import pytest
import sympy as sp

from queuebook import InputError, QueuebookError
from queuebook import recursions as rec
from queuebook.recursions import Evaluator, Sequence, generating, linear, z

MM1 = {"arrivals": {"kind": "poisson", "rate": 2}, "service": {"kind": "exponential", "rate": 3}}
MMPP = {
    "arrivals": {"kind": "mmpp", "generator": [[-1, 1], [2, -2]], "rates": [1, 4]},
    "service": {"kind": "exponential", "rate": 3},
}
n, k, i = sp.symbols("n k i", integer=True)
A, x, R = Sequence("A"), Sequence("x"), Sequence("R", first=1)


def random_matrices(seed, count):
    draws = np.random.default_rng(seed).integers(-9, 10, (count, 2, 2))
    return [sp.Matrix(draw) + 20 * sp.eye(2) for draw in draws]


def test_the_potential_inverts_its_generating_function_in_every_arithmetic():
    blocks = random_matrices(1, 3)
    exact = rec.potential(blocks, 8)
    for order in range(1, 9):  # (A(z) − z) R(z) = z
        assert rec.convolution(blocks, exact, order) - exact[order - 1] == sp.eye(2) * int(order == 1)
    with mp.workdps(40):
        last = rec.potential([mp.matrix(block) for block in blocks], 8)[8]
        assert mp.mnorm(last - mp.matrix(exact[8])) < 1e-35 * mp.mnorm(last)
        assert mp.almosteq(rec.potential([mp.mpc(0, 2)], 5)[5], mp.mpc(0, 2) ** -5)


@pytest.mark.parametrize("start", [0, 1, 3])
@pytest.mark.parametrize(
    "term",
    [
        A[0] * x[n + 2] - x[n - 1],
        sp.Sum(A[k + 1] * x[n - k], (k, -1, n)),
        sp.Sum(A[k] * x[n - k + 1], (k, 0, n - 1)),
        sp.Sum(R[n - k] * (A[k + 1] - x[k]), (k, 1, n)) * x[1],
        sp.Sum(x[n - k] * sp.Sum(R[k - i] * A[i], (i, 0, k)), (k, 0, n)),
    ],
)
def test_a_generating_function_has_the_terms_it_came_from(term, start):
    values = {A: random_matrices(2, 8), x: random_matrices(3, 8), R: random_matrices(4, 8)}

    def direct(part):
        if isinstance(part, sp.Sum):
            ((index, low, high),) = part.limits
            return sum((direct(part.function.subs(index, j)) for j in range(low, high + 1)), sp.zeros(2))
        if part.is_Add or part.is_Mul:
            parts = [direct(each) for each in part.args]
            return sum(parts, sp.zeros(2)) if part.is_Add else sp.prod(parts)
        if part.is_Integer:
            return part * sp.eye(2)
        return values[part.sequence][part.args[0]] * int(bool(part.args[0] >= part.sequence.first))

    at, formula = Evaluator(values), generating(term, n, start)
    for order in range(5):
        expected = direct(term.subs(n, order)) if order >= start else sp.zeros(2)
        assert sp.eye(2) * at(formula, order) == expected


def test_what_is_no_convolution_or_not_linear_is_refused():
    for term in (A[n] * x[n], x[2 * n], sp.Sum(A[k] * x[n + k], (k, 0, n))):
        with pytest.raises(ValueError, match="no rule|not a convolution"):
            generating(term, n)
    assert linear(R(z) * (A(z) * x[1] - x[0]), x[1]) == (R(z) * A(z), -R(z) * x[0])
    for expression in (x[1] * A[0], x[1] ** 2):
        with pytest.raises(ValueError, match="not linear"):
            linear(expression, x[1])


@pytest.mark.parametrize("s", [0, 0.5, mp.mpc(1, 2)])
def test_the_blocks_of_exponential_service_are_geometric(s):
    with mp.workdps(30):
        blocks = rec.service_blocks(MM1, 4, s)
        for count in range(4):
            expected = 3 * mp.mpf(2) ** count / mp.mpmathify(5 + s) ** (count + 1)
            assert abs(blocks.A[count][0] - expected) < 1e-28
            assert abs(blocks.D_bar[count][0] - expected / 3) < 1e-28
            assert abs(blocks.E[count][0] - expected / 9) < 1e-28
        assert abs(sum(blocks.A)[0] - 3 / mp.mpmathify(3 + s)) < 1e-28
        assert abs(rec.service_blocks(MM1, 4, s, digits=12).A[2][0] - blocks.A[2][0]) < 1e-13
        assert mp.almosteq(rec.next_move(MM1, s)[1][0], 2 / mp.mpmathify(2 + s))
        assert mp.almosteq(rec.service_moment(MM1, 2), mp.mpf(2) / 9)


def test_both_ways_to_g_solve_its_equation():
    with mp.workdps(30):
        D0, D1 = map(mp.matrix, rec.arrival_blocks(MMPP))
        down, local = 3 * mp.eye(2), D0 - 3 * mp.eye(2)
        for G in (rec.first_passage(MMPP), rec.qbd_first_passage(down, local, D1)):
            assert mp.mnorm(down + local * G + D1 * G * G) < 1e-27
            assert mp.mnorm(G * mp.ones(2, 1) - mp.ones(2, 1)) < 1e-27
    with pytest.raises(InputError, match="load below 1"):
        rec.first_passage(MM1 | {"service": {"kind": "exponential", "rate": 2}})


def test_a_stationary_vector_keeps_the_kind_of_its_matrix():
    Q = sp.Matrix([[-1, 1], [2, -2]])
    assert rec.stationary(Q) == sp.Matrix([[2, 1]]) / 3
    with mp.workdps(40):
        assert abs(rec.stationary(mp.matrix(Q))[1] - mp.mpf(1) / 3) < 1e-39


@pytest.mark.parametrize("digits", [8, 20])
def test_inversion_reaches_its_digits_on_a_smooth_function(digits):
    found = rec.invert(lambda s: mp.matrix([1 / (s + 1), 1 / (s**2 + 1)]), 2, digits=digits)
    with mp.workdps(40):
        assert mp.norm(found - mp.matrix([mp.exp(-2), mp.sin(2)])) < 2 * 10.0**-digits


def test_precision_is_raised_until_a_cancelling_sum_settles():
    found = rec.settled(lambda: {"e": [sum(mp.mpf(-60) ** j / mp.factorial(j) for j in range(300))]})
    assert mp.mp.dps == 15 and abs(found["e"][0] / mp.exp(-60) - 1) < 1e-14
    with pytest.raises(QueuebookError, match="did not settle"):
        rec.settled(lambda: +mp.eps)


def test_a_curve_is_inverted_from_one_set_of_points():
    times = np.linspace(0.4, 6, 30)
    found = rec.invert_curve(lambda s: [1 / (s + 1), 1 / (s * (s + 2)), 0], times)
    assert (
        np.abs(found - np.transpose([np.exp(-times), (1 - np.exp(-2 * times)) / 2, 0 * times])).max() < 1e-4
    )


@pytest.mark.parametrize("divisor", [1 - z, 2 * z - z**3, 3 + z + 5 * z**2])
def test_an_evaluator_divides_by_a_polynomial(divisor):
    blocks = random_matrices(1, 3)
    exact = sum((block * z ** (j + 1) for j, block in enumerate(blocks)), sp.zeros(2)) / divisor
    exact = exact.applyfunc(lambda entry: entry.series(z, 0, 6).removeO())
    value = Evaluator({R: [0, *blocks]})
    for power in range(1, 6):
        assert value(R(z) / divisor, power) == exact.applyfunc(lambda entry, p=power: entry.coeff(z, p))


def test_an_evaluator_recomputes_just_what_depends_on_a_change():
    class Watched(list):
        reads = 0

        def __getitem__(self, index):
            self.reads += 1
            return super().__getitem__(index)

    blocks, c = Watched([mp.mpf(1) / 2]), sp.Symbol("c")
    base = Evaluator({A: blocks, R: z * (A(z) - z) ** -1, x: c * R(z) / (1 - z), c: 1, n: 3})
    assert base(x[n]) == 2 + 4 + 8
    assert base.where({c: 10}).where({n: 4})(x[n]) == 10 * (2 + 4 + 8 + 16) and blocks.reads == 1
    assert base.where({A: [mp.mpf(1) / 4]})(x[n]) == 4 + 16 + 64 and base(x[n]) == 14


def test_blocks_in_doubles_keep_the_digits_of_a_rare_overflow():
    """From one free place, the overflow is certain; a row sum that missed 1 by 1e-16 would lose it."""
    light, b = MM1 | {"service": {"kind": "exponential", "rate": 200}}, 30
    blocks = rec.service_blocks(light, b + 1, digits=14).A
    values = {A: blocks, x: rec.tails(blocks), R: z * (A(z) - z) ** -1}
    value = Evaluator(values, 20 + rec.digits_lost(blocks, b))
    M, N = (value((1 - z) * R(z) * side, b)[0] for side in (A(z), x(z) - x[0]))
    assert abs(N / M - 1) < 1e-12 and M < 1e-50


def test_other_arrivals_keep_the_rest_of_the_queue():
    queue = MMPP | {"capacity": 3, "start": {"jobs": 1, "phase": 2}}
    D = [Dk / 3 for Dk in rec.arrival_blocks(queue)]
    slower = rec.with_arrivals(queue, D)
    assert rec.arrival_blocks(slower) == D and (slower.capacity, slower.start_phase) == (3, 2)
    assert rec.with_arrivals(queue, rec.arrival_blocks(MM1)).start_phase is None


@pytest.mark.parametrize(
    ("change", "finite", "need"),
    [
        ({}, True, "a capacity"),
        ({"capacity": 3}, False, "no capacity"),
        ({"servers": 2}, False, "one server"),
    ],
)
def test_a_queue_that_the_recursions_do_not_describe_is_refused(change, finite, need):
    assert rec.single_server(MM1, finite=False).capacity is None
    with pytest.raises(InputError, match=f"needs {need}$"):
        rec.single_server(MM1 | change, finite)


def test_a_zero_of_any_type_keeps_the_shape_of_a_column():
    column, factor = sp.Symbol("v", commutative=False), sp.Symbol("d")
    value = Evaluator({column: mp.matrix([1, 2]), factor: mp.mpf(0.5), x: []})
    assert value(column + factor * x[0]) == mp.matrix([1, 2])
