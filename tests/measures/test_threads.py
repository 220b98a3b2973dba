"""Calls give the same answers from any thread, and neither read nor change global state."""

import decimal
import sys
from concurrent.futures import ThreadPoolExecutor

import gmpy2
import mpmath
import numpy as np
import pytest

from queuebook import simulate, size, solve
from support.reference import assert_right

GAMMA = {"arrivals": {"kind": "poisson", "rate": 1}, "service": {"kind": "gamma", "shape": 1.5, "rate": 2}}
POOL, BUFFER = GAMMA | {"servers": "infinite"}, GAMMA | {"capacity": 5}
CALLS = [
    lambda: solve(POOL, "mean_queue_length", time=1, digits=40),
    lambda: solve(BUFFER, "loss_ratio", digits=25),
    lambda: solve(GAMMA, ["sd_queue_length", "mean_workload"]),
    lambda: size(BUFFER, 1e-3),
    lambda: simulate(BUFFER, "loss_ratio", events=500_000),
]


def global_state():
    return mpmath.mp.prec, gmpy2.get_context().precision, np.geterr(), decimal.getcontext().prec


@pytest.fixture(scope="module")
def alone():
    return [call().to_dicts() for call in CALLS]


def test_threads_give_the_answers_of_one_call_at_a_time(alone):
    before, interval = global_state(), sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        with ThreadPoolExecutor(4) as threads:
            together = list(threads.map(lambda call: call(), CALLS + CALLS[2:]))
    finally:
        sys.setswitchinterval(interval)
    assert [results.to_dicts() for results in together] == alone + alone[2:]
    assert global_state() == before
    with mpmath.workdps(60):  # E min(S, 1)
        truth = mpmath.gammainc(2.5, 0, 2) / mpmath.gamma(1.5) / 2 + mpmath.gammainc(1.5, 2, regularized=True)
    assert_right(together[0][0], truth, 40, truth_digits=55)


def test_the_callers_precisions_do_not_matter(alone):
    with mpmath.workprec(10), gmpy2.context(precision=10), decimal.localcontext(prec=3):
        assert [call().to_dicts() for call in CALLS[1:]] == alone[1:]
