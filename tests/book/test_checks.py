"""A checked step shows what holds, or says what differs."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp

from queuebook import QueuebookError, Record
from queuebook.book import CheckFailed, at_most, holds, same

x = sp.Symbol("x")


@pytest.fixture
def shown(monkeypatch):
    lines = []
    monkeypatch.setattr("queuebook.book.checks.publish", lambda plain, _: lines.append(plain))
    return lines


@pytest.mark.parametrize(
    ("step", "text"),
    [
        (lambda: same((x + 1) ** 2, x**2 + 2 * x + 1, "f"), r"f = \left(x + 1\right)^{2} = x^{2} + 2 x + 1"),
        (lambda: same(sp.sin(x) ** 2, 1 - sp.cos(x) ** 2), r"\sin^{2}"),
        (lambda: same(sp.Matrix([[x, 1], [0, 1]]).inv(), [[1 / x, -1 / x], [0, 1]]), r"\begin{matrix}"),
        (lambda: same(Fraction(1, 3), sp.Rational(1, 3)), r"\frac{1}{3}"),
        (lambda: same(1 / 3, mpmath.mpf(1) / 3, "p"), "p = 0.333333"),
        (lambda: same(Record("", None, None, "0.2500000000", "5e-11"), 0.25), "0.250000"),
        (lambda: same(1 + 2j, mpmath.mpc(1, 2)), "1.00000 + 2.00000 i"),
        (lambda: at_most(0, 0.25, 1), r"0 \le 0.2500 \le 1"),
        (lambda: holds((n < 3 for n in range(3)), "All are small."), "All are small."),
    ],
)
def test_what_holds_is_shown(shown, step, text):
    step()
    assert len(shown) == 1 and text in shown[0]


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda: same((x + 1) ** 2, x**2 + 1, "f"), r"f: the sides differ: left minus right is 2\*x"),
        (lambda: same(sp.eye(2), sp.diag(1, x)), r"in entry \[1, 1\]"),
        (lambda: same(Fraction(1, 3), Fraction(10**20 + 1, 3 * 10**20)), "left minus right"),
        (lambda: same(1.0, 1.001, digits=4), "a gap of 0.0010 where 0.00010 is allowed"),
        (lambda: same(mpmath.mpf("1e-400"), mpmath.mpf("2e-400")), "differ"),
        (lambda: same(1e-30, 0), "differ"),
        (lambda: same(1 + 2j, 1 - 2j), "differ"),
        (lambda: same([1, 2], [1, 2, 3]), "shapes"),
        (lambda: same([], []), "nothing to compare"),
        (lambda: at_most([1, 3], 2), r"3 is above 2 in entry \[1\]"),
        (lambda: holds(np.array([True, False]), "It rises."), "in 1 of 2 cases, first in case 2: It rises."),
        (lambda: holds([], "It rises."), "no case"),
        (lambda: holds(sp.Eq(x, 1), "It is 1."), "cannot be decided"),
        (lambda: holds(0.5, "It is small."), "cannot be decided"),
    ],
)
def test_what_fails_is_said(shown, step, message):
    with pytest.raises(CheckFailed, match=message):
        step()
    assert not shown


def test_nan_passes_no_check():
    for step in (lambda: same(np.nan, np.nan), lambda: at_most(np.nan, 1)):
        with pytest.raises(QueuebookError, match="nan"):
            step()


def test_rounding_noise_does_not_show(shown):
    for noise in (3e-16, -1e-17):
        same([0.5, 0], [0.5 + noise, noise], within=1e-12)
    assert shown[0] == shown[1]


def test_a_long_identity_has_one_equals_sign_on_each_line(shown):
    long = (x + 1) ** 30
    same(sp.expand(long), sp.expand(long) + sp.sin(x) ** 2 + sp.cos(x) ** 2 - 1, "f")
    assert shown[0].startswith(r"\begin{aligned} f &= x^{30}") and shown[0].count("=") == 2


def test_a_long_list_shows_its_ends_and_a_real_difference(shown):
    same([n + 0.503 for n in range(21)], [n + 0.5 for n in range(21)], within=0.01)
    assert r"0.50 & 1.50 & 2.50 & \cdots & 20.50" in shown[0]
    assert "all 21 pairs of values agree within 0.01; they differ by up to 0.003" in shown[0]
