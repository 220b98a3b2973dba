"""The shared numerics, each against something it did not compute."""

import random
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from queuebook import InputError, QueuebookError
from queuebook.numerics.arithmetic import Precision, doubles
from queuebook.numerics.decimals import with_error
from queuebook.numerics.inversion import Bounded, invert
from queuebook.numerics.ladder import Estimate, Ladder, adaptive_precision
from queuebook.numerics.markov import fundamental, stationary
from queuebook.numerics.poisson import poisson_table
from queuebook.numerics.watch import OutOfBudget, tick
from queuebook.queues.infinite_server.limbs import Combination, Fixed, inverse


def test_markov_routines_are_exact_in_fractions():
    Q = np.array([[-3, 1, 2], [4, -4, 0], [1, 5, -6]], object) * Fraction(1)
    assert not (stationary(Q) @ Q).any() and stationary(Q).sum() == 1
    exits = np.array([0, 0, Fraction(1, 10**30)])
    assert (fundamental(Q, exits) @ (np.diag(exits) - Q) == np.eye(3)).all()


@pytest.mark.parametrize("mean", [1e-30, 0.7, 40, 3000])
def test_poisson_tables_keep_relative_accuracy(mean):
    count = int(mean) + 8
    with doubles() as prec:
        (table,) = poisson_table(np.array([mean], float), count, prec)
    with mpmath.workdps(40):
        last = mpmath.exp(-mean) * mpmath.mpf(mean) ** (count - 1) / mpmath.factorial(count - 1)
        tail = mpmath.gammainc(count, 0, mean, regularized=True)
    assert table[-3:-1] == pytest.approx([float(last), float(tail)], rel=1e-12, abs=0)


@pytest.mark.parametrize(("prec", "bound"), [(doubles(), 1e-12), (Precision(40), 1e-28)])
def test_inversion_of_a_damped_wave(prec, bound):
    def transform(s):
        F = (5 / ((s + 1) ** 2 + 25))[:, None]
        return Bounded(F, abs(F) * 0)

    with prec, mpmath.workdps(60):
        values, _ = invert(transform, [Fraction(2)], prec, lambda t: 5)
        assert abs(values[0, 0] - prec.number(mpmath.exp(-2) * mpmath.sin(10))) < bound


def test_the_precision_rises_through_a_cancellation():
    def alternating_series(prec):
        term = total = prec.number(prec.jitter)
        for k in range(1, 700):
            term = term * -100 / k
            total += term
        return [total / prec.number(prec.jitter)]

    ((value, error),) = adaptive_precision(alternating_series)
    with mpmath.workdps(300):
        assert abs(value - mpmath.exp(-100)) <= error < 1e-10 * value


def test_an_error_that_a_method_admits_is_kept():
    (estimate,) = Ladder().adaptive_precision(
        lambda prec: [Estimate(prec.number(1), prec.number(Fraction(1, 1000)))]
    )
    assert estimate.error >= 0.000999 and not estimate.has(3)


def test_breakdown_and_excess_are_errors():
    with pytest.raises(QueuebookError, match="broke down"):
        adaptive_precision(lambda prec: [prec.number(1) / prec.number(0)])

    def endless(prec):
        while True:
            tick()

    with pytest.raises(InputError, match="past the limits"):
        Ladder().adaptive_precision(endless, lambda prec, optional: 0.01)


def test_printed_text_covers_the_truth_and_shows_no_doubtful_digit():
    draw = random.Random(1)
    for _ in range(500):
        value = Fraction(draw.randint(1, 10**15), 10 ** draw.randint(0, 500))
        error = value * draw.randint(1, 99) / 10 ** draw.randint(1, 16)
        text, bound = map(Decimal, with_error(value, error))
        assert abs(Fraction(text) - value) + error <= Fraction(bound)
        assert not text or bound <= Decimal(1).scaleb(text.as_tuple().exponent)


def test_a_power_of_two_keeps_all_its_digits():
    assert (
        with_error(mpmath.mpf(2) ** -200, 0, 50)[0]
        == "6.2230152778611417071440640537801242405902521687212e-61"
    )


@pytest.mark.parametrize("digits", [26, 90])
def test_limbs_add_multiply_and_invert_like_many_digit_numbers(digits):
    draw = np.random.default_rng(digits)
    with Precision(digits) as prec:
        scales = prec.array([1, Fraction(1, 10**400), -(10**90)])[:, None, None]
        A, B = (prec.array(draw.integers(-999, 999, (3, 7, 7))) / 997 for _ in range(2))
        a, b, scaled = Fixed.of(A, prec), Fixed.of(B, prec), Fixed.of(B * scales, prec)
        pairs = [((a @ scaled).numbers() / scales, A @ B), ((a + -b).numbers(), A - B)]
        pairs += [(inverse(A, np.linalg.inv(A.astype(float)), prec).numbers() @ A, np.eye(7))]
        pairs += [((a + Fixed.of(A * 0, prec) @ b).numbers(), A)]
        combined = Combination([scaled, a])([Fixed.of(A / scales, prec), b], slice(None))
        pairs += [(combined.numbers(), B @ A + A @ B)]
        assert max(abs(ours - truth).max() for ours, truth in pairs) < prec.tolerance / 100


@pytest.mark.parametrize(("error", "tried"), [(1e-8, True), (1e-3, False)])
def test_long_doubles_are_tried_only_where_they_can_succeed(error, tried):
    used = set()

    def method(prec):
        used.add(prec.dtype)
        return [Estimate(prec.number(1), prec.number(error) * prec.epsilon * 2**53)]

    assert Ladder().adaptive_precision(method)[0].has(10)
    assert (np.dtype(np.longdouble) in used) == (tried or np.finfo(np.longdouble).eps > 1e-18)


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="no long doubles")
def test_skipped_long_doubles_stand_in_when_software_is_too_slow():
    def allowance(prec, optional):
        if not prec.hardware:
            raise OutOfBudget("too long")
        return 60

    (found,) = Ladder().adaptive_precision(
        lambda prec: [Estimate(prec.number(1), 2**43 * prec.epsilon)], allowance
    )
    assert found.error < 1e-6
