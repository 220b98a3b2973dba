"""The mean number of jobs lost in (0, t], by each transient method."""

import mpmath
import numpy as np
import pytest

from queuebook import InputError, solve
from queuebook.queues.transient import choice
from support.queues import MMPP, SERVICES, constant, poisson, queue
from support.reference import assert_right

BATCHES = {"kind": "batch_poisson", "rate": 0.6, "sizes": {1: 0.5, 5: 0.5}}
GEOMETRIC = {"kind": "ph_batch", "D0": [[-1]], "batches": [{"rates": [[1]], "alpha": [1], "T": [[0.5]]}]}


@pytest.mark.parametrize(
    ("service", "ends"),
    [
        (constant(0.8), [0, 0.8, 1.6, 2]),
        ({"kind": "uniform", "low": 0.5, "high": 1}, [0, 0.5, 1, 1.5, 2]),
        ({"kind": "discrete", "values": [1, 1.4142135], "probabilities": [0.5, 0.5]}, [0, 1, 1.4142135, 2]),
        ({"kind": "weibull", "shape": 2, "scale": 1}, [0, 1, 2]),
    ],
    ids=["lattice", "collocation", "atoms", "inversion"],
)
@pytest.mark.parametrize("jobs", [0, 3])
def test_losses_are_the_integral_of_the_rate_of_loss(service, ends, jobs):
    model, (nodes, weights) = queue(BATCHES, service, 3, jobs), np.polynomial.legendre.leggauss(10)
    widths = np.diff(ends)[:, None]
    times = (np.array(ends[:-1])[:, None] + widths * (nodes + 1) / 2).ravel()
    lengths = np.reshape(solve(model, "queue_length", time=list(times), digits=9).floats(), (-1, 4))
    truth = (widths * weights / 2).ravel() @ lengths @ (0.3 * np.array([2, 3, 4, 5 + 1]))
    assert float(solve(model, "mean_losses", time=2)) == pytest.approx(truth, rel=1e-8)


def test_a_tiny_loss_before_the_first_departure():
    with mpmath.workdps(40):
        truth = mpmath.nsum(lambda n: (n - 30) * mpmath.exp(-0.5) / 2**n / mpmath.factorial(n), [31, 80])
    assert_right(
        solve(queue(poisson(1), constant(1), 30), "mean_losses", time=0.5)[0], truth, truth_digits=25
    )


@pytest.mark.parametrize(
    ("arrivals", "service"),
    [(MMPP, constant(0.8)), (GEOMETRIC, SERVICES["discrete"]), (MMPP, SERVICES["gamma"])],
    ids=["constant", "unbounded batches", "gamma"],
)
def test_late_losses_grow_at_the_stationary_rate(arrivals, service):
    model = queue(arrivals, service, 4, 4)
    ratio, rate = solve(model, "loss_ratio arrival_rate", digits=12).floats()
    found = solve(model, "mean_losses", time=[2000, 10**6])
    assert found.complete
    assert np.diff(found.floats())[0] == pytest.approx(ratio * rate * (10**6 - 2000), rel=2e-9)


@pytest.mark.parametrize("jobs", [0, 5])
def test_the_generating_function_agrees_with_stepping(jobs, monkeypatch):
    model = queue(MMPP, constant(3), 5, jobs)
    monkeypatch.setattr(choice, "_QUICK", 1e9)
    stepped = solve(model, "mean_losses", time=3100.7)
    monkeypatch.setattr(choice.Planner, "_steppings", lambda *_: [])
    assert solve(model, "mean_losses", time=3100.7).floats() == pytest.approx(stepped.floats(), rel=1e-9)


def test_no_time_and_all_time():
    model = queue(poisson(1), constant(1), 3)
    assert solve(model, "mean_losses", time=0)[0].value == "0"
    with pytest.raises(InputError, match="mean_losses"):
        solve(model, "mean_losses", time="1,inf")
