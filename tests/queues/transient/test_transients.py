"""Transients beside kinks, at link rates and far into the tails; and each method against another."""

import math
from fractions import Fraction
from pathlib import Path

import mpmath
import pytest

from queuebook import InputError, load_model, solve
from queuebook.numerics.arithmetic import doubles
from queuebook.numerics.uniformization import CountingChain
from queuebook.queues.transient import choice
from queuebook.queues.transient.choice import Method
from queuebook.queues.transient.problem import Problem
from queuebook.queues.transient.stationarity import relaxation_bound
from queuebook.reading.values.documents import read_document
from support.queues import SERVICES, constant, poisson, queue
from support.reference import assert_case, assert_right, cases

BURSTS = {
    "kind": "bmap",
    "D0": [[-1.2, 0.2], [0.5, -2.5]],
    "D1": [[1, 0], [0, 1]],
    "D3": [[0, 0], [0.5, 0.5]],
}
MIX = {"kind": "discrete", "values": [0.5, 1], "probabilities": [0.6, 0.4]}
ROOTS = {"kind": "discrete", "values": [0.5, "0.70710678118655"], "probabilities": [0.6, 0.4]}


@pytest.mark.parametrize(("model", "question"), cases("hard-transients"))
def test_hard_case(model, question):
    assert_case(model, question)


@pytest.fixture
def methods(monkeypatch):
    """Those that are chosen, in order."""
    chosen, plan = [], choice.Planner.plans

    def noted(planner, times):
        found = list(plan(planner, times))
        chosen.extend(each.method for each in found)
        return found

    monkeypatch.setattr(choice.Planner, "plans", noted)
    return chosen


def assert_same(records, others):
    for record, other in zip(records, others, strict=True):
        assert abs(Fraction(record.value) - Fraction(other.value)) <= 2 * Fraction(other.error)
    assert records.complete and others.complete


@pytest.mark.parametrize(
    ("model", "time", "method"),
    [
        (
            queue(BURSTS, MIX | {"values": [1, 2]}, 7, 2),
            "2001.6",
            Method.LATTICE_INVERSION,
        ),  # overloaded: the jumps are still there
        (queue(poisson(0.5), MIX, 3, 3), "300.1", Method.SETTLED),
        (queue(BURSTS, SERVICES["uniform"], 4, 1), "23", Method.LAPLACE),
    ],
)
def test_a_late_time_agrees_with_stepping_up_to_it(model, time, method, methods, monkeypatch):
    measures, options = "blocking mean_workload workload_tail", {"time": time, "at": "1.30001"}
    monkeypatch.setattr(choice, "_QUICK", 1e9)
    stepped = solve(model, measures, **options)
    assert method not in methods
    monkeypatch.setattr(choice.Planner, "_steppings", lambda *_: [])
    assert_same(solve(model, measures, **options), stepped)
    assert method in methods


def test_collocation_agrees_with_the_lattice(methods, monkeypatch):
    model, measures = (
        queue(BURSTS, MIX, 5, 2),
        "mean_queue_length mean_workload workload_tail time_to_overflow_tail",
    )
    stepped = solve(model, measures, time="0,2.5,2.7,inf", at=1.5)
    monkeypatch.setattr(choice, "_MAX_CELLS", 0)
    assert_same(solve(model, measures, time="0,2.5,2.7,inf", at=1.5), stepped)
    assert Method.COLLOCATION in methods


def test_a_slow_phase_keeps_incommensurate_service_from_settling(methods):
    # Phase 2 brings no jobs. In phase 1 the server is busy its stationary share of the time, to a part in 1e6.
    arrivals = {"kind": "mmpp", "generator": [["-1e-6", "1e-6"], ["1e-6", "-1e-6"]], "rates": [1, 0]}
    (record,) = solve(queue(arrivals, ROOTS, 1, 1, phase=1), "blocking", time="1e6")
    assert set(methods) == {Method.LAPLACE}
    mean, phase = 0.3 + 0.4 * 0.70710678118655, (1 + mpmath.exp(-2)) / 2
    assert float(record) == pytest.approx(phase * mean / (1 + mean), rel=1e-5)


def test_a_queue_has_not_settled_while_its_first_busy_period_may_last():
    model = load_model(queue(poisson(2), constant(1), 10, 10))  # busy for some 1e6 services
    assert relaxation_bound(model, Fraction(10**6), (40,), False) is None
    assert relaxation_bound(model, Fraction(10**9), (40,), False).settled


def test_the_lowest_level_needs_every_service_to_be_short():
    # Twelve uniform services on [1, 2] end by 12.1 with the chance 0.1¹²/12!; a thirteenth cannot.
    model = queue(poisson(0.5), {"kind": "uniform", "low": 1, "high": 2}, 13, 12)
    (record,) = solve(model, "queue_length", time="12.1", at=0)
    assert_right(record, mpmath.exp("-6.05") / 10**12 / mpmath.factorial(12))


@pytest.mark.parametrize(
    "service", [SERVICES["lognormal"], SERVICES["uniform"], ROOTS], ids=lambda s: s["kind"]
)
def test_the_shortest_and_the_longest_times(service):
    model = queue(poisson(1), service, 10)
    early, late, stationary = solve(model, "blocking", time="1e-9,1e12,inf")
    assert_right(early, mpmath.gammainc(10, 0, mpmath.mpf("1e-9"), regularized=True))
    assert late.value == stationary.value


def test_inversion_keeps_a_tiny_probability_at_a_late_time():
    late, stationary = solve(queue(poisson(0.1), SERVICES["uniform"], 20), "blocking", time="1e6,inf")
    assert late.value == stationary.value and float(late) < 1e-26


def test_a_departure_that_is_certain_leaves_room_with_no_computation(monkeypatch):
    model = queue(poisson(1), constant(1), 2, jobs=2)
    none, some = solve(model, "queue_length", time=2, at="0:1").floats()
    assert (none, some) == pytest.approx((math.exp(-1), 1 - math.exp(-1)), rel=1e-9)
    assert float(solve(model, "blocking", time=3)) > 0.01  # the server may have been idle by then
    monkeypatch.setattr("queuebook.queues.transient.solver._method", None)
    assert solve(model, "blocking", time=1)[0].value == "0"


def test_the_start_of_a_law_past_the_range_of_doubles_is_given_with_a_note():
    """k gamma services end by a tiny t with probability (βt)^{kα}/Γ(kα + 1), to within βt."""
    model = queue(poisson(1), {"kind": "gamma", "shape": 10.5, "rate": 2}, 4, jobs=4)
    found = solve(model, "queue_length", time="1e-12", at="1:3")
    for k, record in zip((3, 2, 1), found, strict=True):
        truth = mpmath.mpf("2e-12") ** (10.5 * k) / mpmath.gamma(10.5 * k + 1)
        assert abs(mpmath.mpf(record.value) - truth) <= mpmath.mpf(record.error) + 1e-11 * truth
    assert found[0].value == "0" != found[2].value and "--digits 10" in found.notes[0]


def test_a_curve_of_many_times_is_stepped_and_one_late_time_is_not():
    model = load_model(
        read_document(Path(__file__).parents[2] / "cases/finite-buffer.yml")["ip-traffic-map"]["model"]
        | {"capacity": 100}
    )
    with doubles() as prec:
        planner = choice.Planner(Problem(model, CountingChain(model.arrivals.D, prec), 1e-25))
        curve, late = [Fraction(k, 200) for k in range(1, 101)], [Fraction(1, 2)]
        assert [[plan.method for plan in planner.plans(t)] for t in (curve, late)] == [
            [Method.LATTICE],
            [Method.LATTICE_INVERSION],
        ]


def test_phases_that_change_millions_of_times_in_a_service_are_refused_before_any_transform(monkeypatch):
    monkeypatch.setattr("queuebook.queues.transient.laplace.LaplaceDomain.system", None)
    arrivals = {"kind": "mmpp", "generator": [["auto", 1.4], [9_800_000, "auto"]], "rates": [1, 0.07]}
    model = {"arrivals": arrivals, "service": {"kind": "deterministic", "value": 0.7}, "capacity": 2}
    with pytest.raises(InputError, match="past the limits"):
        solve(model, "blocking", time=200)
