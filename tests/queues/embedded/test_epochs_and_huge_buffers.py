"""What an arriving batch finds, and the loss at capacities that are far too large to solve level by level."""

from dataclasses import replace
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from queuebook import InputError, load_model, solve
from queuebook.models.model import Dropping
from queuebook.queues.embedded import finite_buffer
from support.queues import MMPP, ON_OFF, SERVICES, constant, exponential, poisson, queue
from support.reference import assert_right

BATCHES = {"kind": "batch_poisson", "rate": 0.4, "sizes": {1: 0.5, 4: 0.5}}
GEOMETRIC = {"kind": "ph_batch", "D0": [[-1]], "batches": [{"rates": [[1]], "alpha": [1], "T": [[0.1]]}]}


def test_single_arrivals_that_are_admitted_find_what_departures_leave():
    model = queue(ON_OFF, SERVICES["lognormal"], 6)
    found, left = (np.array(solve(model, "queue_length", epoch=e).floats()) for e in ("arrival", "departure"))
    assert found[-1] == pytest.approx(float(solve(model, "loss_ratio")), rel=1e-9)
    assert found[:-1] / found[:-1].sum() == pytest.approx(left, rel=1e-9)


def test_with_no_capacity_single_arrivals_find_what_departures_leave():
    model, measures = {"arrivals": ON_OFF, "service": SERVICES["uniform"]}, "queue_length factorial_moment"
    found, left = (solve(model, measures, at=[0, 1, 3], epoch=e).floats() for e in ("arrival", "departure"))
    assert found == pytest.approx(left, rel=1e-9)


@pytest.mark.parametrize("more", [{}, {"capacity": 3, "admission": "whole"}])
def test_poisson_batches_see_time_averages(more):
    model, measures = {"arrivals": BATCHES, "service": constant(0.7), **more}, "queue_length sd_queue_length"
    found, average = (solve(model, measures, at=[0, 2], epoch=e).floats() for e in ("arrival", "time"))
    assert found == pytest.approx(average, rel=1e-9)


@pytest.mark.parametrize("rate", ["0.5", "0.9999999", "1", "1.0000001", "1.3"])
@pytest.mark.parametrize("capacity", [10**7, 10**11])
def test_mm1n_at_a_huge_capacity(rate, capacity):
    model = queue(poisson(rate), exponential(1), capacity)
    with mpmath.workdps(60):
        rho, N = mpmath.mpf(rate), capacity
        truth = 1 / mpmath.mpf(N + 1) if rho == 1 else (1 - rho) * rho**N / (1 - rho ** (N + 1))
    assert_right(solve(model, "loss_ratio")[0], truth)


@pytest.mark.parametrize(
    "model",
    [
        queue(MMPP, constant(1), 2500),
        queue(MMPP, constant(1.17), 2500),
        queue(BATCHES, constant(0.99), 6000) | {"admission": "whole"},
        pytest.param(queue(GEOMETRIC, constant(0.85), 2001), marks=pytest.mark.slow),
    ],
)
def test_extrapolation_agrees_with_solving_every_level(model, monkeypatch):
    assert finite_buffer._small_capacity(load_model(model), finite_buffer.Precision(17))
    extrapolated = solve(model, "loss_ratio blocking")
    monkeypatch.setattr(finite_buffer, "_LARGE", 10**9)
    for record, truth in zip(extrapolated, solve(model, "loss_ratio blocking"), strict=True):
        assert_right(record, truth.value, truth_digits=9)


@pytest.mark.parametrize("leak", [Fraction(0), Fraction(1, 10**9)])
def test_the_parity_of_the_capacity_matters_when_arrivals_and_services_alternate(leak, monkeypatch):
    arrivals = {"kind": "map", "D0": [[-1, 0], [0, -3]], "D1": [[0, 1], [3, 0]]}
    service = {
        "kind": "semi_markov",
        "transitions": [[leak, 1 - leak], [1, 0]],
        "times": [constant(1), constant(2)],
    }
    model = queue(arrivals, service, 2201) | {"load": 0.9}
    assert finite_buffer._small_capacity(load_model(model), finite_buffer.Precision(17))
    (record,) = solve(model, "blocking")
    monkeypatch.setattr(finite_buffer, "_LARGE", 10**9)
    assert_right(record, solve(model, "blocking")[0].value, truth_digits=9)


def test_states_that_meet_only_through_a_rare_overflow_keep_their_weights():
    """The reference is the dense chain of the dropping solver, which cuts no band."""
    arrivals = {"kind": "map", "D0": [[-1, 0], [0, -3]], "D1": [[0, 1], [3, 0]]}
    service = {"kind": "semi_markov", "transitions": [[0, 1], [1, 0]], "times": [constant(1), constant(2)]}
    model = load_model(queue(arrivals, service, 61) | {"load": 0.3})
    dense, measures = replace(model, dropping=Dropping(((0, Fraction(0)),))), "loss_ratio mean_queue_length"
    for record, truth in zip(solve(model, measures), solve(dense, measures), strict=True):
        assert_right(record, truth.value, truth_digits=9)


def test_a_rare_slow_phase_is_not_overlooked(monkeypatch):
    """At small capacities the common phase causes all the loss. At this one the rare phase does."""
    rare = {"kind": "mmpp", "generator": [["-1e-40", "1e-40"], ["1e-4", "-1e-4"]], "rates": [0.9, 0.95]}
    model = queue(rare, constant(1), 4000)
    (record,) = solve(model, "loss_ratio")
    monkeypatch.setattr(finite_buffer, "_LARGE", 10**9)
    assert_right(record, solve(model, "loss_ratio")[0].value, truth_digits=9)
    assert float(record) > 1e-230


def test_a_measure_that_needs_every_level_is_refused_with_the_size():
    with pytest.raises(InputError, match="a capacity of 10,000,000"):
        solve(queue(poisson(1), constant(0.9), 10**7), "mean_queue_length")
